package inference

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// boundary says how a covariance of the random effects is at the end of its range.
type boundary struct {
	// zero names the terms that do not vary.
	zero []string
	// singular says that a continuous law's other terms are tied together. Point masses
	// are not tested for that, since a few points lie on a line or a plane anyway.
	singular bool
	// whole says that the family's own parameters are on the boundary too: there is no
	// variance at all, or they are a Gaussian law's and only restate the covariance.
	whole bool
}

func findBoundary(s *optimizers.Solution) (b boundary) {
	data, covariance := s.Data(), s.Parameters.Covariance
	if !numeric.Finite(covariance...) || s.Traits().Parameters == 0 {
		return b
	}
	// negligible is a variance of z′b that no group's rows could show.
	negligible := 1e-7 * float64(len(data.Groups)) / float64(len(data.Y))
	if s.ResponseTraits().Location {
		negligible *= s.Parameters.Response[0]
	}
	q, squares := len(data.Random), meanSquares(data)
	for r, term := range data.Random {
		if covariance[r*q+r]*squares[r*q+r] < negligible {
			b.zero = append(b.zero, term)
		}
	}
	b.singular = s.At == nil && q > 1 && rank(covariance, squares, q, negligible) < q-len(b.zero)
	b.whole = len(b.zero) == q || s.Traits().Gaussian && (b.singular || b.zero != nil)
	return b
}

// exact returns parameters in which a variance that is all but zero is exactly so.
func (b boundary) exact(p core.Parameters, terms []string) core.Parameters {
	p.Covariance = slices.Clone(p.Covariance)
	for i := range p.Covariance {
		if b.touches(terms[i/len(terms)], terms[i%len(terms)]) {
			p.Covariance[i] = 0
		}
	}
	return p
}

// touches says whether either of two terms does not vary.
func (b boundary) touches(first, second string) bool {
	return slices.Contains(b.zero, first) || slices.Contains(b.zero, second)
}

// mark warns of the boundary. It returns which estimates lie on it, and so have no standard error.
func (b boundary) mark(fit *core.Fit, terms layout) []bool {
	if b.zero != nil {
		warn(fit, "The variance of %s is zero. On that boundary it has no standard error.", list(b.zero))
	}
	if b.singular {
		warn(fit, "The covariance of the random effects is singular, as with a correlation of ±1. On that boundary it has no standard errors. Fewer random terms may do.")
	}
	marked := make([]bool, len(fit.Estimates))
	i := len(terms.fixed) + len(terms.response)
	for _, cell := range terms.cells() {
		marked[i] = b.singular || b.touches(terms.random[cell[0]], terms.random[cell[1]])
		i++
	}
	for ; i < len(marked); i++ {
		marked[i] = b.whole
	}
	return marked
}

// meanSquares returns the mean of zz′ over the rows.
func meanSquares(data *core.Data) []float64 {
	q := len(data.Random)
	squares := make([]float64, q*q)
	for z := range slices.Chunk(data.Z, q) {
		numeric.AddOuter(squares, 1/float64(len(data.Y)), z, z)
	}
	return squares
}

// rank counts the directions in which z′b has more than a negligible variance, for
// terms z with the given mean squares. It does not depend on how they are centred.
func rank(covariance, squares []float64, q int, negligible float64) int {
	numeric.Cholesky(squares, q)
	for r := range q {
		clear(squares[r*q+r+1 : (r+1)*q])
	}
	standard := make([]float64, q*q)
	numeric.AddCongruent(standard, 1, squares, covariance, q)
	return numeric.CholeskyAbove(standard, q, 1e-10, negligible)
}
