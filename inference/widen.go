package inference

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// widen makes a fit's own predictions take in the uncertainty of the fixed effects and of the
// law. With m₀ and v₀ for the mean and variance of a row's linear predictor under the [adjusted]
// model, the error of β included, the fit's own m gets the variance v₀ + (m − m₀)².
//
// Without a link, a known group's limits are those of a normal law with these moments, under the
// adjusted model's errors. Any other limits reach as far as that model's: a link would turn a
// distance on one side into a vast limit on the other. None is narrower than the fit's own.
// rows is the fit's own data, or nil if the rows to predict do not need them.
func (s *Saved) widen(ctx context.Context, m *bound, own *Predictions, data, rows *core.Data, options PredictOptions) error {
	if s.Fit.Adjusted == nil {
		return s.widenToPopulation(ctx, own, data, options)
	}
	start, err := s.predictAdjusted(ctx, data, rows, options)
	if err != nil {
		return err
	}
	centres, deviations := slices.Clone(start.Linear), slices.Clone(start.LinearSD)
	for j := range data.Groups {
		isCentred := m.responseTraits.Location && (m.traits.Gaussian || own.effects[j] != nil)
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
	limitsOnly := PredictOptions{Interval: true, Level: options.Level, Settings: options.Settings}
	p, err := newNormalPredictor(s.adjustedModel(), s.Fit.Adjusted.Parameters.Response, data, centres, deviations, limitsOnly)
	if err != nil {
		return err
	}
	p.scales, p.coarse = start.scales, true
	wider, err := p.run(ctx)
	if err == nil {
		own.reach(wider)
	}
	return err
}

// widenToPopulation serves where the normal model has no fit. Only the family then tells a group's
// effects from its errors, so its limits reach as far as the population's.
func (s *Saved) widenToPopulation(ctx context.Context, own *Predictions, data *core.Data, options PredictOptions) error {
	if !slices.ContainsFunc(s.Fit.GroupEffects, func(e core.GroupEffect) bool { return e.ConditionalSD != nil }) {
		return nil
	}
	options.Marginal, options.Residuals = true, false
	population, err := (&evidence{model: s.Model, parameters: s.Parameters, fit: &core.Fit{}}).predict(ctx, data, options)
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
func (s *Saved) predictAdjusted(ctx context.Context, data, rows *core.Data, options PredictOptions) (*Predictions, error) {
	fit := s.Fit.Adjusted
	options = PredictOptions{Marginal: options.Marginal, Linear: true, Settings: options.Settings}
	out, err := s.predictAdjustedAt(ctx, fit.Parameters.Fixed, data, rows, options)
	if err != nil {
		return nil, err
	}
	if hasSummaries(s.Model.Structure, data) {
		addFixedError(out, fit, data)
		return out, nil
	}
	// A row leans on its neighbours and on several levels, so its gradient in β is by differences.
	options.Linear = false
	for _, direction := range fixedDirections(fit) {
		beta := slices.Clone(fit.Parameters.Fixed)
		numeric.AddScaled(beta, fixedStep, direction)
		moved, err := s.predictAdjustedAt(ctx, beta, data, rows, options)
		if err != nil {
			return nil, err
		}
		for i, mean := range out.Linear {
			out.LinearSD[i] = math.Hypot(out.LinearSD[i], (moved.Linear[i]-mean)/fixedStep)
		}
	}
	return out, nil
}

// predictAdjustedAt predicts by the adjusted model, with the given fixed effects taken as known.
func (s *Saved) predictAdjustedAt(ctx context.Context, beta []float64, data, rows *core.Data, options PredictOptions) (*Predictions, error) {
	fit := s.Fit.Adjusted
	e := &evidence{model: s.adjustedModel(), parameters: fit.Parameters, fit: &core.Fit{}}
	e.parameters.Fixed = beta
	switch {
	case hasSummaries(s.Model.Structure, data):
		labels := make([]string, len(s.Fit.GroupEffects))
		for j, effect := range s.Fit.GroupEffects {
			labels[j] = effect.Group
		}
		e.fit.GroupEffects = levelEffects(labels, len(data.Random), &core.Posteriors{Mean: fit.Means, Covariance: fit.Covariances}, true)
	case rows != nil:
		solution, err := optimizers.Restore(ctx, rows, e.model, e.parameters, optimizers.Settings{Threads: options.Settings.Threads})
		if err != nil {
			return nil, err
		}
		e, err = evidenceOf(ctx, solution)
		if err != nil {
			return nil, err
		}
	}
	options.linearOnly = true
	return e.predict(ctx, data, options)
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
				fixedGradient(gradient, numeric.Row(data.X, i, p), numeric.Row(data.Z, i, q), conditionalCovariance(effect, q), root, fit.Columns)
			}
			out.LinearSD[i] = math.Hypot(out.LinearSD[i], math.Sqrt(max(numeric.QuadraticForm(gradient, fit.FixedCovariance), 0)))
		}
	}
}

// newNormalPredictor returns the predictor of rows whose linear predictors are normal, with given
// means and standard deviations. Each is a row of a model with a single standard normal effect.
func newNormalPredictor(model core.Model, response []float64, data *core.Data, means, deviations []float64, options PredictOptions) (*predictor, error) {
	single := *data
	single.Fixed, single.X, single.Offset = nil, nil, means
	single.Random, single.Z, single.Further = []string{"sd"}, deviations, nil
	model.Family, model.FamilyOptions = normal.New(), nil
	return newPredictor(model, core.Parameters{Response: response, Family: []float64{1}}, &single, options)
}

// adjustedModel returns the model that the fit's Adjusted belongs to.
func (s *Saved) adjustedModel() core.Model {
	model := s.Model
	model.Family, model.FamilyOptions, model.Masses, model.REML = normal.New(), nil, 0, false
	if s.Fit.Adjusted.Response != s.Fit.Response {
		model.Response, model.ResponseOptions = responses.Normal(), nil
	}
	return model
}

func (s *Saved) checkAdjusted() error {
	fit, design := s.Fit.Adjusted, s.Document.Design
	if fit == nil {
		return nil
	}
	if _, err := bind(s.adjustedModel(), fit.Parameters, design.Random); err != nil {
		return err
	}
	p, q, groups := len(design.Fixed), len(design.Random), len(s.Fit.GroupEffects)
	sized := len(fit.Parameters.Fixed) == p && len(fit.FixedCovariance) == p*p && len(fit.Parameters.Covariance) == q*q &&
		len(fit.Parameters.Structure) == len(s.Parameters.Structure)
	if len(design.Further) == 0 && s.Model.Structure.Correlation.Name == "" {
		misshapen := func(c core.SharedColumn) bool {
			return len(c.Mean) != q || c.Covariance != nil && len(c.Covariance) != q*q
		}
		sized = sized && len(fit.Means) == groups*q && len(fit.Covariances) == groups*q*q && len(fit.Columns) == p && !slices.ContainsFunc(fit.Columns, misshapen)
	}
	if !sized {
		return core.Refuse("its adjusted model does not suit its design")
	}
	return nil
}
