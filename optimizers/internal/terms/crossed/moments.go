package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// startByMoments gives each term's effects one variance τ_t, by Rao's (1971) quadratic estimate, which
// takes no factorisation. With r for the residuals of least squares and C_tu = Z_t′WZ_u, it solves
//
//	|Z_t′Wr|² = σ² tr C_tt + Σ_u τ_u |C_tu|²,   r′Wr = nσ² + Σ_u τ_u tr C_uu.
//
// It returns nil where that leaves the rows no variance of their own.
func (g *gaussian) startByMoments(ctx context.Context) []float64 {
	// A variance that is estimated below this share of σ² starts there, off the boundary.
	const least = 1e-3
	if g.KnownVariance > 0 {
		return nil
	}
	if g.equations == nil {
		g.equations = g.newNormalEquations(ctx, g.weights, 0)
	}
	if ctx.Err() != nil {
		g.equations = nil // They may be unfinished.
		return nil
	}
	root, beta, scores := numeric.Root(g.equations.gram), slices.Clone(g.xy), slices.Clone(g.zy)
	numeric.Solve(root, beta)
	numeric.AddMulTVec(scores, -1, g.equations.cross, beta)

	terms, size := len(g.Layout.Terms), len(g.Layout.Terms)+1
	squares, traces := g.system.CrossNorms()
	var matrix, variances []float64
	for t, sums := range g.levelSums(scores, scores) {
		matrix = append(append(matrix, numeric.Row(squares, t, terms)...), traces[t])
		variances = append(variances, numeric.Trace(sums))
	}
	matrix = append(append(matrix, traces...), float64(len(g.Y)))
	variances = append(variances, g.yy-numeric.Dot(beta, g.xy))
	if numeric.Cholesky(matrix, size) < size {
		return nil
	}
	numeric.Solve(matrix, variances)
	if !(variances[terms] > 0) {
		return nil
	}
	var roots [][]float64
	for t, term := range g.Layout.Terms {
		roots = append(roots, numeric.Scale(numeric.Identity(term.Width), math.Sqrt(max(variances[t]/variances[terms], least))))
	}
	return Point(make([]float64, g.Fixed+1), roots)
}
