package predictive

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Widen makes a fit's own predictions take in the uncertainty of the fixed effects and of the
// law. With m₀ and v₀ for the mean and variance of a row's linear predictor under the [adjusted.Fit]
// model, the error of β included, the fit's own m gets the variance v₀ + (m − m₀)².
//
// Without a link, a known group's limits are those of a normal law with these moments, under the
// adjusted model's errors. Any other limits reach as far as that model's: a link would turn a
// distance on one side into a vast limit on the other. None is narrower than the fit's own.
// rows is the fit's own data, or nil if the rows to predict do not need them.
func (e *Evidence) Widen(ctx context.Context, m *bound.Model, own *Predictions, data, rows *core.Data, options Options) error {
	if e.Fit.Adjusted == nil {
		return e.widenToPopulation(ctx, own, data, options)
	}
	start, err := e.predictAdjusted(ctx, data, rows, options)
	if err != nil {
		return err
	}
	centres, deviations := slices.Clone(start.Linear), slices.Clone(start.LinearSD)
	for j := range data.Groups {
		isCentred := m.ResponseTraits.Location && (m.Traits.Gaussian || own.effects[j] != nil)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			sd := math.Hypot(start.LinearSD[i], own.Linear[i]-start.Linear[i])
			if isCentred {
				centres[i], deviations[i] = own.Linear[i], sd
			}
			own.LinearSD[i] = max(own.LinearSD[i], sd)
		}
	}
	if !options.Interval {
		return nil
	}
	limitsOnly := Options{Interval: true, Level: options.Level, Settings: options.Settings}
	p, err := newNormalPredictor(adjusted.Model(e.Model, e.Fit), e.Fit.Adjusted.Parameters, data, centres, deviations, limitsOnly)
	if err != nil {
		return err
	}
	p.scales, p.further, p.coarse = start.scales, start.further, true
	wider, err := p.run(ctx)
	if err == nil {
		own.reach(wider)
	}
	return err
}

// widenToPopulation serves where the normal model has no fit. Only the family then tells a group's
// effects from its errors, so its limits reach as far as the population's.
func (e *Evidence) widenToPopulation(ctx context.Context, own *Predictions, data *core.Data, options Options) error {
	if !slices.ContainsFunc(e.Fit.GroupEffects, func(effect core.GroupEffect) bool { return effect.ConditionalSD != nil }) {
		return nil
	}
	options.Marginal, options.Residuals = true, false
	population, err := (&Evidence{Model: e.Model, Parameters: e.Parameters, Fit: &core.Fit{}}).Predict(ctx, data, options)
	if err != nil {
		return err
	}
	for i, sd := range population.LinearSD {
		own.LinearSD[i] = math.Hypot(sd, own.Linear[i]-population.Linear[i])
	}
	own.reach(population)
	return nil
}

// reach moves each limit out to another's, where that has one.
func (p *Predictions) reach(other *Predictions) {
	for i := range p.Lower {
		if numeric.Finite(other.Lower[i], other.Upper[i]) {
			p.Lower[i], p.Upper[i] = min(p.Lower[i], other.Lower[i]), max(p.Upper[i], other.Upper[i])
		}
	}
}

// predictAdjusted returns the linear predictors under the adjusted model, with the error of β in their deviations.
func (e *Evidence) predictAdjusted(ctx context.Context, data, rows *core.Data, options Options) (*Predictions, error) {
	fit := e.Fit.Adjusted
	options = Options{Marginal: options.Marginal, Linear: true, Settings: options.Settings}
	out, err := e.predictAdjustedAt(ctx, fit.Parameters.Fixed, data, rows, options)
	if err != nil {
		return nil, err
	}
	if adjusted.HasSummaries(e.Model.Structure, data) {
		addFixedError(out, fit, data)
		return out, nil
	}
	// A row leans on its neighbours and on several levels, so its gradient in β is by differences.
	options.Linear = false
	for _, direction := range adjusted.FixedDirections(fit) {
		beta := slices.Clone(fit.Parameters.Fixed)
		numeric.AddScaled(beta, adjusted.FixedStep, direction)
		moved, err := e.predictAdjustedAt(ctx, beta, data, rows, options)
		if err != nil {
			return nil, err
		}
		for i, mean := range out.Linear {
			out.LinearSD[i] = math.Hypot(out.LinearSD[i], (moved.Linear[i]-mean)/adjusted.FixedStep)
		}
	}
	return out, nil
}

// predictAdjustedAt predicts by the adjusted model, with the given fixed effects taken as known.
func (e *Evidence) predictAdjustedAt(ctx context.Context, beta []float64, data, rows *core.Data, options Options) (*Predictions, error) {
	fit := e.Fit.Adjusted
	adjustedFit := &Evidence{Model: adjusted.Model(e.Model, e.Fit), Parameters: fit.Parameters, Fit: &core.Fit{}}
	adjustedFit.Parameters.Fixed = beta
	switch {
	case adjusted.HasSummaries(e.Model.Structure, data):
		labels := make([]string, len(e.Fit.GroupEffects))
		for j, effect := range e.Fit.GroupEffects {
			labels[j] = effect.Group
		}
		adjustedFit.Fit.GroupEffects = result.LevelEffects(labels, len(data.Random), &core.Posteriors{Mean: fit.Means, Covariance: fit.Covariances}, true)
	case rows != nil:
		solution, err := optimizers.Restore(ctx, rows, adjustedFit.Model, adjustedFit.Parameters, optimizers.Settings{Threads: options.Settings.Threads})
		if err != nil {
			return nil, err
		}
		adjustedFit, err = EvidenceOf(ctx, solution)
		if err != nil {
			return nil, err
		}
	}
	options.linearOnly = true
	return adjustedFit.Predict(ctx, data, options)
}

// addFixedError adds the error of β to the deviations of a model with one random term.
func addFixedError(out *Predictions, fit *core.AdjustedFit, data *core.Data) {
	p, q := len(data.Fixed), len(data.Random)
	root, gradient := slices.Clone(fit.Parameters.Covariance), make([]float64, p)
	numeric.CholeskyAbove(root, q, 0, 0)
	for j, effect := range out.effects {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			copy(gradient, numeric.Row(data.X, i, p))
			if effect != nil {
				adjusted.FixedGradient(gradient, numeric.Row(data.X, i, p), numeric.Row(data.Z, i, q), conditionalCovariance(effect, q), root, fit.Columns)
			}
			clear(gradient[core.MeanColumns(p, data.Predictors):])
			out.LinearSD[i] = math.Hypot(out.LinearSD[i], math.Sqrt(max(numeric.QuadraticForm(gradient, fit.FixedCovariance), 0)))
		}
	}
}

// newNormalPredictor returns the predictor of rows whose linear predictors are normal, with given
// means and standard deviations. Each is a row of a model with a single standard normal effect.
func newNormalPredictor(model core.Model, parameters core.Parameters, data *core.Data, means, deviations []float64, options Options) (*predictor, error) {
	single := *data
	single.Fixed, single.X, single.Offset, single.Predictors = nil, nil, means, asOffsets(data, parameters.Fixed)
	single.Random, single.Z, single.Further = []string{"sd"}, deviations, nil
	model.Family, model.FamilyOptions = normal.New(), nil
	return newPredictor(model, core.Parameters{Response: parameters.Response, Family: []float64{1}}, &single, options)
}
