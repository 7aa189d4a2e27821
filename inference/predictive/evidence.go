package predictive

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Evidence is what is known of a model's effects, with its parameters taken as known.
type Evidence struct {
	Model      core.Model
	Parameters core.Parameters
	// Fit gives the effects of each term, and their joint.
	Fit *core.Fit
	// Rows is the data that those are conditional on, or nil if they are not at hand.
	Rows *core.Data
	// MomentsOnly says that the fit kept two moments where its posteriors needed more.
	MomentsOnly bool
	// taughtFixed, unless it is nil, holds for each group of the rows to predict the β by which they teach of new levels.
	taughtFixed [][]float64
}

// EvidenceOf returns all that a solution knows.
func EvidenceOf(ctx context.Context, s *optimizers.Solution) (*Evidence, error) {
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	fit := &core.Fit{GroupEffects: result.GroupEffects(s, posteriors), FurtherEffects: result.FurtherEffects(s.Data(), posteriors)}
	for _, member := range s.Averaged {
		if member.Weight == 0 {
			continue
		}
		own, err := EvidenceOf(ctx, member.Solution)
		if err != nil {
			return nil, err
		}
		fit.Members = append(fit.Members, core.MemberFit{Fit: *own.Fit, Weight: member.Weight})
	}
	fit.Classes = &core.ClassFit{}
	if err := AddEffectsWithinClasses(ctx, fit.Classes, s, posteriors); err != nil {
		return nil, err
	}
	fit.Joint, err = s.Joint(ctx)
	return &Evidence{Model: s.InEffect(), Parameters: s.Parameters, Fit: fit, Rows: s.Data()}, err
}

// predict is [Evidence.Predict] for one member. It first conditions the rows on the
// evidence, by the layer that ties them together. After that each is a row of a model with one
// random term and independent errors, which a [predictor] serves.
func (e *Evidence) predict(ctx context.Context, data *core.Data, options Options) (*Predictions, error) {
	p, err := e.condition(ctx, data, options)
	if err != nil {
		return nil, err
	}
	return p.run(ctx)
}

func (e *Evidence) condition(ctx context.Context, data *core.Data, options Options) (*predictor, error) {
	condition := e.conditionOnGroups
	switch {
	case e.whitens(data, options):
		condition = e.conditionOnErrors
	case len(data.Further) > 0:
		condition = e.conditionOnTerms
	}
	return condition(ctx, data, options)
}

// whitens says whether rows are conditioned through the covariance of their groups' errors.
func (e *Evidence) whitens(data *core.Data, options Options) bool {
	hasStructure := e.Model.Structure != core.Structure{}
	switch {
	case len(data.Further) == 0:
		return hasStructure || data.Weights != nil
	case e.Fit.Joint != nil || e.Fit.Method.EStep == "crossed" || e.Fit.Method.EStep == "nested":
		return false
	case e.hasRows():
		return true
	case !options.Marginal && e.knowsAny(data):
		// Only means can have been asked for, and those are sums of the saved effects.
		return false
	}
	law, err := e.Model.Law(data.Random, nil)
	return hasStructure || err == nil && !law.Traits().Gaussian
}

// hasRows says whether the fitted rows are at hand, or were saved with the effects.
func (e *Evidence) hasRows() bool {
	return e.Rows != nil || slices.ContainsFunc(e.Fit.GroupEffects, func(effect core.GroupEffect) bool { return effect.Series != "" })
}

// places returns, for each level of the data's term t, its index among the fit's, or [core.NoLevel].
func (e *Evidence) places(data *core.Data, t int) []int32 {
	labels := data.Groups
	if t > 0 {
		labels = data.Further[t-1].Levels
	}
	places, index := slices.Repeat([]int32{core.NoLevel}, len(labels)), map[string]int32{}
	for level, effect := range e.levels(t) {
		index[effect.Group] = int32(level)
	}
	for level, label := range labels {
		if place, found := index[label]; found {
			places[level] = place
		}
		if data == e.Rows {
			// Resampled groups may share a label.
			places[level] = int32(level)
		}
	}
	return places
}

// levels returns the fit's effects of term t, if it has them.
func (e *Evidence) levels(t int) []core.GroupEffect {
	if terms := result.TermEffects(e.Fit, nil); t < len(terms) {
		return terms[t].Levels
	}
	return nil
}

// knowsAny says whether the fit has effects for any level of some data.
func (e *Evidence) knowsAny(data *core.Data) bool {
	for t := range 1 + len(data.Further) {
		if slices.ContainsFunc(e.places(data, t), func(place int32) bool { return place != core.NoLevel }) {
			return true
		}
	}
	return false
}

