package groups

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// newLevels returns, for each term, the levels of [Options.Data] that the fit lacks. Their
// effects are found and widened as the fit's were. It returns nil if there are none.
func (a *analysis) newLevels(ctx context.Context, terms []term) ([]term, error) {
	saved, data := a.saved, a.options.Data
	if data == nil {
		return nil, nil
	}
	if saved.Model.Classes != nil {
		return a.classifyNew(ctx, terms)
	}
	m, err := bound.New(saved.Model, saved.Parameters, saved.Document.Design.Random)
	if err != nil {
		return nil, err
	}
	if err := m.CheckRows(data); err != nil {
		return nil, err
	}
	if err := saved.Parameters.CheckFurther(data.Further); err != nil {
		return nil, err
	}
	known := indexLevels(terms)
	rows := a.newRows(data, known)
	if rows == nil {
		return nil, nil
	}
	model := saved.Model
	model.REML = false
	own, err := optimizers.Restore(ctx, bound.WithKnownLevels(rows, effectsOf(terms), saved.Parameters.Covariances(), nil), model, saved.Parameters, a.options.Settings)
	if err != nil {
		return nil, err
	}
	posteriors, err := own.Posteriors()
	if err != nil {
		return nil, err
	}
	added := make([]term, len(terms))
	for t, term := range rows.Terms() {
		moments := posteriors.Terms()[t]
		if !numeric.Finite(moments.Mean...) {
			return nil, core.Refuse("the new rows have no likelihood under the fit: check their responses and the units of their covariates")
		}
		added[t].TermEffects = core.TermEffects{Random: term.Random, Levels: result.LevelEffects(term.Levels, len(term.Random), &moments, true)}
	}
	if err := a.widen(ctx, added, rows, terms); err != nil {
		return nil, err
	}
	for t := range added {
		added[t] = added[t].without(known[t])
	}
	return added, nil
}

// widen makes the new levels take in the uncertainty of the parameters, if the fit's own do.
func (a *analysis) widen(ctx context.Context, added []term, rows *core.Data, terms []term) error {
	fit := a.saved.Fit
	if fit.Adjusted == nil {
		if fit.GroupEffects[0].ConditionalSD != nil {
			for t, term := range added {
				adjusted.Widen(term.Levels, adjusted.Prior(a.saved.Parameters.Covariances()[t], len(term.Levels)))
			}
		}
		return nil
	}
	normalTerms := slices.Clone(terms)
	if first := terms[0]; len(first.normal.Mean) > 0 {
		var labels []string
		for _, effect := range first.Levels {
			labels = append(labels, effect.Group)
		}
		normalTerms[0].Levels = result.LevelEffects(labels, len(first.Random), &first.normal, true)
	}
	rowsAfter := func(change []float64) *core.Data {
		return bound.WithKnownLevels(rows, effectsOf(normalTerms), fit.Adjusted.Parameters.Covariances(), sharedMoves(terms, fit.Adjusted, rows.Fixed, change))
	}
	normal, err := adjusted.OnRows(ctx, rowsAfter, adjusted.Model(a.saved.Model, fit), fit.Adjusted, a.options.Settings)
	if err != nil {
		return err
	}
	for t := range added {
		adjusted.Widen(added[t].Levels, normal.Terms[t])
		// New levels are ranked by the same accounts as the fit's.
		if len(terms[t].normal.Mean) > 0 {
			added[t].normal = normal.Conditional[t]
		}
	}
	return nil
}

