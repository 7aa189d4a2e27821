package study

import (
	"context"
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/specs"
)

// dataSet is one replicate's rows, and what they were drawn from.
type dataSet struct {
	table *table.Table
	// read holds the rows as each fit's formula reads them.
	read []*core.Data
	// effects follows the true formula's random terms.
	effects []trueEffects
}

// trueEffects holds those of one bracket of the true formula.
type trueEffects struct {
	factor        string
	terms, levels []string
	// values is levels × terms, and wild follows the levels.
	values []float64
	wild   []bool
	// classes follows the levels too, and is nil unless they have latent classes.
	classes []int
}

// index gives the place of each level.
func (e trueEffects) index() map[string]int {
	index := make(map[string]int, len(e.levels))
	for j, level := range e.levels {
		index[level] = j
	}
	return index
}

// simulate draws one data set.
func (s *setting) simulate(seed uint64) (*dataSet, error) {
	l, set := s.layout, new(dataSet)
	kept, err := s.truth.keptRows(s.groups, s.rows, seed)
	if err != nil {
		return nil, err
	}
	columns, err := l.draw(s.groups, kept, seed)
	if err != nil {
		return nil, err
	}
	y := l.outcomes.filler(len(kept))
	blank, err := l.table(columns, y)
	if err != nil {
		return nil, err
	}
	drawn, err := formula.Apply(l.truth, blank)
	if err != nil {
		return nil, err
	}
	effects, classes, err := s.truth.drawEffects(drawn, blank, seed)
	if err != nil {
		return nil, err
	}
	wild := s.truth.wild.spoil(&effects, len(drawn.Groups), seed)
	set.effects = listEffects(drawn, effects, wild, classes)
	drawn.Y, err = s.truth.respond(drawn, effects, seed)
	if err != nil {
		return nil, err
	}
	for row, source := range drawn.Source {
		y[source] = drawn.Y[row]
	}
	set.table, err = l.table(columns, y)
	if err != nil {
		return nil, err
	}
	set.read = slices.Repeat([]*core.Data{drawn}, len(l.fitted))
	for i, design := range l.fitted {
		if !reflect.DeepEqual(design, l.truth) {
			set.read[i], err = formula.Apply(design, set.table)
			if err != nil {
				return nil, err
			}
		}
	}
	return set, nil
}

func listEffects(data *core.Data, effects predictive.Effects, wild []bool, classes []int) []trueEffects {
	if len(data.Random) == 0 {
		return nil
	}
	list := []trueEffects{{data.Factor, data.Random, data.Groups, effects.First, wild, classes}}
	for k, term := range data.Further {
		list = append(list, trueEffects{term.Factor, term.Random, term.Levels, effects.Further[k], make([]bool, len(term.Levels)), nil})
	}
	return list
}

// drawEffects draws those of every level in the data that were made from some rows.
func (t *truth) drawEffects(data *core.Data, rows *table.Table, seed uint64) (effects predictive.Effects, classes []int, err error) {
	var parts []int
	effects.First, effects.Scales, parts, err = t.drawFirst(data, rows, seed)
	if err != nil {
		return effects, nil, err
	}
	// As in a fit, a law shares its scale only with errors whose variance is its to scale.
	if len(data.Further) > 0 || t.structure.Known() || !t.distribution.Traits().Location {
		effects.Scales = nil
	}
	if t.classes() != nil {
		classes = parts
		if effects.Scales == nil {
			effects.Scales = slices.Repeat([]float64{1}, len(classes))
		}
		for j, k := range classes {
			scale := t.classes().ErrorScales[k]
			effects.Scales[j] /= scale * scale
		}
	}
	effects.Further = make([][]float64, len(t.further))
	for k, term := range data.Further {
		effects.Further[k], _, err = t.further[k].Draw(numeric.NewRand(seed, effectStream, k), len(term.Levels))
		if err != nil {
			return effects, nil, err
		}
	}
	return effects, classes, nil
}

func (t *truth) drawFirst(data *core.Data, rows *table.Table, seed uint64) (effects, scales []float64, parts []int, err error) {
	source := numeric.NewRand(seed, effectStream)
	if t.effects == nil {
		return nil, nil, nil, nil
	}
	if t.strata == nil {
		effects, scales, err = t.effects.Draw(source, len(data.Groups))
		return effects, scales, nil, err
	}
	covariates := make([][]float64, len(data.Groups))
	for _, name := range t.strata.Covariates {
		column, err := rows.Floats(name, "")
		if err != nil {
			return nil, nil, nil, err
		}
		for j := range covariates {
			covariates[j] = append(covariates[j], column.Numbers[data.SourceRow(data.Start[j])])
		}
	}
	return t.strata.Draw(source, covariates)
}

// fit fits one item of fits, as "ranef fit" would on these rows.
func (d *dataSet) fit(ctx context.Context, plan *specs.Plan, l *layout, index int) (*specs.Result, error) {
	return plan.FitBuilt(ctx, &formula.Built{Data: d.read[index], Design: l.fitted[index]}, func(term int) (*formula.Built, error) {
		built, err := plan.Formula().Build(l.pilot, formula.Options{Categories: plan.Categories(), First: term})
		if err != nil {
			return nil, err
		}
		data, err := formula.Apply(built.Design, d.table)
		return &formula.Built{Data: data, Design: built.Design}, err
	})
}

// respond draws a response for each row of a design.
func (t *truth) respond(data *core.Data, effects predictive.Effects, seed uint64) ([]float64, error) {
	model := t.model
	model.Structure = t.structure
	parameters := core.Parameters{Response: t.responseValues, Structure: t.structureValues}
	for column := range data.Fixed {
		parameters.Fixed = append(parameters.Fixed, t.values[coefficient(data.Fixed, data.Predictors, column)])
	}
	if t.distribution.Traits().Ordered {
		parameters.Fixed[0] = t.intercept
	}
	y, err := predictive.Respond(model, parameters, data, effects, numeric.NewRand(seed, responseStream))
	if err == nil && !numeric.Finite(y...) {
		return nil, core.Refuse("a simulated response is not a finite number: make the true effects smaller")
	}
	return y, err
}
