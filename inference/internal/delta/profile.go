package delta

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
)

// Quantity is a function of the estimates that can be profiled.
type Quantity struct {
	Of func(values []float64) float64
	// Least and Most bound it.
	Least, Most float64
	// gradient is given where it is constant, as a fixed effect's is.
	gradient []float64
}

// deviationOf is the root of a variance. Near zero its profile is closer to a parabola.
func deviationOf(variance int) Quantity {
	return Quantity{Of: func(values []float64) float64 { return math.Sqrt(values[variance]) }, Least: 0, Most: math.Inf(1)}
}

// profile is the highest log-likelihood as a function of one quantity. It gives the upper
// limit of a variance at or near zero, where the log scale fails, and [uncertainty.ProfileIntervals].
type profile struct {
	*Expansion
	Quantity
	// X is the point in hand, with its log-likelihood. The quantity is held at the value held.
	X            []float64
	logLik, held float64
	// metric approximates the inverse of the information there.
	metric []float64
	// unit is about one standard error of the quantity.
	unit float64
}

// ProfileLimit returns the upper limit of a variance, or NaN if it finds none.
func (e *Expansion) ProfileLimit(ctx context.Context, index int, z float64) float64 {
	deviation := e.NewProfile(deviationOf(index)).Limit(ctx, z)
	return deviation * deviation
}

// Limit returns the value at which the profile has fallen by z²/2, on the side of the estimate
// that has z's sign. That is the end of the range if it falls less, and NaN if none is found.
func (p *profile) Limit(ctx context.Context, z float64) float64 {
	const (
		tries = 25
		// closeEnough is in units of z. The last secant then leaves about five digits.
		closeEnough = 1e-3
		// mostChange is the factor by which one try may change the distance from the estimate.
		mostChange = 4
		// reach is the share of the way to the end of the range that is tried. The quantity
		// has no gradient at the end itself.
		reach = 0.9999
	)
	side, end := 1.0, p.Most
	if z < 0 {
		side, end = -1, p.Least
	}
	z = math.Abs(z)
	top, estimate := p.Surface.LogLik(p.Surface.At), p.valueAt(p.Surface.At)
	farthest := reach * math.Abs(end-estimate)
	if farthest < closeEnough*p.unit {
		return end
	}
	// Half the way comes first, so that the climbs follow the ridge.
	distance := min(z*p.unit, farthest/2)
	// The root of twice the fall is close to linear in the distance, so secants find it quickly.
	var lastDistance, lastRoot float64
	for range tries {
		root := math.Sqrt(2 * max(top-p.Maximise(ctx, estimate+side*distance), 0))
		if math.IsNaN(root) || ctx.Err() != nil {
			break
		}
		if distance == farthest && root < z {
			return end
		}
		slope := (root - lastRoot) / (distance - lastDistance)
		if !(slope > 0) {
			slope = root / distance
		}
		lastDistance, lastRoot = distance, root
		distance = min(max(distance+(z-root)/slope, distance/mostChange), distance*mostChange, farthest)
		if math.Abs(root-z) < closeEnough {
			return estimate + side*distance
		}
	}
	return math.NaN()
}

func (e *Expansion) NewProfile(q Quantity) *profile {
	// The offset, in standard errors, takes the start off a variance of zero, where neither its root
	// nor the likelihood has a gradient. It is small, so that a correlation stays on its ridge.
	offset := 0.01
	if q.gradient != nil {
		// Moving a fixed effect makes a variance of zero a saddle, which a start close by would not leave.
		offset = 0.3
	}
	p := &profile{Expansion: e, Quantity: q, X: slices.Clone(e.Surface.At), metric: slices.Clone(e.All.Inverse)}
	for _, a := range e.All.flat {
		// The coordinates are of about unit size.
		numeric.AddOuter(p.metric, 1, a.direction, a.direction)
	}
	for c := len(e.Layout.Fixed); c < len(p.X); c++ {
		p.X[c] += math.Copysign(offset*math.Sqrt(p.metric[c*len(p.X)+c]), p.X[c])
	}
	normal := p.normalAt(p.X)
	p.unit = math.Sqrt(numeric.Dot(normal, p.times(normal)))
	return p
}

func (p *profile) valueAt(x []float64) float64 { return p.Of(p.ValuesAt(x)) }

// normalAt returns the quantity's gradient at x.
func (p *profile) normalAt(x []float64) []float64 {
	if p.gradient != nil {
		return p.gradient
	}
	normal, moved := make([]float64, len(x)), slices.Clone(x)
	for c := len(p.Layout.Fixed); c < len(x); c++ {
		moved[c] = x[c] + step
		ahead := p.valueAt(moved)
		moved[c] = x[c] - step
		normal[c] = (ahead - p.valueAt(moved)) / (2 * step)
		moved[c] = x[c]
	}
	return normal
}

// times returns the metric times a gradient.
func (p *profile) times(gradient []float64) []float64 {
	product := make([]float64, len(gradient))
	numeric.MulVec(product, p.metric, gradient)
	return product
}

