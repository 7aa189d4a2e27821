package driver

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// step is the length of a finite difference in the free coordinates.
const step = 1e-5

// Gradient writes the log-likelihood's gradient in the free coordinates, at an
// evaluated point whose coordinates are free.
func (e *Driver) Gradient(p *Point, free, gradient []float64) {
	beta, phi, law := e.split(gradient)
	if math.IsNaN(p.LogLik) {
		for i := range gradient {
			gradient[i] = math.NaN()
		}
		return
	}
	copy(beta, p.FixedScore)
	e.Response.Score(p.Phi, p.ResponseSums, phi)
	switch {
	case len(p.LawScore) > 0:
		copy(law, p.LawScore)
	case e.Traits.Score:
		b := &e.blocks
		b.from, b.to, b.length, b.stats.HoldPoints = &p.Expected, &p.State, 1, false
		clear(b.delta)
		e.Law.Score(p.Theta, b.statistics(), law)
	default:
		e.differenceLaw(p, free, law)
	}
}

// differenceLaw finds the law's part of the gradient by central differences. For
// point masses it differences only the points and weights, which takes no E-step.
func (e *Driver) differenceLaw(p *Point, free, gradient []float64) {
	near, weights, present := e.NewPoint(), make([]float64, e.Traits.Points), make([]float64, e.Traits.Points)
	near.Set(p)
	if e.Traits.Points > 0 {
		e.Law.Points(p.Theta, near.At, present)
	}
	_, _, law := e.split(slices.Clone(free))
	value := func(i int, change float64) float64 {
		old := law[i]
		law[i] += change
		e.Law.Unfree(law, near.Theta)
		law[i] = old
		if e.Traits.Points == 0 {
			e.Evaluate(near)
			return near.LogLik
		}
		e.Law.Points(near.Theta, near.At, weights)
		sum := numeric.Dot(p.Score, near.At)
		for k, weight := range present {
			if weight > 0 {
				sum += p.Counts[k] * weights[k] / weight
			}
		}
		return sum
	}
	for i := range gradient {
		gradient[i] = (value(i, step) - value(i, -step)) / (2 * step)
	}
}

// Information returns minus the Hessian at an evaluated point with the given
// coordinates and gradient, by differences of the gradient. Central differences cost
// twice as much as forward ones, and serve standard errors.
func (e *Driver) Information(p *Point, free, gradient []float64, central bool) []float64 {
	n, near := len(free), e.NewPoint()
	near.Set(p)
	information, x := make([]float64, n*n), slices.Clone(free)
	ahead, behind := make([]float64, n), slices.Clone(gradient)
	slope := func(i int, change float64, out []float64) {
		x[i] += change
		e.Unfree(x, near)
		e.Evaluate(near)
		e.Gradient(near, x, out)
		x[i] = free[i]
	}
	// A group's likelihood is close to quadratic only over a small part of σ.
	length := step
	if e.Traits.Points == 0 && !e.Traits.Score && len(p.LawScore) == 0 {
		length *= 10
	}
	for i := range n {
		h := length
		for range 3 {
			span := h
			if slope(i, h, ahead); central {
				slope(i, -h, behind)
				span = 2 * h
			}
			for j := range n {
				information[i*n+j] = (behind[j] - ahead[j]) / span
			}
			reach := h * math.Sqrt(math.Abs(information[i*n+i])/float64(len(e.Data.Groups)))
			if !(reach > 300*length) {
				break
			}
			h *= 30 * length / reach
		}
	}
	for i := range n {
		for j := range i {
			mean := (information[i*n+j] + information[j*n+i]) / 2
			information[i*n+j], information[j*n+i] = mean, mean
		}
	}
	return information
}
