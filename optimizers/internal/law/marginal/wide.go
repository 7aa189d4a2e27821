package marginal

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// With many fixed effects, the sums of p×p products over rows and over groups are taken
// as products of matrices.

// WideTriangle returns the triangle of all the rows, or nil unless the design is wide.
func WideTriangle(data *core.Data, setup core.Setup) []float64 {
	p := len(data.Fixed)
	if p < dense.Wide {
		return nil
	}
	gram := make([]float64, p*p)
	algebra := dense.New(numeric.Threads(setup.Threads), setup.Portable)
	algebra.AddDesignGram(setup.Context(), dense.View(gram, p, p), dense.View(data.X, len(data.Y), p), func(int) float64 { return 1 })
	triangle := make([]float64, 0, (p+1)*(p+2)/2)
	for k := range p {
		triangle = append(triangle, gram[k*p:][:k+1]...)
	}
	xy := make([]float64, p, p+1)
	numeric.AddMulTVec(xy, 1, data.X, data.Y)
	return append(triangle, append(xy, numeric.Dot(data.Y, data.Y))...)
}

// Informer finds minus the Hessian in β, under normal errors and any law that does not
// scale them. By Louis's (1982) identity that is
//
//	X′X/σ² − Σ_j X′Z Var(b | y_j) Z′X/σ⁴.
type Informer struct {
	algebra *dense.Algebra
	p, q    int
	// whitened holds R′Z′X for each group, where RR′ = Var(b | y_j).
	whitened, transposed []float64
}

// NewInformer returns an informer for n groups.
func NewInformer(n, p, q, threads int, portable bool) *Informer {
	return &Informer{algebra: dense.New(threads, portable), p: p, q: q, whitened: make([]float64, n*q*p), transposed: make([]float64, q*q)}
}

// SetGroup takes group j's q×p Z′X, and its posterior covariance, which it destroys.
func (f *Informer) SetGroup(j int, covariance, zx []float64) {
	q := f.q
	numeric.Cholesky(covariance, q)
	for a := range q {
		for c := range q {
			f.transposed[a*q+c] = covariance[c*q+a]
		}
	}
	numeric.Mul(numeric.Row(f.whitened, j, q*f.p), f.transposed, zx, q, q, f.p)
}

// Subtract takes the sum over the groups from information, which holds X′X/σ².
func (f *Informer) Subtract(information []float64, precision float64) {
	whitened := dense.View(f.whitened, len(f.whitened)/f.p, f.p)
	f.algebra.AddGram(context.Background(), dense.View(information, f.p, f.p), whitened, func(int) float64 { return -precision * precision })
}

// widen readies the evaluator for a wide design.
func (e *gaussian) widen(threads int) {
	e.sets = e.alike()
	apart := e.n
	if e.sets != nil {
		apart, e.furthers = 0, min(e.furthers, 1)
	}
	e.informer = NewInformer(apart, e.p, e.q, threads, e.portable)
	if e.restricted {
		e.fixedRoot, e.further = make([]float64, e.p*e.p), make([]float64, e.n*e.q*e.furthers)
	}
}

// informWide is inform for a wide design.
func (e *gaussian) informWide(information []float64) {
	if e.sets != nil {
		e.informAlike(information)
		return
	}
	w, q := &e.workers[0], e.q
	for j := range e.n {
		e.condition(w, j)
		e.posteriorCovariance(w)
		e.informer.SetGroup(j, w.second, numeric.Row(e.zx, j, q*e.p))
	}
	Unpack(information, e.precision, e.pooled, e.p)
	e.informer.Subtract(information, e.precision)
}

// restrictWide is the rest of restrict for a wide design, given F and X′X/σ². It finds all
// the further h at once.
func (e *gaussian) restrictWide(curvature []float64) (penalty, squares float64) {
	ctx, algebra, p := context.Background(), e.informer.algebra, e.p
	square := func(values []float64) dense.Matrix { return dense.View(values, p, p) }
	if !algebra.Cholesky(ctx, square(e.information)) {
		return math.NaN(), math.NaN()
	}
	for k := range p {
		penalty += math.Log(math.Sqrt(2*math.Pi) / e.information[k*p+k])
	}
	if e.sets != nil {
		return penalty, e.restrictAlike(curvature)
	}
	// The whole of fixedRoot is −R⁻¹/σ². Its sign cancels that of the products, which subtract.
	clear(e.fixedRoot)
	for k := range p {
		e.fixedRoot[k*p+k] = -e.precision
	}
	algebra.SolveTransposed(ctx, square(e.information), square(e.fixedRoot))
	clear(e.further)
	algebra.SubtractProduct(ctx, dense.View(e.further, e.n*e.q, p), dense.View(e.zx, e.n*e.q, p), square(e.fixedRoot).T())
	// The factor has served, so its room takes −F⁻¹/σ⁴.
	clear(e.information)
	algebra.SubtractSymmetric(ctx, square(e.information), square(e.fixedRoot).T(), square(e.fixedRoot))
	return penalty, -vector.Dot(e.information, curvature) / (e.precision * e.precision)
}
