package predictive

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/optimizers"
)

// Given its class, a group belongs to a plain model. So latent classes are predicted and drawn class
// by class, by the code that serves those, and this file only mixes the outcomes.

// classStream keeps the draws of classes apart from those of effects and responses.
const classStream = -29

// AddEffectsWithinClasses gives a fit with classes its [core.ClassFit.Within] and Nested. Terms that groups
// share cannot follow the class of one, so if there are any, all the further effects are held at their means.
func AddEffectsWithinClasses(ctx context.Context, fit *core.ClassFit, s *optimizers.Solution, posteriors *core.Posteriors) error {
	if s.Model.Classes == nil {
		return nil
	}
	classes, err := bound.NewClasses(s.InEffect(), s.Parameters, s.Data().Fixed, s.Data().Random)
	if err != nil {
		return err
	}
	data := s.Data().WithinClass()
	if data.Features().Has(core.CrossedTerms) {
		data = data.Given(posteriors.FurtherMeans())
	}
	hasNormal, hasNested := len(s.Model.Classes.Random) > 0, len(data.Further) > 0
	if !hasNormal && !hasNested {
		return nil
	}
	for _, parameters := range classes.Parameters {
		parameters.Further = parameters.Further[:len(data.Further)]
		own, err := optimizers.Restore(ctx, data, classes.Model, parameters, optimizers.Settings{})
		if err != nil {
			return err
		}
		posteriors, err := own.Posteriors()
		if err != nil {
			return err
		}
		if hasNormal {
			fit.Within = append(fit.Within, result.GroupEffects(own, posteriors))
		}
		if hasNested {
			fit.Nested = append(fit.Nested, result.FurtherEffects(data, posteriors))
		}
	}
	return nil
}

// ClassifyNew returns a fit with classes on some complete rows of new groups. The levels of its further
// terms keep what the fit knows of them.
func ClassifyNew(ctx context.Context, model core.Model, parameters core.Parameters, fit *core.Fit, rows *core.Data, settings optimizers.Settings) (*optimizers.Solution, error) {
	if err := parameters.CheckFurther(rows.Further); err != nil {
		return nil, err
	}
	separated, fitted := *rows, make([]core.TermEffects, 1+len(rows.Further))
	separated.Further = separateMissing(rows.Further)
	copy(fitted[1:], fit.FurtherEffects)
	return optimizers.Restore(ctx, bound.WithKnownLevels(&separated, fitted, parameters.Covariances(), nil), model, parameters, settings)
}

// byClass returns the evidence of each class's own model, and some data as that model sees them.
func (e *Evidence) byClass(data *core.Data) (classes *bound.Classes, each []*Evidence, rows *core.Data, err error) {
	classes, err = bound.NewClasses(e.Model, e.Parameters, data.Fixed, data.Random)
	if err != nil {
		return nil, nil, nil, err
	}
	if data.Classes == nil {
		return nil, nil, nil, core.Refuse("the model has classes, and the data were built without them")
	}
	rows = data.WithinClass()
	fitted := rows
	if e.Rows != data {
		fitted = nil
	}
	if e.Rows != data && e.Rows != nil {
		fitted = e.Rows.WithinClass()
	}
	// A class without normal effects is one mass, at zero.
	atZero, zeros := make([]core.GroupEffect, len(e.Fit.GroupEffects)), make([]float64, len(rows.Random))
	for j, effect := range e.Fit.GroupEffects {
		atZero[j] = core.GroupEffect{Group: effect.Group, Mean: zeros, SD: zeros, Probabilities: []float64{1}}
	}
	for k, parameters := range classes.Parameters {
		fit := &core.Fit{GroupEffects: atZero, FurtherEffects: e.Fit.FurtherEffects, Joint: e.Fit.Joint, Method: e.Fit.Method}
		if e.Fit.Classes != nil && e.Fit.Classes.Nested != nil {
			fit.FurtherEffects = e.Fit.Classes.Nested[k]
		}
		if len(atZero) > 0 && len(data.Classes.Random) > 0 {
			fit.GroupEffects = e.Fit.Classes.Within[k]
		}
		each = append(each, &Evidence{Model: classes.Model, Parameters: parameters, Fit: fit, Rows: fitted})
	}
	return classes, each, rows, nil
}

// classesNeedRows is [Evidence.NeedsFittedRows] for a fit with classes.
func (e *Evidence) classesNeedRows(data *core.Data, options Options) bool {
	// A model that cannot be bound is refused when it predicts.
	_, each, rows, err := e.byClass(data)
	return err == nil && each[0].NeedsFittedRows(rows, options)
}

