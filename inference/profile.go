package inference

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// profile is the highest log-likelihood as a function of the square root of one variance.
// It gives the upper limit of a variance at or near zero, where the log scale fails.
type profile struct {
	*expansion
	index int
	// x is the point in hand.
	x []float64
	// metric approximates the inverse of the information there.
	metric []float64
}

// profileLimit returns the value of a variance at which the profile log-likelihood has fallen
// by z²/2, or NaN if it finds none.
func (e *expansion) profileLimit(ctx context.Context, index int, z float64) float64 {
	const (
		tries = 25
		// closeEnough is in units of z, and leaves the limit about three digits.
		closeEnough = 1e-3
		// mostChange is the factor by which one try may change the distance from the estimate.
		mostChange = 4
	)
	p := e.newProfile(index)
	top := e.surface.LogLik(e.surface.At)
	estimate := p.deviation(e.surface.At)
	normal := p.normal()
	distance := z * math.Sqrt(numeric.Dot(normal, p.times(normal)))
	// The root of twice the fall is close to linear in the distance, so secants find it quickly.
	var lastDistance, lastRoot float64
	for range tries {
		root := math.Sqrt(2 * max(top-p.maximise(ctx, estimate+distance), 0))
		if math.IsNaN(root) || ctx.Err() != nil {
			break
		}
		if math.Abs(root-z) < closeEnough {
			return (estimate + distance) * (estimate + distance)
		}
		slope := (root - lastRoot) / (distance - lastDistance)
		if !(slope > 0) {
			slope = root / distance
		}
		lastDistance, lastRoot = distance, root
		distance = min(max(distance+(z-root)/slope, distance/mostChange), distance*mostChange)
	}
	return math.NaN()
}

func (e *expansion) newProfile(index int) *profile {
	// nudge, in standard errors, takes the start off a variance of zero, where its root has no gradient.
	const nudge = 0.01
	p := &profile{expansion: e, index: index, x: slices.Clone(e.surface.At), metric: slices.Clone(e.all.inverse)}
	for _, a := range e.all.flat {
		// The coordinates are of about unit size.
		numeric.AddOuter(p.metric, 1, a.direction, a.direction)
	}
	for c := len(e.terms.fixed); c < len(p.x); c++ {
		p.x[c] += math.Copysign(nudge*math.Sqrt(p.metric[c*len(p.x)+c]), p.x[c])
	}
	return p
}

// deviation returns the root of the variance at x.
func (p *profile) deviation(x []float64) float64 { return math.Sqrt(p.valuesAt(x)[p.index]) }

// normal returns the gradient of the deviation at the point in hand.
func (p *profile) normal() []float64 { return p.normalAt(p.x) }

func (p *profile) normalAt(x []float64) []float64 {
	normal, moved := make([]float64, len(x)), slices.Clone(x)
	for c := len(p.terms.fixed); c < len(x); c++ {
		moved[c] = x[c] + step
		ahead := p.deviation(moved)
		moved[c] = x[c] - step
		normal[c] = (ahead - p.deviation(moved)) / (2 * step)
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

// project moves x to a point with the given deviation, by Newton's method, and reports success.
func (p *profile) project(x []float64, deviation float64) bool {
	const tries, closeEnough = 30, 1e-8
	for range tries {
		missed := p.deviation(x) - deviation
		if math.Abs(missed) < closeEnough*deviation {
			return true
		}
		normal := p.normalAt(x)
		direction := p.times(normal)
		numeric.AddScaled(x, -missed/numeric.Dot(normal, direction), direction)
	}
	return false
}

// tangent returns the gradient at the point in hand, less the part that would change the deviation.
func (p *profile) tangent() []float64 {
	gradient, normal := p.surface.Gradient(p.x), p.normal()
	direction := p.times(normal)
	numeric.AddScaled(gradient, -numeric.Dot(direction, gradient)/numeric.Dot(direction, normal), normal)
	return gradient
}

// maximise returns the highest log-likelihood with the given deviation, or NaN. It climbs
// by BFGS, and projects each step back to that deviation.
func (p *profile) maximise(ctx context.Context, deviation float64) float64 {
	const mostSteps, negligible = 100, 1e-5
	if !p.project(p.x, deviation) {
		return math.NaN()
	}
	logLik, gradient := p.surface.LogLik(p.x), p.tangent()
	for range mostSteps {
		move := p.times(gradient)
		if !(numeric.Dot(move, gradient) > negligible) || ctx.Err() != nil {
			break
		}
		next, higher := p.searchLine(move, deviation, logLik)
		if next == nil {
			break
		}
		floats.SubTo(move, next, p.x)
		p.x, logLik = next, higher
		nextGradient := p.tangent()
		floats.Sub(gradient, nextGradient)
		p.learn(move, gradient)
		gradient = nextGradient
	}
	return logLik
}

// searchLine halves a move until it gains. It returns the point and its log-likelihood, or nil.
func (p *profile) searchLine(move []float64, deviation, logLik float64) ([]float64, float64) {
	const halvings = 20
	length := 1.0
	for range halvings {
		x := slices.Clone(p.x)
		numeric.AddScaled(x, length, move)
		length /= 2
		if !p.project(x, deviation) {
			continue
		}
		if value := p.surface.LogLik(x); value > logLik {
			return x, value
		}
	}
	return nil, logLik
}

// learn makes the BFGS update for a move s over which the gradient fell by y.
func (p *profile) learn(s, y []float64) {
	sy := numeric.Dot(s, y)
	if !(sy > 0) {
		return
	}
	hy := p.times(y)
	numeric.AddOuter(p.metric, (sy+numeric.Dot(y, hy))/(sy*sy), s, s)
	numeric.AddOuter(p.metric, -1/sy, hy, s)
	numeric.AddOuter(p.metric, -1/sy, s, hy)
}
