package predictive

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// conditionedTerms conditions several terms. The random part of a row is Σ z′b over the terms. Its
// known levels follow their joint posterior, which is taken as normal, and each other level its
// term's law. Without the fit's joint only the means are known.
type conditionedTerms struct {
	*bound.Model
	data    *core.Data
	options Options
	// terms is the data's, in which a row whose level is missing has a level of its own.
	terms []core.Term
	// evidence is what the fit knows. known is terms with each level's index there, or NoLevel.
	evidence posterior.Evidence
	known    []core.Term
	// taughtFixed is as in [Evidence].
	taughtFixed [][]float64
	// first is nil if the first term is normal too.
	first *unseenLaw
	// logits is nil unless the response is nominal. It then takes the place of parts.
	logits *normalLogits

	// parts follows the predictors, the mean's first.
	parts []randomParts
	// unseen and learnt count the levels of all factors, as in [Predictions].
	unseen, learnt int
}

// conditionOnTerms serves the rows of [conditionedTerms].
func (e *Evidence) conditionOnTerms(ctx context.Context, data *core.Data, options Options) (*predictor, error) {
	model, parameters, asked := e.Model, e.Parameters, data
	m, err := bound.New(model, parameters, data.Random)
	if err != nil {
		return nil, err
	}
	if model.Structure != (core.Structure{}) {
		// Variances that differ are weights. No row's error is predicted from its neighbours' here.
		weighted := *data
		weighted.Weights, err = within.Precisions(model.Structure, parameters.Structure, data)
		if err != nil {
			return nil, err
		}
		data, model.Structure = &weighted, core.Structure{}
	}
	rows := len(data.Y)
	j := &conditionedTerms{
		Model: m, data: data, options: options, terms: separateMissing(data.Terms()), taughtFixed: e.taughtFixed,
		evidence: posterior.Evidence{Response: m.Response, Phi: m.Phi, Covariances: parameters.Covariances()},
	}
	j.first = newUnseenLaw(m, j.terms[0])
	j.evidence.Covariances[0] = j.first.finiteCovariance(parameters.Covariance)
	for range 1 + len(data.Predictors) {
		j.parts = append(j.parts, randomParts{make([]float64, rows), make([]float64, rows), make([]float64, rows)})
	}
	if data.Nominal {
		j.logits = newNormalLogits(rows, len(data.Categories))
	}
	j.matchLevels(e, asked)
	if err := j.findRandomParts(ctx); err != nil {
		return nil, err
	}

	if j.logits != nil {
		p, err := newPredictor(model, parameters, data, options)
		if err == nil {
			p.logits, p.out.Unseen = j.logits, j.unseen
		}
		return p, err
	}

	own, means, deviations := j.parts[0], make([]float64, rows), make([]float64, rows)
	for i := range rows {
		fixed := data.FixedPart(i, m.Beta)
		own.draw[i] += fixed
		means[i], deviations[i] = fixed+own.mean[i], math.Sqrt(max(own.variance[i], 0))
	}
	p, err := newNormalPredictor(model, parameters, data, means, deviations, options)
	if err != nil {
		return nil, err
	}
	p.further, p.unseen = j.parts[1:], j.first
	p.drawn, p.out.Unseen, p.out.Learnt = own.draw, j.unseen, j.learnt
	return p, nil
}

// separateMissing gives each row whose level is missing a new one, with an empty label.
func separateMissing(terms []core.Term) []core.Term {
	terms = slices.Clone(terms)
	for t := range terms {
		term := &terms[t]
		if !slices.Contains(term.Level, core.NoLevel) {
			continue
		}
		term.Level, term.Levels = slices.Clone(term.Level), slices.Clone(term.Levels)
		for i, level := range term.Level {
			if level == core.NoLevel {
				term.Level[i] = int32(len(term.Levels))
				term.Levels = append(term.Levels, "")
			}
		}
	}
	return terms
}

