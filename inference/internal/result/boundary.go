package result

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers"
)

// boundary says how each random term's covariance is at the end of its range.
type boundary struct {
	Terms []termBoundary
	// whole says that the family's own parameters are on the boundary too: there is no
	// variance at all, or they are a Gaussian law's and only restate the covariance.
	whole bool
}

type termBoundary struct {
	// Zero lists the effects that do not vary.
	Zero []int
	// singular says that a continuous law's other effects are tied together. Point masses
	// are not tested for that, since a few points lie on a line or a plane anyway.
	singular bool
	// rank is then that of their covariance.
	rank int
}

func FindBoundary(s *optimizers.Solution) boundary {
	rows, covariances := s.Data().Pairs(), s.Parameters.Covariances()
	// Terms would also list each row's group, which is not needed.
	terms := append([]core.Term{{Levels: rows.Groups, Z: rows.Z, Random: rows.Random}}, rows.Further...)
	b := boundary{Terms: make([]termBoundary, len(terms))}
	for t, term := range terms {
		if t == 0 && s.Traits().Parameters == 0 || !numeric.Finite(covariances[t]...) {
			continue
		}
		// negligible is a variance of z′b that no level's rows could show.
		negligible := 1e-7 * float64(len(term.Levels)) / float64(len(rows.Y))
		if s.ResponseTraits().Location {
			negligible *= s.Parameters.Response[0] / meanPrecision(s)
		}
		q, edge := len(term.Random), &b.Terms[t]
		squares := MeanSquares(term.Z, q)
		for r := range q {
			if covariances[t][r*q+r]*squares[r*q+r] < negligible {
				edge.Zero = append(edge.Zero, r)
			}
		}
		continuous := t > 0 || s.At == nil
		if continuous && q > 1 {
			edge.rank = rank(covariances[t], squares, q, negligible)
			edge.singular = edge.rank < q-len(edge.Zero)
		}
	}
	first := b.Terms[0]
	b.whole = len(first.Zero) == len(terms[0].Random) || s.Traits().Gaussian && first.reached()
	return b
}

// meanPrecision returns the factor by which σ² exceeds a usual row's variance.
func meanPrecision(s *optimizers.Solution) float64 {
	precisions := RowPrecisions(s)
	if precisions == nil {
		return 1
	}
	return stat.Mean(precisions, nil)
}

// RowPrecisions returns σ² over each row's variance, or nil where that is 1 for all.
func RowPrecisions(s *optimizers.Solution) []float64 {
	// A solution's own rows and parameters have been checked.
	precisions, _ := within.Precisions(s.Model.Structure, s.Parameters.Structure, s.Data())
	return precisions
}

func (b termBoundary) reached() bool { return b.singular || b.Zero != nil }

// touches says whether either of two effects does not vary.
func (b termBoundary) touches(first, second int) bool {
	return slices.Contains(b.Zero, first) || slices.Contains(b.Zero, second)
}

// exact returns parameters in which a variance that is all but zero is exactly so.
func (b boundary) exact(p core.Parameters) core.Parameters {
	covariances := p.Covariances()
	for t, covariance := range covariances {
		covariances[t] = slices.Clone(covariance)
		q := numeric.Side(covariance)
		for i := range covariance {
			if b.Terms[t].touches(i/q, i%q) {
				covariances[t][i] = 0
			}
		}
	}
	p.Covariance = covariances[0]
	if p.Further != nil {
		p.Further = covariances[1:]
	}
	return p
}

// Mark warns of the boundary. It returns which estimates lie on it, and so have no standard error.
func (b boundary) Mark(fit *core.Fit, terms Layout) []bool {
	for t, edge := range b.Terms {
		edge.warn(fit, terms.Random[t])
		fit.Singular = fit.Singular || len(b.Terms) > 1 && edge.reached()
	}
	marked := make([]bool, len(fit.Estimates))
	i := len(terms.Fixed) + len(terms.Response)
	for _, cell := range terms.Cells() {
		edge := b.Terms[cell.Term]
		marked[i] = edge.singular || edge.touches(cell.Row, cell.Column)
		i++
	}
	for ; i < len(marked); i++ {
		marked[i] = b.whole
	}
	return marked
}

// warn words a term's boundary. One of several terms is named by its factor.
func (b termBoundary) warn(fit *core.Fit, term core.RandomTerm) {
	opening, among := "The", ""
	if term.Group != "" {
		opening, among = "The fit is singular, which is a valid optimum: the", " among the levels of "+term.Group
	}
	var zero []string
	for _, r := range b.Zero {
		zero = append(zero, term.Random[r])
	}
	if zero != nil {
		Warn(fit, "%s variance of %s%s is zero. On that boundary it has no standard error.", opening, List(zero), among)
	}
	if !b.singular {
		return
	}
	meaning := "some of the effects are combinations of the others"
	if b.rank == 1 {
		meaning = "the effects have a correlation of ±1"
	}
	Warn(fit, "%s covariance of the random effects%s is singular, of rank %d for %d effects: %s. On that boundary it has no standard errors. Fewer random terms may do.",
		opening, among, b.rank, len(term.Random), meaning)
}

// MeanSquares returns the mean of zz′ over the rows of a design with q columns.
func MeanSquares(design []float64, q int) []float64 {
	squares := make([]float64, q*q)
	for z := range slices.Chunk(design, max(q, 1)) {
		numeric.AddOuter(squares, 1/float64(len(design)/q), z, z)
	}
	return squares
}

// rank counts the directions in which z′b has more than a negligible variance, for
// terms z with the given mean squares. It does not depend on how they are centred.
func rank(covariance, squares []float64, q int, negligible float64) int {
	numeric.Cholesky(squares, q)
	standard := make([]float64, q*q)
	numeric.AddCongruent(standard, 1, squares, covariance, q)
	return numeric.CholeskyAbove(standard, q, 1e-10, negligible)
}
