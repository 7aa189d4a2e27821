package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/optimizers/posterior"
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
	// Linear asks for the linear predictor, with its standard deviation.
	Linear bool
	// Settings gives the threads, and the seed of the quantile residuals.
	Settings optimizers.Settings

	// linearOnly leaves out the response's mean.
	linearOnly bool
}

// needsSpread says that more is asked of a posterior than its mean.
func (o PredictOptions) needsSpread() bool { return o.Interval || o.Residuals || o.Linear }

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
	// Lower and Upper bound a new response. Under the default errors they take in the uncertainty
	// of the fixed effects and of the law. Under any other kind they take the parameters as known.
	Lower, Upper []float64
	// Linear is the mean of the linear predictor: the fixed part with the group's effects.
	// LinearSD is its standard deviation, with the same uncertainty as the limits.
	Linear, LinearSD []float64
	// Residuals is the response less Mean. Quantile holds randomised quantile
	// residuals, which are standard normal if the model is right.
	Residuals, Quantile []float64
	// Unseen counts the groups that are not in the fit, and Learnt those among them
	// whose own responses were used. With several factors they count the levels of all.
	Unseen, Learnt int
	// Warnings says where a prediction is not the exact mean.
	Warnings []string

	// effects holds what was known of each group. scales goes with LinearSD, and holds the
	// standard deviation over σ of each row's error about its linear predictor.
	effects []*core.GroupEffect
	scales  []float64
}

// Predict predicts rows from [Saved.Data]. A group of the fit has its saved posterior.
// Any other has the posterior that its own responses give, or the population's law.
// Where a posterior has no exact summary, it reads the fit's own data again: see [Saved.Own].
func (s *Saved) Predict(ctx context.Context, data *core.Data, options PredictOptions) (*Predictions, error) {
	m, err := bind(s.Model, s.Parameters, data.Random)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(m.checkRows(data), s.Parameters.CheckFurther(data.Further)); err != nil {
		return nil, err
	}
	e := &evidence{model: s.Model, parameters: s.Parameters, fit: s.Fit, momentsOnly: s.Document.Version == 1}
	if s.needsOwnRows(m, data, options) {
		solution, err := s.ownSolution(ctx, options.Settings)
		if err != nil {
			return nil, err
		}
		e, err = evidenceOf(ctx, solution)
		if err != nil {
			return nil, err
		}
	}
	out, err := e.predict(ctx, data, options)
	if err == nil && (options.Interval || options.Linear) {
		err = s.widen(ctx, m, out, data, e.rows, options)
	}
	if err != nil {
		return nil, err
	}
	if !options.Linear {
		out.Linear, out.LinearSD = nil, nil
	}
	if m.responseTraits.Ordered {
		// Users see the intercept in the thresholds.
		floats.AddConst(-s.Parameters.Fixed[0], out.Linear)
	}
	return out, nil
}

// evidence is what is known of a model's effects, with its parameters taken as known.
type evidence struct {
	model      core.Model
	parameters core.Parameters
	// fit gives the effects of each term, and their joint.
	fit *core.Fit
	// rows is the data that those are conditional on, or nil if they are not at hand.
	rows *core.Data
	// momentsOnly says that the fit kept two moments where its posteriors needed more.
	momentsOnly bool
}

// evidenceOf returns all that a solution knows.
func evidenceOf(ctx context.Context, s *optimizers.Solution) (*evidence, error) {
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	fit := &core.Fit{GroupEffects: groupEffects(s, posteriors), FurtherEffects: furtherEffects(s.Data(), posteriors)}
	fit.Joint, err = s.Joint(ctx)
	return &evidence{model: inEffect(s), parameters: s.Parameters, fit: fit, rows: s.Data()}, err
}

