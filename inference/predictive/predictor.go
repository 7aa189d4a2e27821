// Package predictive gives the predictive distribution of rows, given what is known of their
// random effects. Users should need only its [Options] and [Predictions], which package inference
// takes and gives.
package predictive

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// Options says what is predicted.
type Options struct {
	// Marginal averages over the population's random effects, whatever a row's group.
	Marginal bool
	// Class, unless it is 0, takes every group to be of that latent class. Classes count from 1.
	Class int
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
func (o Options) needsSpread() bool { return o.Interval || o.Residuals || o.Linear }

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
	// Class holds the likeliest latent class of each row's group, from 1.
	Class []float64
	// Unseen counts the groups that are not in the fit, and Learnt those among them
	// whose own responses were used. With several factors they count the levels of all.
	Unseen, Learnt int
	// Warnings says where a prediction is not the exact mean.
	Warnings []string

	// effects holds what was known of each group. scales goes with LinearSD, and holds the
	// standard deviation over σ of each row's error about its linear predictor.
	effects []*core.GroupEffect
	scales  []float64
	further []randomParts
}

// predictor predicts the rows of one data set.
type predictor struct {
	*bound.Model
	data    *core.Data
	options Options
	// effects holds what is known of each group, or nil for nothing.
	effects []*core.GroupEffect
	// rows holds those that a group's posterior is conditional on, where they are at hand.
	rows []posterior.GroupRows
	// integrates says that posteriors come from the integrator, for which model is bound anew by each task.
	integrates bool
	model      core.Model
	link       core.LinkFunction
	// drawn, if not nil, holds the draw of each row's linear predictor for its quantile residual.
	drawn []float64
	// scales, if not nil, holds each row's standard deviation over σ. white, if not nil, holds
	// each row's whitened [z y], whose y − z′b is its quantile residual in units of σ.
	scales, white []float64
	// nested, if not nil, holds the part of each squared scale that is owed to nested effects.
	nested []float64
	// unseen, if not nil, is the law of the first of several terms.
	unseen *unseenLaw
	// logits, if not nil, takes the place of the effects under a nominal response.
	logits *normalLogits
	// further, if not nil, follows the further predictors.
	further []randomParts
	// coarse says that only limits are wanted. They take as few nodes as their errors' law allows, and the mean is just where their search starts.
	coarse bool
	// medians counts the rows that have no mean.
	medians atomic.Int64
	sample  bound.Sample
	out     *Predictions
}

func newPredictor(model core.Model, parameters core.Parameters, data *core.Data, options Options) (*predictor, error) {
	m, err := bound.New(model, parameters, data.Random)
	if err != nil {
		return nil, err
	}
	options.Level, err = result.CheckLevel(options.Level)
	if err != nil {
		return nil, err
	}
	if options.Interval && m.ResponseTraits.Nominal {
		return nil, core.Refuse("categories with no order have no interval: leave it out, and read their probabilities")
	}
	if options.Linear && m.ResponseTraits.Nominal {
		return nil, core.Refuse("categories with no order have no single linear predictor: leave it out, and read their probabilities")
	}
	spread := options.Interval || options.Linear
	column := func(wanted bool) []float64 {
		if !wanted {
			return nil
		}
		return make([]float64, len(data.Y))
	}
	p := &predictor{Model: m, data: data, options: options, effects: make([]*core.GroupEffect, len(data.Groups)), out: &Predictions{
		Mean: column(true), IsMedian: make([]bool, len(data.Y)), Lower: column(options.Interval), Upper: column(options.Interval),
		Residuals: column(options.Residuals), Quantile: column(options.Residuals),
		Linear: column(spread || options.linearOnly), LinearSD: column(spread), scales: column(spread),
	}}
	if categories := m.ResponseTraits.Categories; categories > 0 {
		p.out.Probabilities = make([]float64, len(data.Y)*categories)
	}
	p.model, p.rows = model, make([]posterior.GroupRows, len(data.Groups))
	p.integrates, p.link = NeedsRows(m.Traits, m.ResponseTraits, data), core.LinkOf(m.Response)
	if m.At == nil && !m.Traits.Gaussian {
		p.sample = m.DrawSample()
	}
	return p, m.Law.Err()
}

func (p *predictor) run(ctx context.Context) (*Predictions, error) {
	const chunk = 256
	groups := len(p.data.Groups)
	// A chunk takes over the table that an earlier one has filled.
	tables := sync.Pool{New: func() any { return new(countTable) }}
	err := work.ForEach(ctx, "predicting", (groups+chunk-1)/chunk, p.options.Settings, func(ctx context.Context, task int) error {
		o, err := p.newDistribution()
		if err != nil {
			return err
		}
		o.counts = tables.Get().(*countTable)
		defer tables.Put(o.counts)
		for j := task * chunk; j < min((task+1)*chunk, groups); j++ {
			if err := p.predictGroup(ctx, o, j); err != nil {
				return err
			}
		}
		return nil
	})
	if medians := p.medians.Load(); medians > 0 {
		p.out.Warnings = append(p.out.Warnings, fmt.Sprintf("the mean does not exist for %s, since the law of the random effects has tails too heavy for its %s link: "+
			"the prediction there is the median of the groups' means", terminal.Count(int(medians), "row"), p.link))
	}
	p.out.effects, p.out.further = p.effects, p.further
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

// takeRow turns to row i of the group in hand.
func (o *distribution) takeRow(i int) {
	o.eta, o.z, o.trials = o.data.FixedPart(i, o.Beta), numeric.Row(o.data.Z, i, o.Q), o.data.TrialsAt(i)
	o.scale, o.law, o.shifts = o.scaleAt(i), o.lawAt(i, false), o.shiftsAt(i)
}

func (p *predictor) predictGroup(ctx context.Context, o *distribution, j int) error {
	data, out := p.data, p.out
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err := o.takeGroup(j); err != nil {
		return err
	}
	for i := data.Start[j]; i < data.Start[j+1]; i++ {
		o.takeRow(i)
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
		if math.IsInf(out.Mean[i], 1) && (o.points() != nil || p.link == core.InverseLink) {
			out.Mean[i] = o.law.Mean(o.median())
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
