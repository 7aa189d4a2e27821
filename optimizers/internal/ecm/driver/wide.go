package driver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// wideSolver takes the joint step where β has many more entries than the masses, without
// a factorisation of order p³ in each cycle. The masses take a term of low rank from the
// curvature H, so by Woodbury's identity (Hager, 1989)
//
//	(H − R′R)⁻¹g = H⁻¹g + H⁻¹R′(I − RH⁻¹R′)⁻¹RH⁻¹g.
//
// Under normal errors H is X′X/σ², and one factor serves every cycle.
type wideSolver struct {
	p int
	// factored is the last H that was factorised, and factor its L. definite says that L has full rank.
	factored, factor []float64
	definite         bool
	// rows holds the rank rows of R, and then of RL′⁻¹.
	rows []float64
	rank int
	// inner is I − RH⁻¹R′, and multipliers what it is solved for.
	inner, multipliers []float64
}

// newWideSolver returns nil unless such a solver pays.
func newWideSolver(p, mostRank int) *wideSolver {
	if p < dense.Wide || p < 2*mostRank {
		return nil
	}
	return &wideSolver{
		p: p, factored: vector(p * p), factor: vector(p * p),
		rows: vector(mostRank * p), inner: vector(mostRank * mostRank), multipliers: vector(mostRank),
	}
}

// begin takes H in hand, and returns the s for which H = s·LL′. It returns 0 where H is
// singular, which this solver does not serve.
func (w *wideSolver) begin(curvature []float64) (scale float64) {
	w.rank = 0
	scale = curvature[0] / w.factored[0]
	if !w.isMultiple(curvature, scale) {
		copy(w.factored, curvature)
		copy(w.factor, curvature)
		scale = 1
		w.definite = numeric.CholeskyAbove(w.factor, w.p, 0, leastPivot(curvature, w.p)) == w.p
	}
	if !w.definite {
		return 0
	}
	return scale
}

// isMultiple says whether the lower triangle of H is scale times the one that was factorised.
func (w *wideSolver) isMultiple(curvature []float64, scale float64) bool {
	// A few roundings of the row's largest entry.
	const rounding = 1e-14
	if !(scale > 0) || math.IsInf(scale, 1) {
		return false
	}
	for r := range w.p {
		row, old := curvature[r*w.p:][:r+1], w.factored[r*w.p:][:r+1]
		tolerance := rounding * row[r]
		for c, v := range row {
			if difference := v - scale*old[c]; !(difference*difference <= tolerance*tolerance) {
				return false
			}
		}
	}
	return true
}

// addRow adds a row to R.
func (w *wideSolver) addRow(row []float64) {
	copy(w.rows[w.rank*w.p:], row)
	w.rank++
}

// solve overwrites g with a solution. A direction in which β and the masses can trade
// places has no pivot, and is left to β.
func (w *wideSolver) solve(gradient []float64, scale float64) {
	p, rank := w.p, w.rank
	inner, multipliers := w.inner[:rank*rank], w.multipliers[:rank]
	numeric.SolveLower(w.factor, gradient)
	for r := range rank {
		row := w.rows[r*p:][:p]
		numeric.SolveLower(w.factor, row)
		numeric.MulVec(inner[r*rank:][:r+1], w.rows, row)
		floats.Scale(-1/scale, inner[r*rank:][:r+1])
		inner[r*rank+r]++
	}
	numeric.MulVec(multipliers, w.rows, gradient)
	numeric.CholeskyAbove(inner, rank, 0, flat)
	numeric.Solve(inner, multipliers)
	numeric.AddMulTVec(gradient, 1/scale, w.rows, multipliers)
	numeric.SolveUpper(w.factor, gradient)
	floats.Scale(1/scale, gradient)
}