// sharedMoves returns how each term's fitted levels move with a change δ in the fixed effects. A fixed
// effect's error, at the centre of the other covariates, is mostly that of the levels' means in the terms
// that share its name, each with the variance D/m. A term that makes the share f of it cancels that much
// of the variance, by moving against the fixed effect by 1 − √(1 − f) of its change.
func sharedMoves(terms []term, normal *core.AdjustedFit, fixed []string, change []float64) (moves [][]float64) {
	root, covariances := numeric.Root(normal.FixedCovariance), normal.Parameters.Covariances()
	meanVariance := func(t, r int) float64 {
		return covariances[t][r*len(terms[t].Random)+r] / float64(len(terms[t].Levels))
	}
	totals := map[string]float64{}
	for t, term := range terms {
		for r, name := range term.Random {
			totals[name] += meanVariance(t, r)
		}
	}
	for t, term := range terms {
		move := make([]float64, len(term.Random))
		for r, name := range term.Random {
			c := slices.Index(fixed, name)
			if c < 0 || totals[name] == 0 {
				continue
			}
			// With row c of V⁻¹, the change at the centre is (V⁻¹δ)_c / (V⁻¹)_cc.
			precision := make([]float64, len(fixed))
			precision[c] = 1
			numeric.Solve(root, precision)
			if precision[c] > 0 {
				move[r] = (math.Sqrt(1-meanVariance(t, r)/totals[name]) - 1) * numeric.Dot(precision, change) / precision[c]
			}
		}
		moves = append(moves, move)
	}
	return moves
}

// without returns a term less some levels.
func (t term) without(known map[string]int) term {
	q, out := len(t.Random), term{TermEffects: core.TermEffects{Random: t.Random}}
	for j, effect := range t.Levels {
		if _, isKnown := known[effect.Group]; isKnown {
			continue
		}
		out.Levels = append(out.Levels, effect)
		if t.normal.Mean != nil {
			out.normal.Mean = append(out.normal.Mean, numeric.Row(t.normal.Mean, j, q)...)
			out.normal.Covariance = append(out.normal.Covariance, numeric.Row(t.normal.Covariance, j, q*q)...)
		}
	}
	return out
}

// levelIndex gives, for each term, the place of each label among the fit's levels.
type levelIndex []map[string]int

func indexLevels(terms []term) levelIndex {
	index := make(levelIndex, len(terms))
	for t, term := range terms {
		index[t] = map[string]int{}
		for j, effect := range term.Levels {
			index[t][effect.Group] = j
		}
	}
	return index
}

// newRows returns the complete rows that have a new level, or nil. It warns of what it cannot use.
func (a *analysis) newRows(data *core.Data, known levelIndex) *core.Data {
	type key struct {
		term  int
		label string
	}
	terms, served := data.Terms(), map[key]bool{}
	var rows []int
	unlabelled := 0
	for i := range data.Y {
		var levels []key
		isLabelled := true
		for t, term := range terms {
			if term.Level[i] == core.NoLevel || term.Levels[term.Level[i]] == "" {
				isLabelled = false
			} else if _, isKnown := known[t][term.Levels[term.Level[i]]]; !isKnown {
				levels = append(levels, key{t, term.Levels[term.Level[i]]})
			}
		}
		isComplete := isLabelled && bound.IsComplete(data, i)
		for _, level := range levels {
			served[level] = served[level] || isComplete
		}
		if !isLabelled {
			unlabelled++
		} else if isComplete && levels != nil {
			rows = append(rows, i)
		}
	}
	var lacking []string
	for level, isServed := range served {
		if !isServed {
			lacking = append(lacking, level.label)
		}
	}
	slices.Sort(lacking)
	if unlabelled > 0 {
		a.warn("%s of the data cannot be used for want of a group", terminal.Count(unlabelled, "row"))
	}
	if lacking != nil {
		a.warn("there is no complete row for %s (%s), so only the interval of a new group applies", terminal.Count(len(lacking), "new group"), result.List(lacking))
	}
	if len(served) == 0 {
		a.warn("the data have no new group, and a group of the fit keeps its saved effects: fit again to take in new rows of those")
	}
	if rows == nil {
		return nil
	}
	a.note("A new group has the posterior that its rows give under the fitted law, and is ranked with the others.")
	selected, _ := data.SelectRows(rows)
	return selected
}

// effectsOf lists the terms' effects.
func effectsOf(terms []term) (effects []core.TermEffects) {
	for _, term := range terms {
		effects = append(effects, term.TermEffects)
	}
	return effects
}
