// Package adjusted makes the normal model that the default intervals of groups and of new rows start from.
package adjusted

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Fit is the model with normal effects, with all that is unsure in it. Under any family,
// the default intervals of groups and of new rows start from it.
//
// Its variances allow for their own error: see [adjustVariances]. The error of the fixed effects,
// of covariance V, moves a level's posterior mean by K = −∂b/∂β. So that level's effects have
//
//	Var(b̂ − b) = C + KVK′,
//
// where C is their posterior covariance. Under a normal response that is what Henderson's
// (1975) equations give.
type Fit struct {
	Saved *core.AdjustedFit
	// Conditional holds each term's posterior means and C, and Terms those means and C + KVK′.
	Conditional, Terms []core.Posteriors
}

// New adjusts the expansion of a normal model, whose fixed effects have the given covariance.
// It returns nil if the effects have no posterior.
func New(e *delta.Expansion, fixedCovariance []float64) (*Fit, error) {
	s, data := e.Solution, e.Solution.Data()
	x := adjustVariances(e)
	saved := &core.AdjustedFit{
		Response: s.Model.Response.Info().Name, Parameters: e.Surface.Parameters(x), FixedCovariance: fixedCovariance,
	}
	steps := e.FixedMoves(FixedDirections(saved)...)
	if steps == nil {
		return nil, e.Surface.Err()
	}
	fit, err := withFixedError(saved, steps, func(step []float64) (*core.Posteriors, error) {
		moved := slices.Clone(x)
		numeric.AddScaled(moved[:len(step)], FixedStep, step)
		return e.Surface.Posteriors(moved), e.Surface.Err()
	})
	if fit == nil {
		return nil, err
	}
	saved.Means, saved.Covariances = fit.Conditional[0].Mean, fit.Conditional[0].Covariance
	if HasSummaries(s.Model.Structure, data) {
		saved.Columns = sharedColumns(data)
	}
	return fit, nil
}

// OnRows gives a saved adjusted model the levels of other rows, which had no part in its estimates.
// rowsAfter returns those rows for a change in the fixed effects, which their offsets may follow.
func OnRows(ctx context.Context, rowsAfter func(change []float64) *core.Data, model core.Model, saved *core.AdjustedFit, settings optimizers.Settings) (*Fit, error) {
	fit, err := withFixedError(saved, FixedDirections(saved), func(step []float64) (*core.Posteriors, error) {
		moved, change := saved.Parameters, make([]float64, len(saved.Parameters.Fixed))
		numeric.AddScaled(change[:len(step)], FixedStep, step)
		moved.Fixed = floats.AddTo(make([]float64, len(change)), moved.Fixed, change)
		solution, err := optimizers.Restore(ctx, rowsAfter(change), model, moved, settings)
		if err != nil {
			return nil, err
		}
		return solution.Posteriors()
	})
	if fit == nil && err == nil {
		err = core.Refuse("the new rows have no likelihood under the model with normal effects: check their responses and the units of their covariates")
	}
	return fit, err
}

// withFixedError finds KVK′ by differences. posteriorsAfter moves the fixed effects by [FixedStep]
// times one of the steps, or by nothing for nil. It returns nil if any posterior is not finite.
func withFixedError(saved *core.AdjustedFit, steps [][]float64, posteriorsAfter func(step []float64) (*core.Posteriors, error)) (*Fit, error) {
	posteriors, err := posteriorsAfter(nil)
	fit := &Fit{Saved: saved, Conditional: finiteTerms(posteriors)}
	if err != nil || fit.Conditional == nil {
		return nil, err
	}
	for _, term := range fit.Conditional {
		fit.Terms = append(fit.Terms, core.Posteriors{Mean: term.Mean, Covariance: slices.Clone(term.Covariance)})
	}
	if len(posteriors.Mean) == 0 {
		return fit, nil // There is no effect to move.
	}
	for _, step := range steps {
		posteriors, err := posteriorsAfter(step)
		moved := finiteTerms(posteriors)
		if err != nil || moved == nil {
			return nil, err
		}
		for t, term := range fit.Terms {
			addDistances(term.Covariance, 1/(FixedStep*FixedStep), moved[t].Mean, term.Mean)
		}
	}
	return fit, nil
}