// classProbabilities returns the n×K probabilities of the data's groups. One of the fit has its saved
// ones. Any other has those that its predictors and its responses give.
func (e *Evidence) classProbabilities(ctx context.Context, classes *bound.Classes, data *core.Data, options Options) ([]float64, error) {
	count := len(classes.Each)
	if options.Class != 0 {
		certain := make([]float64, count)
		certain[options.Class-1] = 1
		return slices.Repeat(certain, len(data.Groups)), nil
	}
	probabilities := classes.Priors(data.Classes)
	if options.Marginal {
		return probabilities, nil
	}
	places := e.places(data, 0)
	for j, place := range places {
		if place != core.NoLevel {
			copy(probabilities[j*count:], e.Fit.GroupEffects[place].Probabilities)
		}
	}
	observed, groups := Observed(data, func(j int) bool { return places[j] == core.NoLevel })
	if groups == nil {
		return probabilities, nil
	}
	solution, err := ClassifyNew(ctx, e.Model, e.Parameters, e.Fit, observed, options.Settings)
	if err != nil {
		return nil, err
	}
	learnt, err := solution.Classes()
	if err != nil {
		return nil, err
	}
	for i, j := range groups {
		copy(probabilities[j*count:], numeric.Row(learnt, i, count))
	}
	return probabilities, nil
}

// CheckClass refuses a number that is no class of a model. Zero stands for none.
func CheckClass(model core.Model, class int) error {
	switch {
	case class == 0:
		return nil
	case model.Classes == nil:
		return core.Refuse("this fit has no classes, so leave out the class")
	case class < 1 || class > model.Masses:
		return core.Refuse("there is no class %d: this fit's are numbered from 1 to %d", class, model.Masses)
	}
	return nil
}

// predictByClass is [Evidence.Predict] for a fit with classes.
func (e *Evidence) predictByClass(ctx context.Context, data *core.Data, options Options) (*Predictions, error) {
	classes, each, rows, err := e.byClass(data)
	if err != nil {
		return nil, err
	}
	m := &classMixture{mixture: mixture{data: rows}, options: options}
	m.probabilities, err = e.classProbabilities(ctx, classes, data, options)
	if err != nil {
		return nil, err
	}
	for k, own := range each {
		own.taughtFixed = e.fixedToTeach(classes, k, data, m.probabilities)
		p, err := own.condition(ctx, rows, options)
		if err != nil {
			return nil, err
		}
		// Limits do not mix, so they are found below.
		m.options.Level, p.options.Interval = p.options.Level, false
		if _, err := p.run(ctx); err != nil {
			return nil, err
		}
		m.predictors, m.all = append(m.predictors, p), append(m.all, p.out)
	}
	out := m.mix(m.all[0])
	m.classify(out)
	if options.Interval {
		err = m.addLimits(ctx, out)
	}
	return out, err
}

// fixedToTeach returns the [Evidence.taughtFixed] of class k. A new level that several groups share must not
// be learnt as if they were all of that class, so such groups teach it by their means over the classes.
func (e *Evidence) fixedToTeach(classes *bound.Classes, k int, data *core.Data, probabilities []float64) (fixed [][]float64) {
	groups := data.Terms()[0].Level
	sharesNew := make([]bool, len(data.Groups))
	for t, term := range data.Further {
		places, firstRows := e.places(data, t+1), map[int32]int{}
		for i, level := range term.Level {
			if level == core.NoLevel || places[level] != core.NoLevel || math.IsNaN(data.Y[i]) {
				continue
			}
			if first, isSeen := firstRows[level]; !isSeen {
				firstRows[level] = i
			} else if groups[first] != groups[i] {
				sharesNew[groups[first]], sharesNew[groups[i]] = true, true
			}
		}
	}
	for j, shares := range sharesNew {
		own := classes.Parameters[k].Fixed
		if shares {
			own = make([]float64, len(own))
			for l, probability := range numeric.Row(probabilities, j, len(classes.Each)) {
				numeric.AddScaled(own, probability, classes.Parameters[l].Fixed)
			}
		}
		fixed = append(fixed, own)
	}
	return fixed
}

// classMixture is the mixture of the classes, with the predictor of each.
type classMixture struct {
	mixture
	options    Options
	predictors []*predictor
}

