package inference

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// quantity is a function of the estimates that can be profiled.
type quantity struct {
	of func(values []float64) float64
	// least and most bound it.
	least, most float64
	// gradient is given where it is constant, as a fixed effect's is.
	gradient []float64
}

// deviationOf is the root of a variance. Near zero its profile is closer to a parabola.
func deviationOf(variance int) quantity {
	return quantity{of: func(values []float64) float64 { return math.Sqrt(values[variance]) }, least: 0, most: math.Inf(1)}
}

// profile is the highest log-likelihood as a function of one quantity. It gives the upper
// limit of a variance at or near zero, where the log scale fails, and [ProfileIntervals].
type profile struct {
	*expansion
	quantity
	// x is the point in hand, with its log-likelihood. The quantity is held at the value held.
	x            []float64
	logLik, held float64
	// metric approximates the inverse of the information there.
	metric []float64
	// unit is about one standard error of the quantity.
	unit float64
}

// profileLimit returns the upper limit of a variance, or NaN if it finds none.
func (e *expansion) profileLimit(ctx context.Context, index int, z float64) float64 {
	deviation := e.newProfile(deviationOf(index)).limit(ctx, z)
	return deviation * deviation
}

// limit returns the value at which the profile has fallen by z²/2, on the side of the estimate
// that has z's sign. That is the end of the range if it falls less, and NaN if none is found.
func (p *profile) limit(ctx context.Context, z float64) float64 {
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
	side, end := 1.0, p.most
	if z < 0 {
		side, end = -1, p.least
	}
	z = math.Abs(z)
	top, estimate := p.surface.LogLik(p.surface.At), p.valueAt(p.surface.At)
	farthest := reach * math.Abs(end-estimate)
	if farthest < closeEnough*p.unit {
		return end
	}
	// Half the way comes first, so that the climbs follow the ridge.
	distance := min(z*p.unit, farthest/2)
	// The root of twice the fall is close to linear in the distance, so secants find it quickly.
	var lastDistance, lastRoot float64
	for range tries {
		root := math.Sqrt(2 * max(top-p.maximise(ctx, estimate+side*distance), 0))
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

func (e *expansion) newProfile(q quantity) *profile {
	// The nudge, in standard errors, takes the start off a variance of zero, where neither its root
	// nor the likelihood has a gradient. It is small, so that a correlation stays on its ridge.
	nudge := 0.01
	if q.gradient != nil {
		// Moving a fixed effect makes a variance of zero a saddle, which a start close by would not leave.
		nudge = 0.3
	}
	p := &profile{expansion: e, quantity: q, x: slices.Clone(e.surface.At), metric: slices.Clone(e.all.inverse)}
	for _, a := range e.all.flat {
		// The coordinates are of about unit size.
		numeric.AddOuter(p.metric, 1, a.direction, a.direction)
	}
	for c := len(e.terms.fixed); c < len(p.x); c++ {
		p.x[c] += math.Copysign(nudge*math.Sqrt(p.metric[c*len(p.x)+c]), p.x[c])
	}
	normal := p.normalAt(p.x)
	p.unit = math.Sqrt(numeric.Dot(normal, p.times(normal)))
	return p
}

func (p *profile) valueAt(x []float64) float64 { return p.of(p.valuesAt(x)) }

// normalAt returns the quantity's gradient at x.
func (p *profile) normalAt(x []float64) []float64 {
	if p.gradient != nil {
		return p.gradient
	}
	normal, moved := make([]float64, len(x)), slices.Clone(x)
	for c := len(p.terms.fixed); c < len(x); c++ {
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

// maximise returns the highest log-likelihood at which the quantity has a value, or NaN.
func (p *profile) maximise(ctx context.Context, value float64) float64 {
	const mostSteps, negligible = 100, 1e-5
	if !p.project(p.x, value) {
		return math.NaN()
	}
	p.logLik, p.held = p.surface.LogLik(p.x), value
	climber := newton.Climber{Objective: p, Gradient: make([]float64, len(p.x)), Inverse: p.metric}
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
	copy(gradient, p.surface.Gradient(p.x))
	normal := p.normalAt(p.x)
	direction := p.times(normal)
	numeric.AddScaled(gradient, -numeric.Dot(direction, gradient)/numeric.Dot(direction, normal), normal)
}

// Try projects a move back to the value that is held.
func (p *profile) Try(move []float64) (gain float64, moved bool) {
	x := floats.AddTo(make([]float64, len(move)), p.x, move)
	if !p.project(x, p.held) {
		return math.NaN(), false
	}
	logLik := p.surface.LogLik(x)
	gain = logLik - p.logLik
	if gain > 0 {
		floats.SubTo(move, x, p.x)
		p.x, p.logLik = x, logLik
	}
	return gain, gain > 0
}

// LongestMove sets no bound, since the climb starts from the information.
func (*profile) LongestMove(int) float64 { return math.Inf(1) }

// Noise is none, since the climb stops far above rounding.
func (*profile) Noise() float64 { return 0 }