// matchLevels finds the data's levels among the fit's.
func (j *conditionedTerms) matchLevels(e *Evidence, data *core.Data) {
	if j.options.Marginal {
		e = &Evidence{Fit: &core.Fit{}}
	}
	j.evidence.Fit = e.Fit.Joint
	for t, term := range j.terms {
		means := result.MeansOf(e.levels(t))
		if e.Fit.Joint != nil && e.Fit.Joint.Terms[t].Shift != nil {
			numeric.AddScaled(means, 1, e.Fit.Joint.Terms[t].Shift)
		}
		// The levels that stand for missing ones come last.
		places := e.places(data, t)
		places = append(places, slices.Repeat([]int32{core.NoLevel}, len(term.Levels)-len(places))...)
		for _, place := range places {
			if place == core.NoLevel && !j.options.Marginal && j.opensFactor(t) {
				j.unseen++
			}
		}
		term.Level = slices.Clone(term.Level)
		for i, level := range term.Level {
			term.Level[i] = places[level]
		}
		j.evidence.Means, j.known = append(j.evidence.Means, means), append(j.known, term)
	}
}

// opensFactor says whether a term is the first on its factor.
func (j *conditionedTerms) opensFactor(t int) bool {
	return !slices.ContainsFunc(j.terms[:t], func(term core.Term) bool { return term.Factor == j.terms[t].Factor })
}

// findRandomParts describes every row. One with a new level that has responses is given
// those too. Any other row is given the fit alone, so that no other row changes it.
func (j *conditionedTerms) findRandomParts(ctx context.Context) error {
	wider, learnt, err := j.learn()
	if err != nil {
		return err
	}
	var plain, taught []int
	for i := range j.data.Y {
		isTaught := false
		for t := range learnt {
			isTaught = isTaught || learnt[t].Level[i] != j.known[t].Level[i]
		}
		if isTaught {
			taught = append(taught, i)
		} else {
			plain = append(plain, i)
		}
	}
	if err := j.describeRows(ctx, plain, j.evidence, j.known); err != nil {
		return err
	}
	return j.describeRows(ctx, taught, wider, learnt)
}

// learn adds to the evidence the rows that have a response and a new level. It returns the
// terms with each level's index there, or nothing if there is no such row.
func (j *conditionedTerms) learn() (wider posterior.Evidence, terms []core.Term, err error) {
	var rows []int
	for i, y := range j.data.Y {
		if !j.teaches(i) {
			continue
		}
		y, _ = j.data.Censor(i, y)
		if err := j.Response.Check(y, j.data.TrialsAt(i)); err != nil {
			return wider, nil, core.Refuse("%s: %w", j.data.Where(i), err)
		}
		rows = append(rows, i)
	}
	if rows == nil {
		return wider, nil, nil
	}
	wider, terms = j.evidence, slices.Clone(j.known)
	wider.Means = slices.Clone(wider.Means)
	wider.Rows, _ = j.data.SelectRows(rows)
	wider.Rows.Offset, wider.Rows.Further = make([]float64, len(rows)), make([]core.Term, len(terms))
	wider.Rows.Predictors = asOffsets(wider.Rows, j.Beta)
	wider.Rows.Fixed, wider.Rows.X, wider.Rows.Random, wider.Rows.Z = nil, nil, nil, nil
	for k, i := range rows {
		beta := j.Beta
		if j.taughtFixed != nil {
			beta = j.taughtFixed[j.terms[0].Level[i]]
		}
		wider.Rows.Offset[k] = j.data.FixedPart(i, beta) + randomPart(j.known, j.evidence.Means, i, 0)
		for p, predictor := range wider.Rows.Predictors {
			predictor.Offset[k] += randomPart(j.known, j.evidence.Means, i, p+1)
		}
	}
	for t := range terms {
		q, own := len(terms[t].Random), j.terms[t].Level
		added, count := map[int32]int32{}, len(wider.Means[t])/q
		for _, i := range rows {
			if _, found := added[own[i]]; !found && terms[t].Level[i] == core.NoLevel {
				added[own[i]] = int32(count + len(added))
			}
		}
		wider.Means[t] = slices.Concat(wider.Means[t], make([]float64, len(added)*q))
		terms[t].Level = slices.Clone(terms[t].Level)
		for i, level := range own {
			if place, found := added[level]; found {
				terms[t].Level[i] = place
			}
		}
		selected := &wider.Rows.Further[t]
		selected.Random, selected.Predictor = terms[t].Random, terms[t].Predictor
		for _, i := range rows {
			selected.Level, selected.Z = append(selected.Level, terms[t].Level[i]), append(selected.Z, numeric.Row(terms[t].Z, i, q)...)
		}
		if j.opensFactor(t) {
			j.learnt += len(added)
		}
	}
	wider.Rows = wider.Rows.Pairs()
	return wider, terms, nil
}