// Prior stands for a term of the adjusted model where that has no fit. Nothing then says that
// the rows tell a level from the others.
func Prior(covariance []float64, levels int) core.Posteriors {
	return core.Posteriors{Mean: make([]float64, levels*numeric.Side(covariance)), Covariance: slices.Repeat(covariance, levels)}
}

// Widen gives another fit's levels the covariances of one of [Fit.Terms] plus dd′, where d is the
// distance between the two fits' means. Their own become the conditional ones.
func Widen(levels []core.GroupEffect, start core.Posteriors) {
	q := len(start.Mean) / len(levels)
	covariances, deviations := slices.Clone(start.Covariance), make([]float64, len(start.Mean))
	addDistances(covariances, 1, result.MeansOf(levels), start.Mean)
	for j := range levels {
		effect, covariance := &levels[j], numeric.Row(covariances, j, q*q)
		if effect.SD == nil || !numeric.Finite(covariance...) {
			continue
		}
		effect.ConditionalSD, effect.SD = effect.SD, numeric.Row(deviations, j, q)
		for r := range q {
			effect.SD[r] = math.Sqrt(max(covariance[r*q+r], 0))
		}
		if effect.Covariance != nil {
			effect.ConditionalCovariance, effect.Covariance = effect.Covariance, covariance
		}
	}
}

// FixedStep is the length of a finite difference in the fixed effects, in standard errors.
// Posterior means are nearly linear over it, and their quadrature's error is far smaller.
const FixedStep = 0.1

// finiteTerms returns each term's posteriors, or nil unless all are there and finite.
func finiteTerms(posteriors *core.Posteriors) []core.Posteriors {
	isFinite := func(term core.Posteriors) bool {
		return numeric.Finite(term.Mean...) && numeric.Finite(term.Covariance...)
	}
	if posteriors == nil || slices.ContainsFunc(posteriors.Terms(), func(term core.Posteriors) bool { return !isFinite(term) }) {
		return nil
	}
	return posteriors.Terms()
}

// HasSummaries says whether the moments of each group's effects are all that the normal model's intervals need.
func HasSummaries(structure core.Structure, data *core.Data) bool {
	return len(data.Further) == 0 && structure.Correlation.Name == ""
}

// addDistances adds weight·dd′ to each level's covariance, where d is the difference of two of its means.
func addDistances(covariances []float64, weight float64, means, others []float64) {
	q := len(covariances) / len(means)
	distance := make([]float64, q)
	for j := range len(means) / q {
		floats.SubTo(distance, numeric.Row(means, j, q), numeric.Row(others, j, q))
		numeric.AddOuter(numeric.Row(covariances, j, q*q), weight, distance, distance)
	}
}

// FixedDirections returns p changes in the fixed effects whose outer products add up to their covariance.
func FixedDirections(fit *core.AdjustedFit) [][]float64 {
	p, root := len(fit.Parameters.Fixed), slices.Clone(fit.FixedCovariance)
	if p == 0 {
		return nil
	}
	numeric.CholeskyAbove(root, p, 0, 0)
	return slices.Collect(slices.Chunk(numeric.Transpose(root, p, p), p))
}

// Model returns the model that a fit's Adjusted belongs to, given the fit's own.
func Model(model core.Model, fit *core.Fit) core.Model {
	model.Family, model.FamilyOptions, model.Masses, model.REML = normal.New(), nil, 0, false
	if fit.Adjusted.Response != fit.Response {
		model.Response, model.ResponseOptions = responses.Normal(), nil
	}
	return model
}
