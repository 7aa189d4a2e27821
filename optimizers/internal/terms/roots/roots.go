// Package roots makes the covariances of further normal terms parameters of the response. The
// driver then climbs in them as in any other, and knows nothing of the terms.
package roots

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Response is a response whose phi ends with the lower triangles of some terms' roots. Its sums
// end with the log-likelihood's gradient in those, and a curvature.
type Response struct {
	core.Distribution
	// Widths holds the number of effects of each term.
	Widths []int

	// parameters and sums are the counts of the response within, and size that of the roots' entries.
	parameters, sums, size int
}

// Extend adds the roots of some terms to a response's parameters.
func Extend(response core.Distribution, widths ...int) *Response {
	traits := response.Traits()
	r := &Response{Distribution: response, Widths: widths, parameters: traits.Parameters, sums: traits.Sums}
	for _, q := range widths {
		r.size += q * (q + 1) / 2
	}
	return r
}

// Traits counts the roots among the parameters.
func (r *Response) Traits() core.ResponseTraits {
	traits := r.Distribution.Traits()
	traits.NoDispersion = traits.NoDispersion || r.parameters == 0
	traits.Parameters += r.size
	traits.Sums += r.size * (1 + r.size)
	traits.Poolable, traits.LogLinear = false, false
	return traits
}

// Split returns the parameters of the response within, and each term's root as a square matrix.
func (r *Response) Split(phi []float64) (own []float64, roots [][]float64) {
	return phi[:r.parameters], numeric.UnpackRoots(phi[r.parameters:], r.Widths)
}

// OwnSums returns those of the response within.
func (r *Response) OwnSums(sums []float64) []float64 { return sums[:r.sums] }

// AddLevel adds, with a weight, one level's gradient in its term's root, which is a square matrix.
// The curvature is the outer product of the levels' gradients (Berndt, Hall, Hall and Hausman,
// 1974), with a ridge that bounds a step where those vanish, as they do on a boundary.
func (r *Response) AddLevel(sums []float64, weight float64, term int, slopes []float64) {
	// A share of the information that a level usually has on a root of unit size.
	const ridge = 0.5
	first := 0
	for _, q := range r.Widths[:term] {
		first += q * (q + 1) / 2
	}
	var room [6]float64
	score := numeric.AppendLower(room[:0], slopes, r.Widths[term])
	gradient, curvature := r.quadratic(sums)
	for i, slope := range score {
		gradient[first+i] += weight * slope
		row := curvature[(first+i)*r.size+first:][:len(score)]
		numeric.AddScaled(row, weight*slope, score)
		row[i] += weight * ridge
	}
}

func (r *Response) quadratic(sums []float64) (gradient, curvature []float64) {
	return sums[r.sums:][:r.size], sums[r.sums+r.size:][:r.size*r.size]
}

// Evaluate is that of the response within.
func (r *Response) Evaluate(phi []float64, rows *core.Rows) {
	r.Distribution.Evaluate(phi[:r.parameters], rows)
}

// Start gives each effect a standard deviation of a half.
func (r *Response) Start(variance float64, phi []float64) {
	r.Distribution.Start(variance, phi[:r.parameters])
	packed := phi[:r.parameters]
	for _, q := range r.Widths {
		packed = numeric.AppendLower(packed, numeric.Scale(numeric.Identity(q), 0.5), q)
	}
}

// Update takes a step of scoring in the roots.
func (r *Response) Update(phi, sums []float64, gain float64) {
	// Few levels make a poor curvature, so no entry moves by more than this.
	const longest = 0.5
	r.Distribution.Update(phi[:r.parameters], r.OwnSums(sums), gain)
	gradient, curvature := r.quadratic(sums)
	step, factor := slices.Clone(gradient), slices.Clone(curvature)
	numeric.Cholesky(factor, r.size)
	numeric.Solve(factor, step)
	length := 1.0
	for _, change := range step {
		length = min(length, longest/math.Abs(change))
	}
	numeric.AddScaled(phi[r.parameters:], length, step)
}

// Score writes the gradient in all of phi.
func (r *Response) Score(phi, sums, gradient []float64) {
	r.Distribution.Score(phi[:r.parameters], r.OwnSums(sums), gradient[:r.parameters])
	own, _ := r.quadratic(sums)
	copy(gradient[r.parameters:], own)
}