// classify gives each row its group's likeliest class. A group's quantile residuals are those of one
// class, drawn by its probabilities, as they are those of one draw of its effects.
func (m *classMixture) classify(out *Predictions) {
	out.Class = make([]float64, len(m.data.Y))
	random := numeric.NewRand(m.options.Settings.Seed, classStream)
	for j := range m.data.Groups {
		drawn := m.all[numeric.Pick(random, m.of(j))]
		for i := m.data.Start[j]; i < m.data.Start[j+1]; i++ {
			out.Class[i] = float64(1 + floats.MaxIdx(m.of(j)))
			if out.Quantile != nil {
				out.Quantile[i] = drawn.Quantile[i]
			}
		}
	}
}

// addLimits gives each row the quantiles of its mixture.
func (m *classMixture) addLimits(ctx context.Context, out *Predictions) error {
	const chunk = 256
	data, tail := m.data, (1-m.options.Level)/2
	return work.ForEach(ctx, "predicting", (len(data.Groups)+chunk-1)/chunk, m.options.Settings, func(ctx context.Context, task int) (err error) {
		laws := make([]*distribution, len(m.predictors))
		for k, p := range m.predictors {
			if laws[k], err = p.newDistribution(); err != nil {
				return err
			}
		}
		for j := task * chunk; j < min((task+1)*chunk, len(data.Groups)) && ctx.Err() == nil; j++ {
			for _, o := range laws {
				if err := o.takeGroup(j); err != nil {
					return err
				}
			}
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				if categories := laws[0].ResponseTraits.Categories; categories > 0 {
					own := numeric.Row(out.Probabilities, i, categories)
					out.Lower[i], out.Upper[i] = categoryAt(own, tail), categoryAt(own, 1-tail)
					continue
				}
				out.Lower[i], out.Upper[i] = mixedLimits(laws, m.of(j), i, tail, out.Mean[i])
			}
		}
		return context.Cause(ctx)
	})
}

// mixedLimits returns the quantiles of row i that leave tail on each side. The search starts at centre.
func mixedLimits(laws []*distribution, probabilities []float64, i int, tail, centre float64) (lower, upper float64) {
	for _, o := range laws {
		o.takeRow(i)
		if !numeric.Finite(centre, o.scale) || !(o.trials > 0) {
			return math.NaN(), math.NaN()
		}
		o.spread(o.limitSpacing())
	}
	cdf := func(y float64) (probability float64) {
		for k, o := range laws {
			for _, n := range o.nodes {
				probability += probabilities[k] * n.weight * o.cdf(y, n)
			}
		}
		return probability
	}
	lower, upper = laws[0].invert(cdf, tail, centre)
	return lower / laws[0].trials, upper / laws[0].trials
}

// SimulateByClass is [Simulate] for a model with classes. It also returns each group's class, from 1: the
// given one, or for 0 one that is drawn by the group's predictors.
func SimulateByClass(model core.Model, parameters core.Parameters, data *core.Data, given int, seed uint64) (*core.Data, []int, error) {
	e := &Evidence{Model: model, Parameters: parameters, Fit: &core.Fit{}}
	classes, _, rows, err := e.byClass(data)
	if err != nil {
		return nil, nil, err
	}
	drawn, members, random := make([]int, len(data.Groups)), make([][]int, len(classes.Each)), numeric.NewRand(seed, classStream)
	for j, prior := range slices.Collect(slices.Chunk(classes.Priors(data.Classes), len(members))) {
		if drawn[j] = given; given == 0 {
			drawn[j] = 1 + numeric.Pick(random, prior)
		}
		members[drawn[j]-1] = append(members[drawn[j]-1], j)
	}
	if err := parameters.CheckFurther(data.Further); err != nil {
		return nil, nil, err
	}
	if len(rows.Further) > 0 {
		// The classes share one draw of the further effects.
		separated, further := withFurtherDraws(rows, parameters, seed)
		rows = separated.Given(further)
	}
	out := *data
	out.Y = make([]float64, len(data.Y))
	for k, groups := range members {
		if groups == nil {
			continue
		}
		classes.Parameters[k].Further = nil
		own, err := Simulate(classes.Model, classes.Parameters[k], rows.Select(groups), numeric.Seed(seed, classStream, k))
		if err != nil {
			return nil, nil, err
		}
		for i, j := range groups {
			copy(out.Y[data.Start[j]:], own.Y[own.Start[i]:own.Start[i+1]])
		}
	}
	return &out, drawn, nil
}