// teaches says whether a row is complete, and has a level that the fit does not.
func (j *conditionedTerms) teaches(i int) bool {
	if j.options.Marginal || j.logits != nil || !bound.IsComplete(j.data, i) || !numeric.Finite(j.data.FixedPart(i, j.Beta)) {
		return false
	}
	hasNewLevel := false
	for t, term := range j.terms {
		if term.Levels[term.Level[i]] == "" || !numeric.Finite(numeric.Row(term.Z, i, len(term.Random))...) {
			return false
		}
		hasNewLevel = hasNewLevel || j.known[t].Level[i] == core.NoLevel
	}
	return hasNewLevel
}

// randomPart returns a row's Σ z′b over one predictor's terms in which it has a level.
func randomPart(terms []core.Term, effects [][]float64, i, predictor int) (sum float64) {
	for t := range terms {
		if level, q := int(terms[t].Level[i]), len(terms[t].Random); level != core.NoLevel && terms[t].Predictor == predictor {
			sum += numeric.Dot(numeric.Row(effects[t], level, q), numeric.Row(terms[t].Z, i, q))
		}
	}
	return sum
}

// describeRows finds the random parts of some rows, given terms whose levels index the evidence.
func (j *conditionedTerms) describeRows(ctx context.Context, rows []int, evidence posterior.Evidence, terms []core.Term) (err error) {
	if len(rows) == 0 {
		return nil
	}
	// With errors that add to the effects, a mean needs no more of them than their means.
	needsSpread := !j.ResponseTraits.Location || j.options.needsSpread()
	source := numeric.NewRand(j.options.Settings.Seed, work.ResidualStream, -1)
	unknown := drawFurther(j.terms, evidence.Covariances, source)
	means, draws := evidence.Means, evidence.Means
	var joint *posterior.Joint
	if evidence.Rows != nil || evidence.Fit != nil && needsSpread {
		joint, err = evidence.Joint(ctx, j.options.Settings.Threads, j.options.Settings.Portable)
		if err != nil {
			return err
		}
		means, draws = joint.Means, joint.Draw(source)
	}
	levels, z := make([]int32, len(terms)), make([][]float64, len(terms))
	for _, i := range rows {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if j.logits != nil {
			j.describeLogits(i, terms, means, joint)
			continue
		}
		for predictor, part := range j.parts {
			part.mean[i], part.draw[i] = randomPart(terms, means, i, predictor), randomPart(terms, draws, i, predictor)
			for t, term := range terms {
				q := len(term.Random)
				levels[t], z[t] = term.Level[i], numeric.Row(term.Z, i, q)
				if term.Predictor != predictor {
					levels[t] = core.NoLevel
				} else if levels[t] == core.NoLevel && needsSpread {
					part.variance[i] += max(numeric.QuadraticForm(z[t], evidence.Covariances[t]), 0)
					part.draw[i] += numeric.Dot(z[t], numeric.Row(unknown[t], int(j.terms[t].Level[i]), q))
				}
			}
			if joint != nil && needsSpread {
				part.variance[i] += joint.Variance(levels, z)
			}
		}
		if first := terms[0]; j.first != nil && first.Level[i] == core.NoLevel {
			j.first.isNew[i] = true
			j.parts[0].mean[i] += numeric.Dot(j.Population.Mean, first.Z[i*j.Q:])
		}
	}
	return nil
}
