package inference

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// PredictOptions says what [Saved.Predict] computes.
type PredictOptions struct {
	// Marginal averages over the population's random effects, whatever a row's group.
	Marginal bool
	// Interval asks for prediction limits, which cover Level (0.95).
	Interval bool
	Level    float64
	// Residuals asks for both kinds of residuals.
	Residuals bool
	// Settings gives the threads, and the seed of the quantile residuals.
	Settings optimizers.Settings
}

// Predictions follows the rows of the data. A slice that was not asked for is nil,
// and a value that does not exist is NaN. A binomial response is a proportion here.
type Predictions struct {
	// Mean is the mean of the response.
	Mean []float64
	// Probabilities is N×K, for a response of K categories. Mean, Lower and Upper then count
	// the categories from 1. A multinomial response has none of those three, and its residual
	// is one less the probability of the row's own category.
	Probabilities []float64
	// IsMedian marks the rows that have no mean. Mean is then the median of the groups' means.
	IsMedian []bool
	// Lower and Upper bound a new response. They take the parameters as known.
	Lower, Upper []float64
	// Residuals is the response less Mean. Quantile holds randomised quantile
	// residuals, which are standard normal if the model is right.
	Residuals, Quantile []float64
	// Unseen counts the groups that are not in the fit, and Learnt those among them
	// whose own responses were used. With several factors they count the levels of all.
	Unseen, Learnt int
	// Warnings says where a prediction is not the exact mean.
	Warnings []string
}

// Predict predicts rows from [Saved.Data]. A group of the fit has its saved posterior.
// Any other has the posterior that its own responses give, or the population's law.
func (s *Saved) Predict(ctx context.Context, data *core.Data, options PredictOptions) (*Predictions, error) {
	if isStructured(s.Model, s.Fit, data) {
		return predictStructured(ctx, s.Model, s.Parameters, s.Fit, data, options)
	}
	if len(data.Further) > 0 {
		return predictJointly(ctx, s.Model, s.Parameters, s.Fit, data, options)
	}
	p, err := newPredictor(s.Model, s.Parameters, data, options)
	if err != nil {
		return nil, err
	}
	if options.Marginal {
		return p.run(ctx)
	}
	if s.Document.Version == 1 && p.integrates && len(s.Fit.GroupEffects) > 0 {
		p.out.Warnings = append(p.out.Warnings, "this fit was saved by ranef 0.1.0, which kept only two moments of each group's posterior. "+
			"Its groups' predictions take that as normal, and can be far off for a group whose responses are all alike: fit the model again for exact ones")
	}
	known := make(map[string]*core.GroupEffect, len(s.Fit.GroupEffects))
	for j, effect := range s.Fit.GroupEffects {
		known[effect.Group] = &s.Fit.GroupEffects[j]
	}
	for j, group := range data.Groups {
		p.effects[j] = known[group]
		if p.effects[j] == nil {
			p.out.Unseen++
		}
	}
	if own, groups := observed(data, func(j int) bool { return p.effects[j] == nil }); groups != nil {
		model := s.Model
		model.REML = false
		solution, err := optimizers.RestoreContext(ctx, own, model, s.Parameters, options.Settings)
		if err != nil {
			return nil, err
		}
		effects, err := effectsOf(solution)
		if err != nil {
			return nil, err
		}
		for i, j := range groups {
			p.effects[j], p.rows[j] = &effects[i], groupRows(own, p.beta, i)
		}
		p.out.Learnt = len(groups)
	}
	return p.run(ctx)
}

// Diagnostics follows the rows of a solution's data. A binomial response is a proportion here.
type Diagnostics struct {
	// Fitted is the mean given the row's group, and Marginal that over all groups.
	Fitted, Marginal []float64
	// Residuals and Quantile are as in [Predictions].
	Residuals, Quantile []float64
	// Probabilities is as in [Predictions], given the row's group.
	Probabilities []float64
}

// Diagnose returns a solution's fitted values and residuals.
func Diagnose(s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	return DiagnoseContext(context.Background(), s, seed)
}

// DiagnoseContext is [Diagnose], which stops when ctx ends.
func DiagnoseContext(ctx context.Context, s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	if s.Data().Features()|s.Model.Structure.Features() != 0 {
		return diagnoseAsSaved(ctx, s, seed)
	}
	effects, err := effectsOf(s)
	if err != nil {
		return nil, err
	}
	var both [2]*Predictions
	for i, options := range []PredictOptions{{Residuals: true, Settings: optimizers.Settings{Seed: seed}}, {Marginal: true}} {
		p, err := newPredictor(inEffect(s), s.Parameters, s.Data(), options)
		if err != nil {
			return nil, err
		}
		for j := range effects {
			if !options.Marginal {
				p.effects[j], p.rows[j] = &effects[j], groupRows(s.Data(), p.beta, j)
			}
		}
		both[i], err = p.run(ctx)
		if err != nil {
			return nil, err
		}
	}
	return &Diagnostics{Fitted: both[0].Mean, Marginal: both[1].Mean, Residuals: both[0].Residuals, Quantile: both[0].Quantile, Probabilities: both[0].Probabilities}, nil
}

