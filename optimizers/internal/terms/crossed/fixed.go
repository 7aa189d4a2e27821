package crossed

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// normalEquations is the part of the mixed model equations that concerns some parameters
// which are not random: β, and under Laplace's approximation φ too.
type normalEquations struct {
	size int
	// gram is X′WX, and cross has a row of Z′WX for each parameter.
	gram, cross []float64
	// After marginalise, information is X′V⁻¹X, and explained has rows of ΛA⁻¹Λ′Z′WX.
	information, explained []float64
}

// wideGram is the number of columns from which a product of matrices beats those of each two columns.
const wideGram = 12

// newNormalEquations forms the equations of β under the rows' weights, and leaves room
// for further parameters.
func (w *workspace) newNormalEquations(ctx context.Context, weights []float64, further int) *normalEquations {
	p, effects := w.Fixed, w.Layout.Size
	size := p + further
	n := &normalEquations{size: size, gram: make([]float64, size*size), cross: make([]float64, size*effects), explained: make([]float64, size*effects)}
	weighted := make([]float64, len(w.Y))
	for c := 0; c < p && ctx.Err() == nil; c++ {
		for i, v := range w.column(c) {
			weighted[i] = weights[i] * v
		}
		w.Layout.MulZT(n.cross[c*effects:][:effects], weighted)
		for k := 0; k <= c && p < wideGram; k++ {
			n.gram[c*size+k] = vector.Dot(weighted, w.column(k))
			n.gram[k*size+c] = n.gram[c*size+k]
		}
	}
	if p >= wideGram {
		for c, row := range w.gram(ctx, weights) {
			copy(n.gram[c*size:], row)
		}
	}
	return n
}

// gram returns the rows of X′WX.
func (w *workspace) gram(ctx context.Context, weights []float64) [][]float64 {
	// batch is the number of rows that are copied at once.
	const batch = 1024
	p := w.Fixed
	gram, negated := make([]float64, p*p), make([]float64, min(batch, len(weights))*p)
	for first := 0; first < len(weights); first += batch {
		rows := min(batch, len(weights)-first)
		x := w.X[first*p:][:rows*p]
		for i, weight := range weights[first:][:rows] {
			for c, v := range x[i*p:][:p] {
				negated[i*p+c] = -weight * v
			}
		}
		w.system.Algebra.SubtractSymmetric(ctx, dense.View(gram, p, p), dense.View(x, rows, p).T(), dense.View(negated, rows, p))
	}
	return slices.Collect(slices.Chunk(gram, p))
}

// marginalise integrates the effects out of the equations, with the system's present factor.
func (w *workspace) marginalise(ctx context.Context, n *normalEquations) {
	effects := w.Layout.Size
	for c := 0; c < n.size && ctx.Err() == nil; c++ {
		w.system.Effects(n.explained[c*effects:][:effects], n.cross[c*effects:][:effects])
	}
	n.information = slices.Clone(n.gram)
	w.system.Algebra.SubtractSymmetric(ctx, dense.View(n.information, n.size, n.size),
		dense.View(n.cross, n.size, effects), dense.View(n.explained, n.size, effects).T())
}

// leastSquares returns the generalised least-squares β for a response y, given X′Wy, Z′Wy
// and the Cholesky factor of the information.
func (n *normalEquations) leastSquares(factor, xy, zy []float64) []float64 {
	beta := make([]float64, n.size)
	numeric.MulVec(beta, n.explained, zy)
	for c := range beta {
		beta[c] = xy[c] - beta[c]
	}
	dense.SolveVector(dense.View(factor, n.size, n.size), beta)
	return beta
}

// project returns X′ and Z′ times a vector of rows.
func (w *workspace) project(rows []float64) (fixed, random []float64) {
	fixed, random = make([]float64, w.Fixed), make([]float64, w.Layout.Size)
	numeric.MulVec(fixed, w.columns, rows)
	w.Layout.MulZT(random, rows)
	return fixed, random
}

// fixedPredictor writes Xβ and the offset.
func (w *workspace) fixedPredictor(eta, beta []float64) {
	clear(eta)
	copy(eta, w.Offset)
	numeric.AddMulTVec(eta, 1, w.columns, beta)
}
