// Package frame moves a problem into working coordinates, where no digits are lost
// to a response near 1e9 or a year as a covariate, and moves results back.
package frame

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Frame is a data set in working coordinates. The columns of X are orthogonal with
// mean square one, as are those of Z. Columns that X and Z share come first in both,
// and stay equal. Under a location response, Y is the least-squares residual over
// its root mean square.
type Frame struct {
	Data *core.Data
	// Basis is the q×q matrix that takes working effects to the user's.
	Basis []float64
	// Scale is the unit of the working response: 1 unless the response is a location.
	Scale float64
	// Exact says that the fixed effects alone fit the response to within rounding.
	Exact bool

	location bool
	// inverseBasis takes the user's effects to working ones.
	inverseBasis []float64
	// The user's β is origin + fixedBasis·β.
	origin, fixedBasis []float64
	// logJacobian is the log determinant of fixedBasis.
	logJacobian float64
}

// New puts data into working coordinates. It takes designs of any rank.
func New(ctx context.Context, data *core.Data, location bool) (*Frame, error) {
	rows, p, q := len(data.Y), len(data.Fixed), len(data.Random)
	fixedOrder, randomOrder, shared := sharedFirst(data)
	x := orthogonalise(ctx, data.X, rows, fixedOrder)
	z := x.leading(shared)
	if shared < q {
		z = orthogonalise(ctx, data.Z, rows, randomOrder)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	working := *data
	working.X, working.Z = x.values, z.values
	f := &Frame{Data: &working, Scale: 1, location: location, origin: make([]float64, p)}
	if location {
		residuals := slices.Clone(data.Y)
		if data.Offset != nil {
			numeric.AddScaled(residuals, -1, data.Offset)
		}
		coefficients, size := x.project(residuals, 1, p)
		numeric.MulVec(f.origin, x.inUserOrder(fixedOrder, 1), coefficients)
		f.Exact = size == 0
		if !f.Exact {
			f.Scale = size
		}
		working.Y, working.Offset = residuals, nil
	}
	f.fixedBasis, f.Basis = x.inUserOrder(fixedOrder, f.Scale), z.inUserOrder(randomOrder, f.Scale)
	for i := range p {
		f.logJacobian += math.Log(x.basis[i*p+i] * f.Scale)
	}
	if err := f.invertBasis(); err != nil {
		return nil, err
	}
	working.Classes = f.workingClasses(ctx, data.Classes)
	return f, context.Cause(ctx)
}

// ScaleEffects multiplies the unit of the working effects.
func (f *Frame) ScaleEffects(unit float64) error {
	floats.Scale(unit, f.Basis)
	return f.invertBasis()
}

// MoveOrigin says that the data's offset holds x′β already, for these fixed effects of the user's.
func (f *Frame) MoveOrigin(fixed []float64) { numeric.AddScaled(f.origin, 1, fixed) }

func (f *Frame) invertBasis() error {
	inverse, ok := numeric.Inverse(f.Basis, len(f.Data.Random))
	if !ok {
		return errScales
	}
	f.inverseBasis = inverse
	return nil
}

// errScales is the refusal of a basis without an inverse. A basis is triangular with no zero
// on its diagonal, so only overflow or underflow can cause that.
var errScales = core.Refuse("the sizes of the response and the terms are too extreme to compute with: rescale them")

// sharedFirst orders the columns of X and of Z so that those with equal values lead.
func sharedFirst(data *core.Data) (fixed, random []int, shared int) {
	p, q := len(data.Fixed), len(data.Random)
	equal := func(c, d int) bool {
		for i := range data.Y {
			if data.X[i*p+c] != data.Z[i*q+d] {
				return false
			}
		}
		return true
	}
	for d := range q {
		for c := range p {
			if !slices.Contains(fixed, c) && equal(c, d) {
				fixed, random = append(fixed, c), append(random, d)
				break
			}
		}
	}
	complete := func(order []int, n int) []int {
		for c := range n {
			if !slices.Contains(order[:len(fixed)], c) {
				order = append(order, c)
			}
		}
		return order
	}
	return complete(fixed, p), complete(random, q), len(fixed)
}

// Shift returns what must be added to a working log-likelihood of that many rows to
// make it the user's.
func (f *Frame) Shift(rows int, reml bool) float64 {
	shift := -float64(rows) * math.Log(f.Scale)
	if reml {
		shift += f.logJacobian
	}
	return shift
}

// UserFixed returns working fixed effects in the user's units.
func (f *Frame) UserFixed(beta []float64) []float64 {
	fixed := make([]float64, len(beta))
	numeric.MulVec(fixed, f.fixedBasis, beta)
	numeric.AddScaled(fixed, 1, f.origin)
	return fixed
}

// WorkingFixed is the inverse of UserFixed.
func (f *Frame) WorkingFixed(beta, fixed []float64) error {
	inverse, ok := numeric.Inverse(f.fixedBasis, len(beta))
	if !ok {
		return errScales
	}
	change := slices.Clone(fixed)
	numeric.AddScaled(change, -1, f.origin)
	numeric.MulVec(beta, inverse, change)
	return nil
}

// Rescale takes a response's parameters to the user's units for a direction of 1,
// and back for −1.
func (f *Frame) Rescale(phi []float64, direction float64) {
	if f.location {
		phi[0] += 2 * direction * math.Log(f.Scale)
	}
}
