package strata

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// containment gives a contrast k − p degrees of freedom, and at least one. k counts the levels
// of the coarsest factor that the contrast varies between, or the rows if there is none. For
// single coefficients these are the "contain" ones of metafor's rma.mv.
//
// A contrast varies between a term's levels if the rows within them cannot estimate it. That
// does not depend on how the fixed terms are coded.
type containment struct {
	rows, fixed int
	// root is the Cholesky factor of X′X, which gives a contrast its size.
	root []float64
	// between holds, for each term, the changes in β that its effects can equal.
	between [][][]float64
	levels  []int
}

func NewContainment(data *core.Data) *containment {
	const rounding = 1e-7
	p := len(data.Fixed)
	c := &containment{rows: len(data.Y), fixed: p, root: make([]float64, p*p)}
	for i := range data.Y {
		numeric.AddOuter(c.root, 1, numeric.Row(data.X, i, p), numeric.Row(data.X, i, p))
	}
	numeric.CholeskyAbove(c.root, p, 0, 0)
	for _, term := range data.Terms() {
		c.between, c.levels = append(c.between, keepingLess(data, term, rounding)), append(c.levels, len(term.Levels))
	}
	return c
}

func (c *containment) DF(contrast []float64) float64 {
	const rounding = 1e-6
	standard := slices.Clone(contrast)
	numeric.SolveLower(c.root, standard)
	least, k := rounding*floats.Norm(standard, 2), c.rows
	moves := func(change []float64) bool { return math.Abs(numeric.Dot(change, contrast)) > least }
	for t, changes := range c.between {
		if len(changes) == c.fixed || slices.ContainsFunc(changes, moves) {
			k = min(k, c.levels[t])
		}
	}
	return float64(max(k-c.fixed, 1))
}

// FewestLevels counts those of the coarsest grouping factor.
func FewestLevels(data *core.Data) int {
	levels := len(data.Groups)
	for _, term := range data.Further {
		levels = min(levels, len(term.Levels))
	}
	return levels
}

// ColumnMeans returns those of a matrix with that many rows.
func ColumnMeans(matrix []float64, rows int) []float64 {
	means := make([]float64, len(matrix)/rows)
	for i := range rows {
		numeric.AddScaled(means, 1/float64(rows), numeric.Row(matrix, i, len(means)))
	}
	return means
}
