package delta

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// LogLimits returns the limits that lie a distance from a positive value on the log scale.
func LogLimits(value, distance float64) (lower, upper float64) {
	return value * math.Exp(-distance), value * math.Exp(distance)
}

// path is the straight line in the free coordinates along which an estimate changes at the
// least cost in log-likelihood. Every point of it is a valid value of the parameters, so
// limits that are read from it stay in the estimate's range, whatever the family.
type path struct {
	*Expansion
	index int
	// se is the estimate's standard error, and stride the move that changes it by about that.
	se     float64
	stride []float64
}

// PathOf returns the path of an estimate that has the given standard error.
func (e *Expansion) PathOf(index int, se float64) path {
	gradient := e.Slopes[index].gradient
	unit := floats.ScaleTo(make([]float64, len(gradient)), 1/floats.Norm(gradient, 2), gradient)
	stride := e.All.solve(unit)
	floats.Scale(se/numeric.Dot(stride, gradient), stride)
	return path{Expansion: e, index: index, se: se, stride: stride}
}

// at returns the estimate's value after t strides.
func (p path) at(t float64) float64 {
	x := slices.Clone(p.Surface.At)
	numeric.AddScaled(x, t, p.stride)
	return p.ValuesAt(x)[p.index]
}

// Limits returns the least and the greatest value between two places on the path.
func (p path) Limits(from, to float64) (lower, upper float64) {
	// A value that is still rising just short of each end has not turned at a bound.
	inset := (to - from) / 200
	values := []float64{p.at(from), p.at(from + inset), p.at(to - inset), p.at(to)}
	if slices.IsSorted(values) {
		return values[0], values[3]
	}
	return p.extreme(from, to, -1), p.extreme(from, to, 1)
}

// extreme returns the greatest value between two places for a sign of 1, and the least for −1.
func (p path) extreme(from, to, sign float64) float64 {
	// Each round narrows the stretch tenfold, so these reach the digits of a float.
	const points, rounds = 21, 10
	places, values := make([]float64, points), make([]float64, points)
	for range rounds {
		floats.Span(places, from, to)
		for k, t := range places {
			values[k] = sign * p.at(t)
		}
		best := floats.MaxIdx(values)
		from, to = places[max(best-1, 0)], places[min(best+1, points-1)]
	}
	return sign * slices.MaxFunc(values, cmp.Compare)
}

// Locate returns the place where the path has a value, by the secant method, or NaN if it finds none.
func (p path) Locate(value float64) float64 {
	const tries, closeEnough = 30, 1e-4 // in standard errors
	before, missedBefore := 0.0, p.at(0)-value
	t := -missedBefore / p.se
	for range tries {
		missed := p.at(t) - value
		if math.Abs(missed) < closeEnough*p.se {
			return t
		}
		next := t - missed*(t-before)/(missed-missedBefore)
		if !numeric.Finite(next) {
			break
		}
		before, missedBefore = t, missed
		t = next
	}
	return math.NaN()
}
