package uncertainty

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/strata"
)

// Function gives some smooth functions of a model's parameters. It must serve the model
// with normal effects as well as the fit's own, and mean the same under both.
type Function func(core.Model, core.Parameters) ([]float64, error)

// Derive returns functions of all the fit's parameters, with standard errors by the delta
// method, of the kind that the fixed effects have. An error that does not exist is NaN.
// It is for a value from [FixedEffectsOf], and one goroutine may call it at a time.
func (f *FixedEffects) Derive(ctx context.Context, function Function) (values, errors []float64, err error) {
	u := f.source
	if u == nil {
		return nil, nil, core.Refuse("these fixed effects are not those of a solution")
	}
	values, err = function(u.solution.InEffect(), u.solution.Parameters)
	if err != nil {
		return nil, nil, err
	}
	if u.pooled != nil {
		errors, err = u.derivePooled(ctx, function, values)
		return values, errors, err
	}
	if u.kind != Anchored {
		errors, err = errorsOf(ctx, u.own, function, len(values))
		return values, errors, err
	}
	normal := u.anchor.normal
	if normal == nil {
		return values, slices.Repeat([]float64{math.NaN()}, len(values)), nil
	}
	theirs, err := function(normal.Solution.InEffect(), normal.Solution.Parameters)
	if err != nil {
		return nil, nil, err
	}
	u.anchor.lock.Lock()
	defer u.anchor.lock.Unlock()
	errors, err = errorsOf(ctx, normal, function, len(values))
	if err != nil {
		return nil, nil, err
	}
	excess, err := u.anchor.excessOf(function, theirs)
	for i := range errors {
		errors[i] = math.Hypot(math.Hypot(errors[i], excess[i]), values[i]-theirs[i])
	}
	return values, errors, err
}

// excessOf returns the errors that the excess in the fixed effects' covariance gives some
// functions, whose values at the normal model are given.
func (a *anchor) excessOf(function Function, values []float64) ([]float64, error) {
	// This step, in standard errors, is short enough for a forward difference.
	const length = 1e-2
	s, p := a.normal.Solution, len(a.fixed.Estimates)
	errors := make([]float64, len(values))
	if a.excess == nil {
		return errors, nil
	}
	// The excess is positive semidefinite but for rounding, which is small beside the whole.
	const rounding = 1e-9
	root := slices.Clone(a.excess)
	numeric.AddScaled(root, rounding, strata.WithoutNaN(a.fixed.Covariance))
	numeric.Cholesky(root, p)
	for axis := range slices.Chunk(numeric.Transpose(root, p, p), p) {
		moved := s.Parameters
		moved.Fixed = slices.Clone(moved.Fixed)
		numeric.AddScaled(moved.Fixed, length, axis)
		ahead, err := function(s.InEffect(), moved)
		if err != nil {
			return errors, err
		}
		for i, value := range values {
			errors[i] = math.Hypot(errors[i], (ahead[i]-value)/length)
		}
	}
	return errors, nil
}

// errorsOf returns the standard errors of so many functions, from central differences.
func errorsOf(ctx context.Context, e *delta.Expansion, function Function, count int) ([]float64, error) {
	// Longer than step, since the functions may be integrals that are good to 1e-8 or so.
	const length = 1e-3
	model, x := e.Solution.InEffect(), slices.Clone(e.Surface.At)
	gradients := make([][]float64, count)
	for c, centre := range e.Surface.At {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		var ends [2][]float64
		for side, place := range []float64{centre - length, centre + length} {
			x[c] = place
			values, err := function(model, e.Surface.Parameters(x))
			if err != nil {
				return nil, err
			}
			ends[side] = values
		}
		x[c] = centre
		for i := range gradients {
			gradients[i] = append(gradients[i], (ends[1][i]-ends[0][i])/(2*length))
		}
	}
	errors := slices.Repeat([]float64{math.NaN()}, count)
	for i, gradient := range gradients {
		if numeric.Finite(gradient...) {
			errors[i] = e.All.StandardError(gradient)
		}
	}
	return errors, e.Surface.Err()
}