// project moves x to a point where the quantity has a value, by Newton's method, and reports success.
func (p *profile) project(x []float64, value float64) bool {
	const tries, closeEnough, rounding = 30, 1e-8, 1e-13
	for range tries {
		missed := p.valueAt(x) - value
		if math.Abs(missed) < closeEnough*p.unit+rounding*math.Abs(value) {
			return true
		}
		normal := p.normalAt(x)
		direction := p.times(normal)
		numeric.AddScaled(x, -missed/numeric.Dot(normal, direction), direction)
	}
	return false
}

// Maximise returns the highest log-likelihood at which the quantity has a value, or NaN.
func (p *profile) Maximise(ctx context.Context, value float64) float64 {
	const mostSteps, negligible = 100, 1e-5
	if !p.project(p.X, value) {
		return math.NaN()
	}
	p.logLik, p.held = p.Surface.LogLik(p.X), value
	climber := newton.Climber{Objective: p, Gradient: make([]float64, len(p.X)), Inverse: p.metric}
	p.Gradient(climber.Gradient)
	for steps := 0; steps < mostSteps && climber.Promise() > negligible && ctx.Err() == nil; steps++ {
		if _, moved := climber.Step(); !moved {
			break
		}
	}
	return p.logLik
}

// Gradient writes that at the point in hand, less the part that would change the quantity.
func (p *profile) Gradient(gradient []float64) {
	copy(gradient, p.Surface.Gradient(p.X))
	normal := p.normalAt(p.X)
	direction := p.times(normal)
	numeric.AddScaled(gradient, -numeric.Dot(direction, gradient)/numeric.Dot(direction, normal), normal)
}

// Try projects a move back to the value that is held.
func (p *profile) Try(move []float64) (gain float64, moved bool) {
	x := floats.AddTo(make([]float64, len(move)), p.X, move)
	if !p.project(x, p.held) {
		return math.NaN(), false
	}
	logLik := p.Surface.LogLik(x)
	gain = logLik - p.logLik
	if gain > 0 {
		floats.SubTo(move, x, p.X)
		p.X, p.logLik = x, logLik
	}
	return gain, gain > 0
}

// LongestMove is far for a coordinate of about unit size, and lets a larger one grow by half. Along
// an axis that is nearly flat, the information alone would lead to where the rows have no digits left.
func (p *profile) LongestMove(c int) float64 { return max(3, math.Abs(p.X[c])/2) }

// Noise is none, since the climb stops far above rounding.
func (*profile) Noise() float64 { return 0 }

// RatioLimit returns the ratio at which the profile has fallen by z²/2, on the side that has z's
// sign. It is 0 or +Inf if the profile falls less, and NaN if it fails.
func (e *Expansion) RatioLimit(ctx context.Context, index int, z float64) float64 {
	// The steps are in the log of the ratio. They are short, so that the climbs follow the ridge.
	// Beyond the farthest, one variance is a millionth of the other.
	const stride, farthest, halvings = 0.5, 7, 12
	p := e.NewProfile(Quantity{Of: func(values []float64) float64 { return math.Log(values[index]) }})
	floor, step := e.Surface.LogLik(e.Surface.At)-z*z/2, math.Copysign(stride, z)
	inside := p.valueAt(e.Surface.At)
	for {
		if inside*math.Copysign(1, z) > farthest {
			return math.Exp(math.Inf(1) * z)
		}
		logLik := p.Maximise(ctx, inside+step)
		if math.IsNaN(logLik) {
			return math.NaN()
		}
		if logLik < floor {
			break
		}
		inside += step
	}
	for range halvings {
		step /= 2
		if p.Maximise(ctx, inside+step) >= floor {
			inside += step
		}
	}
	return math.Exp(inside + step/2)
}

// find returns the index of the estimate with the same effect, term and group, or −1.
func (e *Expansion) find(named core.Estimate) int {
	return slices.IndexFunc(e.Estimates, func(own core.Estimate) bool {
		return own.Effect == named.Effect && own.Term == named.Term && own.Group == named.Group
	})
}

func (e *Expansion) QuantityOf(named core.Estimate) (Quantity, error) {
	index := e.find(named)
	switch {
	case index < 0:
		return Quantity{}, core.Refuse("the fit has no estimate %s", result.NameOf(named))
	case named.Effect.IsCoefficient():
		of := func(values []float64) float64 { return values[index] }
		return Quantity{Of: of, Least: math.Inf(-1), Most: math.Inf(1), gradient: e.Slopes[index].gradient}, nil
	case e.Layout.Variances(e.Solution.ResponseTraits())[index]:
		return deviationOf(index), nil
	case named.Effect == core.CovarianceEffect:
		return e.correlationOf(index), nil
	}
	return Quantity{}, core.Refuse("%s is not profiled: use the fit's own interval", result.NameOf(named))
}

// correlationOf is the correlation that goes with a covariance.
func (e *Expansion) correlationOf(covariance int) Quantity {
	cells, offset := e.Layout.Cells(), len(e.Layout.Fixed)+len(e.Layout.Response)
	own := cells[covariance-offset]
	first := offset + slices.Index(cells, result.Cell{Term: own.Term, Row: own.Row, Column: own.Row})
	second := offset + slices.Index(cells, result.Cell{Term: own.Term, Row: own.Column, Column: own.Column})
	of := func(values []float64) float64 { return values[covariance] / math.Sqrt(values[first]*values[second]) }
	return Quantity{Of: of, Least: -1, Most: 1}
}