func (e *evidence) predict(ctx context.Context, data *core.Data, options PredictOptions) (*Predictions, error) {
	if e.isStructured(data, options) {
		return e.predictStructured(ctx, data, options)
	}
	if len(data.Further) > 0 {
		return predictJointly(ctx, e.model, e.parameters, e.fit, data, options)
	}
	p, err := newPredictor(e.model, e.parameters, data, options)
	if err != nil {
		return nil, err
	}
	if options.Marginal {
		return p.run(ctx)
	}
	if e.momentsOnly && p.integrates && len(e.fit.GroupEffects) > 0 {
		p.out.Warnings = append(p.out.Warnings, "this fit was saved by ranef 0.1.0, which kept only two moments of each group's posterior. "+
			"Its groups' predictions take that as normal, and can be far off for a group whose responses are all alike: fit the model again for exact ones")
	}
	places := e.places()
	for j, group := range data.Groups {
		place, known := places[group]
		if !known {
			p.out.Unseen++
			continue
		}
		p.effects[j] = &e.fit.GroupEffects[place]
		if e.rows != nil && p.integrates {
			p.rows[j] = groupRows(e.rows, p.beta, place)
		}
	}
	if own, groups := observed(data, func(j int) bool { return p.effects[j] == nil }); groups != nil {
		model := e.model
		model.REML = false
		solution, err := optimizers.Restore(ctx, own, model, e.parameters, options.Settings)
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

// places gives each group's index among the fit's effects, which is also that among its rows.
func (e *evidence) places() map[string]int {
	places := make(map[string]int, len(e.fit.GroupEffects))
	for j, effect := range e.fit.GroupEffects {
		places[effect.Group] = j
	}
	return places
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
		return diagnoseByLabels(ctx, s, seed)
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

// diagnoseByLabels is [Diagnose] for several terms or structured errors.
func diagnoseByLabels(ctx context.Context, s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	e, err := evidenceOf(ctx, s)
	if err != nil {
		return nil, err
	}
	given, err := e.predict(ctx, s.Data(), PredictOptions{Residuals: true, Settings: optimizers.Settings{Seed: seed}})
	if err != nil {
		return nil, err
	}
	marginal, err := e.predict(ctx, s.Data(), PredictOptions{Marginal: true})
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
	rows []posterior.GroupRows
	// integrates says that posteriors come from the integrator, for which model is bound anew by each task.
	integrates bool
	model      core.Model
	logLink    bool
	// drawn, if not nil, holds the draw of each row's linear predictor for its quantile residual.
	drawn []float64
	// scales, if not nil, holds each row's standard deviation over σ. white, if not nil, holds
	// each row's whitened [z y], whose y − z′b is its quantile residual in units of σ.
	scales, white []float64
	// nested, if not nil, holds the part of each squared scale that is owed to nested effects.
	nested []float64
	// coarse lets limits take as few nodes as their errors' law allows.
	coarse bool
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
	if options.Linear && m.responseTraits.Nominal {
		return nil, core.Refuse("categories with no order have no single linear predictor: leave it out, and read their probabilities")
	}
	spread := options.Interval || options.Linear
	column := func(wanted bool) []float64 {
		if !wanted {
			return nil
		}
		return make([]float64, len(data.Y))
	}
	p := &predictor{bound: m, data: data, options: options, effects: make([]*core.GroupEffect, len(data.Groups)), out: &Predictions{
		Mean: column(true), IsMedian: make([]bool, len(data.Y)), Lower: column(options.Interval), Upper: column(options.Interval),
		Residuals: column(options.Residuals), Quantile: column(options.Residuals),
		Linear: column(spread || options.linearOnly), LinearSD: column(spread), scales: column(spread),
	}}
	if categories := m.responseTraits.Categories; categories > 0 {
		p.out.Probabilities = make([]float64, len(data.Y)*categories)
	}
	p.model, p.rows = model, make([]posterior.GroupRows, len(data.Groups))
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
	p.out.effects = p.effects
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
		o.eta, o.z, o.trials = data.FixedPart(i, p.beta), numeric.Row(data.Z, i, p.q), data.TrialsAt(i)
		o.scale = p.scaleAt(i)
		if out.Linear != nil {
			o.describeLinear(i)
		}
		if p.options.linearOnly {
			continue
		}
		if out.Probabilities != nil {
			o.predictCategories(i)
			continue
		}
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
