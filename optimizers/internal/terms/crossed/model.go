// Package crossed fits normal effects on any number of grouping factors, nested or crossed.
// The linear predictor is η = Xβ + ZΛu for a standard normal u, where Λ repeats one lower
// triangular root for each level of a term.
//
// A normal response has an exact likelihood, by ML or REML. Any other has Laplace's
// approximation. Both have exact gradients, and climb by average-information steps
// (Gilmour, Thompson and Cullis, 1995) that keep each covariance positive semidefinite.
//
// A point x lists β, the response's parameters φ, and the lower triangle of each term's
// root, row by row. Under a normal response the roots are relative to σ. The package
// expects working coordinates: columns of X and Z, and a location response, of unit size.
package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

// Model is the data and the law of the rows.
type Model struct {
	Layout *blocked.Layout
	// Y, Trials and Offset are as in [core.Data]. A normal response has no Offset.
	Y, Trials, Offset []float64
	// Weights holds the rows' relative precisions under a normal response. It may be nil.
	Weights []float64
	// KnownVariance is σ² where that is given, and 0 where it is estimated.
	KnownVariance float64
	// X has Fixed columns, row by row.
	X     []float64
	Fixed int

	Response core.Distribution
	// REML may change between an evaluator's calls, since both likelihoods rest on the same factor.
	REML     bool
	Threads  int
	Portable bool
}

// likelihood is a way to work out the log-likelihood. The methods after evaluate speak of
// the point that was last evaluated, which must have had a likelihood.
type likelihood interface {
	// start returns a point to climb from.
	start(ctx context.Context) []float64
	// profile moves the parameters whose best values have a closed form, and evaluates there.
	profile(ctx context.Context, x []float64) float64
	// evaluate returns the log-likelihood, or NaN where there is none.
	evaluate(ctx context.Context, x []float64) float64
	// hold makes the point the one from which later searches for the modes begin.
	hold()
	// noise is the rounding error that the log-likelihood may carry.
	noise() float64
	slope(ctx context.Context) *slope
	// curvature returns about minus the Hessian of the profiled log-likelihood: in the
	// parameters that profile leaves alone, and in the terms' covariances.
	curvature(ctx context.Context, at *slope) (free, covariances []float64)
	// fixedInformation returns X′V⁻¹X at x. It counts as an evaluation that has no result.
	fixedInformation(ctx context.Context, x []float64) []float64
	// rowLogDensities returns the log density of each row at the modes, until the next call.
	rowLogDensities() []float64
	// variance is the unit of the terms' covariances.
	variance() float64
}

// slope is the log-likelihood's gradient. In a term's covariance D = ΛΛ′ it is ½(Q − T),
// where Q rewards the fit, and T charges for the volume.
type slope struct {
	// free is the gradient in β and φ.
	free []float64
	// reward holds each term's Q, and charge its TΛ, which exists even where Λ is singular.
	reward, charge [][]float64
	// volume holds TΛ without REML's correction, and spread Q without Laplace's.
	volume, spread [][]float64
	// scores is Z′ times the rows' scores.
	scores []float64
}

// Evaluator works out a model's likelihood. One goroutine may use it at a time. Once a
// call's context ends, the call returns soon, and its result is void.
type Evaluator struct {
	*workspace
	likelihood likelihood
}

// workspace is what the two likelihoods share.
type workspace struct {
	Model
	traits core.ResponseTraits
	system *blocked.System
	// columns is X′.
	columns []float64
	// modes holds the conditional modes u, and effects Λu.
	modes, effects []float64
	// inverted says that the system's inverse belongs to its factor.
	inverted bool
	// clusters is what [Evaluator.clustersOf] returned, for the term clustered.
	clusters  []int32
	clustered int
}

// New allocates an evaluator, with the dense blocks that [blocked.Layout.DenseSize] measures.
func New(model Model) *Evaluator {
	layout := model.Layout
	w := &workspace{
		Model: model, traits: model.Response.Traits(),
		system:  layout.NewSystem(dense.New(model.Threads, model.Portable)),
		columns: numeric.Transpose(model.X, len(model.Y), model.Fixed),
		modes:   make([]float64, layout.Size), effects: make([]float64, layout.Size),
	}
	if w.traits.Gaussian {
		return &Evaluator{w, newGaussian(w)}
	}
	return &Evaluator{w, newLaplace(w)}
}