// NeedsFittedRows says whether predicting some rows takes more than a fit's saved effects.
func (e *Evidence) NeedsFittedRows(data *core.Data, options Options) bool {
	if e.Model.Classes != nil {
		return e.classesNeedRows(data, options)
	}
	members, _ := e.members()
	return slices.ContainsFunc(members, func(member *Evidence) bool {
		// A model that cannot be bound is refused when it predicts.
		m, err := bound.New(member.Model, member.Parameters, data.Random)
		return err == nil && member.needsFittedRows(m, data, options)
	})
}

func (e *Evidence) needsFittedRows(m *bound.Model, data *core.Data, options Options) bool {
	correlated := e.Model.Structure.Correlation.Name != ""
	if options.Marginal {
		return false
	}
	if len(data.Further) == 0 {
		integrates := NeedsRows(m.Traits, m.ResponseTraits, data) && (!m.ResponseTraits.Location || options.Interval || options.Residuals)
		lacksTotals := func(place int32) bool { return place != core.NoLevel && e.Fit.GroupEffects[place].Totals == nil }
		return (integrates || correlated) && slices.ContainsFunc(e.places(data, 0), lacksTotals)
	}
	anyTaught := false
	for t, term := range data.Terms() {
		places := e.places(data, t)
		for i, level := range term.Level {
			isKnown := level != core.NoLevel && places[level] != core.NoLevel
			anyTaught = anyTaught || !isKnown && !math.IsNaN(data.Y[i])
		}
	}
	// Under independent normal errors, a mean is the sum of its levels' saved effects.
	isSum := m.ResponseTraits.Gaussian && !correlated && !options.needsSpread() && !anyTaught
	return !isSum && e.knowsAny(data)
}

// conditionOnGroups serves one term and independent errors, where a row needs only its group's posterior.
func (e *Evidence) conditionOnGroups(ctx context.Context, data *core.Data, options Options) (*predictor, error) {
	p, err := newPredictor(e.Model, e.Parameters, data, options)
	if err != nil || options.Marginal {
		return p, err
	}
	if e.MomentsOnly && p.integrates && len(e.Fit.GroupEffects) > 0 {
		p.out.Warnings = append(p.out.Warnings, "this fit was saved by ranef 0.1.0, which kept only two moments of each group's posterior. "+
			"Its groups' predictions take that as normal, and can be far off for a group whose responses are all alike: fit the model again for exact ones")
	}
	for j, place := range e.giveEffects(p, data) {
		if place != core.NoLevel && e.Rows != nil && p.integrates {
			p.rows[j] = groupRows(e.Rows, p.Beta, int(place))
		}
	}
	own, groups := Observed(data, func(j int) bool { return p.effects[j] == nil })
	if groups == nil {
		return p, nil
	}
	for i, j := range groups {
		p.rows[j] = groupRows(own, p.Beta, i)
	}
	return p, p.learn(ctx, groups, own, e.Model, e.Parameters)
}

// giveEffects gives a predictor the posterior of each group that the fit has, and returns their places.
func (e *Evidence) giveEffects(p *predictor, data *core.Data) []int32 {
	places := e.places(data, 0)
	for j, place := range places {
		if place != core.NoLevel {
			p.effects[j] = &e.Fit.GroupEffects[place]
		} else if p.Q > 0 {
			p.out.Unseen++
		}
	}
	return places
}

// learn gives some groups the posterior that their rows have under a model.
func (p *predictor) learn(ctx context.Context, groups []int, rows *core.Data, model core.Model, parameters core.Parameters) error {
	if p.Q == 0 {
		return nil
	}
	model.REML = false
	solution, err := optimizers.Restore(ctx, rows, model, parameters, p.options.Settings)
	if err != nil {
		return err
	}
	posteriors, err := solution.Posteriors()
	if err != nil {
		return err
	}
	effects := result.GroupEffects(solution, posteriors)
	for i, j := range groups {
		if p.effects[j] == nil {
			p.out.Learnt++
		}
		p.effects[j] = &effects[i]
	}
	return nil
}

// Observed returns the complete rows among the wanted groups, and the
// index in data of each group that is left.
func Observed(data *core.Data, wanted func(group int) bool) (out *core.Data, groups []int) {
	var rows []int
	for j := range data.Groups {
		if !wanted(j) {
			continue
		}
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			if bound.IsComplete(data, i) {
				rows = append(rows, i)
			}
		}
	}
	return data.SelectRows(rows)
}