// diagnoseAsSaved is [Diagnose] by way of a saved fit, for several terms or structured errors.
func diagnoseAsSaved(ctx context.Context, s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	saved := &Saved{Document: &core.Document{Version: core.DocumentVersion}, Fit: &core.Fit{}, Model: inEffect(s), Parameters: s.Parameters}
	if err := addGroups(ctx, saved.Fit, s); err != nil {
		return nil, err
	}
	given, err := saved.Predict(ctx, s.Data(), PredictOptions{Residuals: true, Settings: optimizers.Settings{Seed: seed}})
	if err != nil {
		return nil, err
	}
	marginal, err := saved.Predict(ctx, s.Data(), PredictOptions{Marginal: true})
	if err != nil {
		return nil, err
	}
	return &Diagnostics{Fitted: given.Mean, Marginal: marginal.Mean, Residuals: given.Residuals, Quantile: given.Quantile, Probabilities: given.Probabilities}, nil
}

// inEffect returns the model that a solution's parameters belong to.
func inEffect(s *optimizers.Solution) core.Model {
	model := s.Model
	model.Masses = s.Masses
	return model
}

func effectsOf(s *optimizers.Solution) ([]core.GroupEffect, error) {
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	return groupEffects(s, posteriors), nil
}

// predictor predicts the rows of one data set.
type predictor struct {
	*bound
	data    *core.Data
	options PredictOptions
	// effects holds what is known of each group, or nil for nothing.
	effects []*core.GroupEffect
	// rows holds those that a group's posterior is conditional on, where they are at hand.
	rows []optimizers.GroupRows
	// integrates says that posteriors come from the integrator, for which model is bound anew by each task.
	integrates bool
	model      core.Model
	logLink    bool
	// drawn, if not nil, holds the draw of each row's linear predictor for its quantile residual.
	drawn []float64
	// scales, if not nil, holds each row's standard deviation over σ. white, if not nil, holds
	// each row's whitened [z y], whose y − z′b is its quantile residual in units of σ.
	scales, white []float64
	// medians counts the rows that have no mean.
	medians atomic.Int64
	sample  sample
	out     *Predictions
}

func newPredictor(model core.Model, parameters core.Parameters, data *core.Data, options PredictOptions) (*predictor, error) {
	m, err := bind(model, parameters, data.Random)
	if err != nil {
		return nil, err
	}
	if err := m.checkRows(data); err != nil {
		return nil, err
	}
	options.Level, err = checkLevel(options.Level)
	if err != nil {
		return nil, err
	}
	if options.Interval && m.responseTraits.Nominal {
		return nil, core.Refuse("categories with no order have no interval: leave it out, and read their probabilities")
	}
	column := func(wanted bool) []float64 {
		if !wanted {
			return nil
		}
		return make([]float64, len(data.Y))
	}
	p := &predictor{bound: m, data: data, options: options, effects: make([]*core.GroupEffect, len(data.Groups)), out: &Predictions{
		Mean: column(true), IsMedian: make([]bool, len(data.Y)), Lower: column(options.Interval), Upper: column(options.Interval),
		Residuals: column(options.Residuals), Quantile: column(options.Residuals),
	}}
	if categories := m.responseTraits.Categories; categories > 0 {
		p.out.Probabilities = make([]float64, len(data.Y)*categories)
	}
	p.model, p.rows = model, make([]optimizers.GroupRows, len(data.Groups))
	p.integrates, p.logLink = needsRows(m.traits, m.responseTraits, data), core.LinkOf(m.response) == core.LogLink
	if m.at == nil && !m.traits.Gaussian {
		p.sample = m.drawSample()
	}
	return p, m.law.Err()
}

func (p *predictor) run(ctx context.Context) (*Predictions, error) {
	const chunk = 256
	groups := len(p.data.Groups)
	err := forEach(ctx, "predicting", (groups+chunk-1)/chunk, p.options.Settings, func(ctx context.Context, task int) error {
		o, err := p.newOutlook()
		if err != nil {
			return err
		}
		for j := task * chunk; j < min((task+1)*chunk, groups); j++ {
			if err := p.predictGroup(ctx, o, j); err != nil {
				return err
			}
		}
		return nil
	})
	if medians := p.medians.Load(); medians > 0 {
		p.out.Warnings = append(p.out.Warnings, fmt.Sprintf("the mean does not exist for %s, since the law of the random effects has tails too heavy for a log link: "+
			"the prediction there is the median of the groups' means", terminal.Count(int(medians), "row")))
	}
	return p.out, err
}

// scaleAt returns a row's standard deviation over σ.
func (p *predictor) scaleAt(i int) float64 {
	switch {
	case p.scales != nil:
		return p.scales[i]
	case p.data.Weights != nil:
		return 1 / math.Sqrt(p.data.Weights[i])
	}
	return 1
}

func (p *predictor) predictGroup(ctx context.Context, o *outlook, j int) error {
	data, out := p.data, p.out
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err := o.takeGroup(j); err != nil {
		return err
	}
	for i := data.Start[j]; i < data.Start[j+1]; i++ {
		o.eta, o.z, o.trials = data.FixedPart(i, p.beta), row(data.Z, i, p.q), data.TrialsAt(i)
		if out.Probabilities != nil {
			o.predictCategories(i)
			continue
		}
		o.scale = p.scaleAt(i)
		out.Mean[i] = o.mean()
		if math.IsInf(out.Mean[i], 1) && o.points() != nil {
			out.Mean[i] = o.response.Mean(o.eta + o.points().along(o.z).median())
			out.IsMedian[i] = true
			p.medians.Add(1)
		}
		if !p.options.Interval {
			continue
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		out.Lower[i], out.Upper[i] = math.NaN(), math.NaN()
		if o.trials > 0 && !math.IsNaN(o.scale) {
			lower, upper := o.limits((1-p.options.Level)/2, out.Mean[i])
			out.Lower[i], out.Upper[i] = lower/o.trials, upper/o.trials
		}
	}
	if p.options.Residuals {
		return p.addResiduals(o, j)
	}
	return nil
}
