package uncertainty

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// leastSquares is the fit that ignores the groups, with errors that allow any covariance
// within them: the bias-reduced sandwich of Bell and McCaffrey (2002), known as CR2.
// With X = QR, the residuals e, and A_j = (I − Q_j Q_j′)^−½ for group j's rows,
//
//	V = R⁻¹ (Σ_j Q_j′A_j e_j e_j′A_j Q_j) R⁻ᵀ.
//
// For two rows a group and a slope, that is the paired t test.
type leastSquares struct {
	data *core.Data
	// q and adjusted are N×p: Q, and the A_j Q_j one below the other.
	q, adjusted *mat.Dense
	rInverse    *mat.Dense
}

// clusterRobust returns the least-squares fixed effects, or nil if the rows do not determine them.
func clusterRobust(ctx context.Context, data *core.Data) (*FixedEffects, error) {
	rows, p := len(data.Y), len(data.Fixed)
	if p == 0 {
		return &FixedEffects{Errors: Sandwich}, nil
	}
	if rows <= p {
		return nil, nil
	}
	l := &leastSquares{data: data}
	if !l.factorise() {
		return nil, nil
	}
	residuals := slices.Clone(data.Y)
	if data.Offset != nil {
		floats.Sub(residuals, data.Offset)
	}
	projection := make([]float64, p)
	numeric.AddMulTVec(projection, 1, l.q.RawMatrix().Data, residuals)
	for i := range residuals {
		residuals[i] -= numeric.Dot(projection, l.q.RawRowView(i))
	}
	f := &FixedEffects{Estimates: make([]float64, p), Covariance: make([]float64, p*p), Errors: Sandwich, df: l.df}
	rInverse := l.rInverse.RawMatrix().Data
	numeric.MulVec(f.Estimates, rInverse, projection)
	score, influence := make([]float64, p), make([]float64, p)
	for j := range data.Groups {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if !l.adjust(j) {
			return nil, nil
		}
		clear(score)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			numeric.AddScaled(score, residuals[i], l.adjusted.RawRowView(i))
		}
		numeric.MulVec(influence, rInverse, score)
		numeric.AddOuter(f.Covariance, 1, influence, influence)
	}
	return f, nil
}

// factorise finds Q and R⁻¹ from the singular values of X, whose columns it first gives
// one length. Any R with X = QR will do. It reports whether X has full rank.
func (l *leastSquares) factorise() bool {
	// singular is the share of the largest singular value that is rounding error.
	const singular = 1e-13
	rows, p := len(l.data.Y), len(l.data.Fixed)
	x := mat.NewDense(rows, p, slices.Clone(l.data.X))
	lengths := make([]float64, p)
	for c := range p {
		lengths[c] = floats.Norm(mat.Col(nil, c, x), 2)
	}
	if slices.Min(lengths) == 0 {
		return false
	}
	x.Apply(func(_, c int, v float64) float64 { return v / lengths[c] }, x)
	var svd mat.SVD
	if !svd.Factorize(x, mat.SVDThin) || svd.Rank(singular) < p {
		return false
	}
	values := svd.Values(nil)
	l.q, l.rInverse, l.adjusted = new(mat.Dense), new(mat.Dense), mat.NewDense(rows, p, nil)
	svd.UTo(l.q)
	svd.VTo(l.rInverse)
	l.rInverse.Apply(func(r, c int, v float64) float64 { return v / lengths[r] / values[c] }, l.rInverse)
	return true
}

// adjust finds A_j Q_j, which is U diag(s/√(1 − s²)) V′ for Q_j = U diag(s) V′. It reports success.
func (l *leastSquares) adjust(j int) bool {
	// A direction that one group alone determines has no residual, and is left out.
	const leastResidual = 1e-10
	first, end, p := l.data.Start[j], l.data.Start[j+1], len(l.data.Fixed)
	var svd mat.SVD
	if !svd.Factorize(l.q.Slice(first, end, 0, p), mat.SVDThin) {
		return false
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	values := svd.Values(nil)
	u.Apply(func(_, c int, entry float64) float64 {
		residual := 1 - values[c]*values[c]
		if residual < leastResidual {
			return 0
		}
		return entry * values[c] / math.Sqrt(residual)
	}, &u)
	l.adjusted.Slice(first, end, 0, p).(*mat.Dense).Mul(&u, v.T())
	return true
}

// df gives Bell and McCaffrey's degrees of freedom, (tr M)²/tr M². With g_j = A_j Q_j R⁻ᵀc
// and w_j = Q_j′g_j, the n×n matrix M is diag(g_j′g_j) less the products w_j′w_k.
func (l *leastSquares) df(contrast []float64) float64 {
	p := len(contrast)
	direction := make([]float64, p)
	numeric.AddMulTVec(direction, 1, l.rInverse.RawMatrix().Data, contrast)
	floats.Scale(1/floats.Norm(direction, 2), direction)
	w, products := make([]float64, p), make([]float64, p*p)
	var trace, traceOfSquare float64
	for j := range l.data.Groups {
		clear(w)
		diagonal := 0.0
		for i := l.data.Start[j]; i < l.data.Start[j+1]; i++ {
			g := numeric.Dot(direction, l.adjusted.RawRowView(i))
			diagonal += g * g
			numeric.AddScaled(w, g, l.q.RawRowView(i))
		}
		trace += diagonal - numeric.Dot(w, w)
		traceOfSquare += diagonal * (diagonal - 2*numeric.Dot(w, w))
		numeric.AddOuter(products, 1, w, w)
	}
	df := trace * trace / (traceOfSquare + numeric.Dot(products, products))
	if !(df > 1) {
		return 1
	}
	return df
}