// Kernel names the dense kernel: "avx2" or "portable".
func (e *Evaluator) Kernel() string { return e.system.Algebra.Kernel }

// column returns a column of X.
func (w *workspace) column(c int) []float64 { return w.columns[c*len(w.Y):][:len(w.Y)] }

// free is the number of coordinates before the roots.
func (m *Model) free() int { return m.Fixed + m.Response.Traits().Parameters }

func (w *workspace) factorise(ctx context.Context, roots [][]float64) bool {
	w.inverted = false
	return w.system.Factorise(ctx, roots)
}

func (w *workspace) invert(ctx context.Context) {
	if !w.inverted {
		w.system.Invert(ctx)
		w.inverted = ctx.Err() == nil
	}
}

// Roots returns each term's root at x, as a square matrix.
func (m *Model) Roots(x []float64) [][]float64 {
	packed := x[m.free():]
	roots := make([][]float64, len(m.Layout.Terms))
	for t, term := range m.Layout.Terms {
		q := term.Width
		roots[t] = make([]float64, q*q)
		packed = numeric.UnpackLower(roots[t], packed, q)
	}
	return roots
}

// Point returns the point of β and φ, given together, and of lower triangular roots.
func Point(free []float64, roots [][]float64) []float64 {
	x := slices.Clone(free)
	for _, root := range roots {
		x = numeric.AppendLower(x, root, numeric.Side(root))
	}
	return x
}

// startingRoots shares a variance equally between all the effects of a row.
func (w *workspace) startingRoots(variance float64) [][]float64 {
	effects := 0
	for _, term := range w.Layout.Terms {
		effects += term.Width
	}
	var roots [][]float64
	for _, term := range w.Layout.Terms {
		roots = append(roots, numeric.Scale(numeric.Identity(term.Width), math.Sqrt(variance/float64(effects))))
	}
	return roots
}

// levelSums returns, for each term, the sum over its levels of ab′, for two vectors of effects.
func (w *workspace) levelSums(a, b []float64) [][]float64 {
	sums := make([][]float64, len(w.Layout.Terms))
	for t, term := range w.Layout.Terms {
		q := term.Width
		sums[t] = make([]float64, q*q)
		for _, column := range w.Layout.Column[t] {
			numeric.AddOuter(sums[t], 1, a[column:][:q], b[column:][:q])
		}
	}
	return sums
}

// directions returns D_j·scores for each entry j of the terms' covariances, where D_j is
// the derivative of the covariance of all effects. Z times these are the working variates
// of the average information.
func (w *workspace) directions(scores []float64) [][]float64 {
	var directions [][]float64
	for t, term := range w.Layout.Terms {
		for r := range int32(term.Width) {
			for c := range r + 1 {
				direction := make([]float64, len(scores))
				for _, first := range w.Layout.Column[t] {
					direction[first+r] = scores[first+c]
					direction[first+c] = scores[first+r]
				}
				directions = append(directions, direction)
			}
		}
	}
	return directions
}

// marginalProducts returns the matrix of v_i′Z′V⁻¹Z·v_j, where Z′V⁻¹Z = C − CΛA⁻¹Λ′C. It also
// returns each Cv_i.
func (w *workspace) marginalProducts(directions [][]float64) (products []float64, images [][]float64) {
	k, size := len(directions), w.Layout.Size
	products = make([]float64, k*k)
	// With A = U′U, these are U′⁻¹Λ′Cv.
	var whitened [][]float64
	for i, direction := range directions {
		images, whitened = append(images, make([]float64, size)), append(whitened, make([]float64, size))
		w.system.AddCross(images[i], 1, direction)
		w.system.MulRootT(whitened[i], images[i])
		w.system.SolveLower(whitened[i])
		for j := range i + 1 {
			products[i*k+j] = vector.Dot(images[i], directions[j]) - vector.Dot(whitened[i], whitened[j])
			products[j*k+i] = products[i*k+j]
		}
	}
	return products, images
}
