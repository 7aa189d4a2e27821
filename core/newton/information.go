package newton

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Differences finds the information, which is minus the Hessian, of a function at a point.
// It differences the gradient in the leading coordinates, where that is known, and the
// value twice in any others.
type Differences struct {
	// Evaluate returns the value at x. Unless gradient is nil, it writes that in as many leading coordinates.
	Evaluate func(x, gradient []float64) float64
	// At is the point, and Steps holds the length of each coordinate's difference.
	At, Steps []float64
	// Leading counts the coordinates that have a gradient. Value is that at the point, which
	// only the others need.
	Leading int
	Value   float64

	// Dear counts the last of the leading coordinates, whose part of the gradient costs far more than
	// the rest. That part is asked for only when one of them has moved.
	Dear int
	// Known, if given, is a square corner of the information, whose coordinates need no differences.
	Known []float64
	// Gradient, if given, is that at the point. The differences of the gradient are then forward
	// ones, which cost half as much as central ones and have fewer digits.
	Gradient []float64
	// Shorten, if given, returns a step that suits the curvature which another has found.
	// If that is shorter, the difference is taken again.
	Shorten func(step, curvature float64) float64
	// Parts, if given, is where Evaluate leaves the terms of the value. It starts with those at the point.
	// Row i of PartSlopes then gets their slopes in the leading coordinate i, from the same differences.
	Parts      []float64
	PartSlopes [][]float64
}

// Information returns the n×n information.
func (d Differences) Information() []float64 {
	n, known, cheap := len(d.At), numeric.Side(d.Known), d.Leading-d.Dear
	information, parts := make([]float64, n*n), slices.Clone(d.Parts)
	for i := range known {
		copy(information[i*n:], numeric.Row(d.Known, i, known))
	}
	for i := known; i < d.Leading; i++ {
		// Two coordinates that are both cheap, or both dear, each have a difference of the other's slope.
		width, firstAlike := cheap, known
		if i >= cheap {
			width, firstAlike = d.Leading, max(known, cheap)
		}
		row := information[i*n:][:width]
		d.differenceGradient(row, i, parts)
		for j := firstAlike; j < i; j++ {
			row[j] = (row[j] + information[j*n+i]) / 2
		}
	}
	d.differenceValues(information)
	numeric.Mirror(information, n)
	return information
}

// evaluateMoved evaluates with some coordinates moved, each by its step times a factor.
func (d Differences) evaluateMoved(gradient []float64, factor float64, coordinates ...int) float64 {
	x := slices.Clone(d.At)
	for _, i := range coordinates {
		x[i] += factor * d.Steps[i]
	}
	return d.Evaluate(x, gradient)
}

// differenceGradient writes the row of a leading coordinate. parts are those at the point.
func (d Differences) differenceGradient(row []float64, i int, parts []float64) {
	const mostTries = 3
	ahead, factor := make([]float64, len(row)), 1.0
	for range mostTries {
		step := factor * d.Steps[i]
		span := step
		d.evaluateMoved(ahead, factor, i)
		slopes, partsBehind := slices.Clone(d.Parts), parts
		if d.Gradient != nil {
			copy(row, d.Gradient)
		} else {
			d.evaluateMoved(row, -factor, i)
			span, partsBehind = 2*step, d.Parts
		}
		if d.Parts != nil {
			numeric.AddScaled(slopes, -1, partsBehind)
			d.PartSlopes[i] = numeric.Scale(slopes, 1/span)
		}
		for j := range row {
			row[j] = (row[j] - ahead[j]) / span
		}
		if d.Shorten == nil {
			return
		}
		shorter := d.Shorten(step, row[i])
		if !(shorter < step) {
			return
		}
		factor = shorter / d.Steps[i]
	}
}

// differenceValues writes the lower triangle of the other coordinates' rows. With s_i for the
// second difference along coordinate i, and s_ij for that along two at once, their mixed
// derivative is (s_ij − s_i − s_j)/(2·h_i·h_j).
func (d Differences) differenceValues(information []float64) {
	n := len(d.At)
	ahead, behind, falls := make([]float64, d.Leading), make([]float64, d.Leading), make([]float64, n)
	for i := d.Leading; i < n; i++ {
		row, step := numeric.Row(information, i, n), d.Steps[i]
		falls[i] = 2*d.Value - d.evaluateMoved(ahead, 1, i) - d.evaluateMoved(behind, -1, i)
		row[i] = falls[i] / (step * step)
		for j := range d.Leading {
			row[j] = (behind[j] - ahead[j]) / (2 * step)
		}
		for j := d.Leading; j < i; j++ {
			fall := 2*d.Value - d.evaluateMoved(nil, 1, i, j) - d.evaluateMoved(nil, -1, i, j)
			row[j] = (fall - falls[i] - falls[j]) / (2 * step * d.Steps[j])
		}
	}
}
