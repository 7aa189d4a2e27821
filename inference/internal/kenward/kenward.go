// Package kenward gives Kenward and Roger's (1997) errors and tests, for a normal model fitted by REML.
//
// Let V be the covariance of y, Φ = (X′V⁻¹X)⁻¹, and W the covariance of the estimates of V's
// parameters. The method takes sums over pairs of parameters, weighted by W. With W = Σ ww′, each
// is a sum over the directions w. If V moves by V_w along one,
//
//	P = X′V⁻¹V_wV⁻¹X,   Q = X′V⁻¹V_wV⁻¹V_wV⁻¹X,   Φ_A = Φ + 2Φ·Σ(Q − PΦP)·Φ.
//
// That leaves out V's second derivatives. They are zero in the variances and covariances
// themselves, and without them the result does not depend on how V is parametrised.
//
// Here X is first given the basis in which Φ = I.
package kenward

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
)

// Adjustment is safe for concurrent use.
type Adjustment struct {
	// Covariance is Φ_A.
	Covariance []float64

	p int
	// basis is B, with Φ = BB′. slopes holds each direction's P.
	basis  []float64
	slopes [][]float64
}

// New returns the adjustment of a normal model's expansion.
func New(ctx context.Context, e *delta.Expansion) (*Adjustment, error) {
	data := e.Solution.Data()
	p := len(data.Fixed)
	a := &Adjustment{p: p, basis: unitBasis(e)}
	if p == 0 {
		return a, nil
	}
	v, err := newCovariance(ctx, e.Solution)
	if err != nil {
		return nil, err
	}
	x := make([]float64, len(data.X))
	numeric.Mul(x, data.X, a.basis, len(data.Y), p, p)
	weighted := v.solve(x)

	// Each kind of model has the information that its usual programs take: pbkrtest for
	// variance components, and SAS and mmrm for errors with a structure.
	var directions []direction
	if len(e.Solution.Parameters.Structure) > 0 {
		directions = observedDirections(e)
	} else {
		directions, err = v.expectedDirections(ctx, weighted)
	}
	adjusted := numeric.Identity(p)
	for i := 0; i < len(directions) && cmp.Or(err, ctx.Err()) == nil; i++ {
		var moved []float64
		moved, err = v.move(directions[i], weighted)
		slope := crossProduct(weighted, moved, p)
		numeric.AddScaled(adjusted, 2, crossProduct(moved, v.solve(moved), p))
		numeric.AddMulByT(adjusted, -2, slope, slope, p)
		a.slopes = append(a.slopes, slope)
	}
	if err := cmp.Or(context.Cause(ctx), err); err != nil {
		return nil, err
	}
	a.Covariance = make([]float64, p*p)
	numeric.AddCongruent(a.Covariance, 1, numeric.Transposed(a.basis), adjusted, p)
	numeric.Mirror(a.Covariance, p)
	return a, nil
}

// unitBasis finds B in working coordinates, where no digits are lost to the covariates' units.
func unitBasis(e *delta.Expansion) (basis []float64) {
	p, root := len(e.Layout.Fixed), e.Surface.FixedInformation(e.Surface.At)
	numeric.CholeskyAbove(root, p, 0, 0)
	for _, gradient := range e.FixedGradients() {
		row := slices.Clone(gradient[:p])
		numeric.SolveLower(root, row)
		basis = append(basis, row...)
	}
	return basis
}

// crossProduct returns A′B, for two matrices of that width.
func crossProduct(a, b []float64, width int) []float64 {
	product := make([]float64, width*width)
	for i := range len(a) / width {
		numeric.AddOuter(product, 1, numeric.Row(a, i, width), numeric.Row(b, i, width))
	}
	return product
}

// direction is a change in V's parameters: σ², the values of the structure, and each term's covariance.
type direction struct {
	variance    float64
	structure   []float64
	covariances [][]float64
}

// observedDirections takes W from the observed information. A variance of zero does not move
// with the free coordinates, and so counts as known.
func observedDirections(e *delta.Expansion) (directions []direction) {
	// The parameters are nearly linear over this part of a standard error.
	const step = 1e-3
	p, size := len(e.Layout.Fixed), e.All.Size
	var covariance []float64
	for r := p; r < size; r++ {
		covariance = append(covariance, numeric.Row(e.All.Inverse, r, size)[p:]...)
	}
	at := func(axis []float64, length float64) core.Parameters {
		x := slices.Clone(e.Surface.At)
		numeric.AddScaled(x[p:], length, axis)
		return e.Surface.Parameters(x)
	}
	slope := func(ahead, behind []float64) []float64 {
		change := slices.Clone(ahead)
		numeric.AddScaled(change, -1, behind)
		return numeric.Scale(change, 1/(2*step))
	}
	for axis := range slices.Chunk(numeric.Transposed(numeric.Root(covariance)), size-p) {
		ahead, behind := at(axis, step), at(axis, -step)
		d := direction{variance: slope(ahead.Response, behind.Response)[0], structure: slope(ahead.Structure, behind.Structure)}
		for t, covariance := range ahead.Covariances() {
			d.covariances = append(d.covariances, slope(covariance, behind.Covariances()[t]))
		}
		directions = append(directions, d)
	}
	return directions
}

// DF returns the degrees of freedom of one contrast's t statistic.
func (a *Adjustment) DF(contrast []float64) float64 {
	df, _ := a.Test([][]float64{contrast})
	return df
}

// Test serves the hypothesis that some independent contrasts are all zero. Their Wald statistic by
// Φ_A, over their number and times scale, has about the law F with df in its denominator. The names
// are the paper's.
func (a *Adjustment) Test(contrasts [][]float64) (df, scale float64) {
	axes := a.orthonormal(contrasts)
	var a1, a2 float64
	moved := make([]float64, a.p)
	for _, slope := range a.slopes {
		trace := 0.0
		for i, axis := range axes {
			numeric.MulVec(moved, slope, axis)
			trace += numeric.Dot(moved, axes[i])
			for _, other := range axes {
				entry := numeric.Dot(moved, other)
				a2 += entry * entry
			}
		}
		a1 += trace * trace
	}
	if len(axes) == 1 {
		return 2 / a2, 1 // What follows comes to this.
	}
	l := float64(len(axes))
	b := (a1 + 6*a2) / (2 * l)
	g := ((l+1)*a1 - (l+4)*a2) / ((l + 2) * a2)
	share := b / (3*l + 2*(1-g))
	inverseMean := 1 - a2/l
	// On two degrees of freedom F has no mean, and both sides of the ratio below vanish.
	const vanishes = 1e-8
	if math.Abs(inverseMean) < vanishes {
		return 2, 1
	}
	ratio := inverseMean / (1 - (l-g)*share)
	rho := ratio * ratio * (1 + g*share) / (1 - (l+2-g)*share) / l
	df = 4 + (l+2)/(l*rho-1)
	return df, df * inverseMean / (df - 2)
}

// orthonormal returns a basis of some contrasts' span, in which their estimates have the covariance I by Φ.
func (a *Adjustment) orthonormal(contrasts [][]float64) (axes [][]float64) {
	for _, contrast := range contrasts {
		axis := make([]float64, a.p)
		numeric.AddMulTVec(axis, 1, a.basis, contrast)
		for _, earlier := range slices.Concat(axes, axes) { // The second pass mends the first's rounding.
			numeric.AddScaled(axis, -numeric.Dot(axis, earlier), earlier)
		}
		axes = append(axes, numeric.Scale(axis, 1/numeric.Norm(axis)))
	}
	return axes
}
