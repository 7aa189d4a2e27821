package study

import (
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/predictive"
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
	effects, err := s.truth.drawEffects(drawn, blank, seed)
	if err != nil {
		return nil, err
	}
	wild := s.truth.wild.spoil(&effects, len(drawn.Groups), seed)
	set.effects = listEffects(drawn, effects, wild)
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

func listEffects(data *core.Data, effects predictive.Effects, wild []bool) []trueEffects {
	if len(data.Random) == 0 {
		return nil
	}
	list := []trueEffects{{data.Factor, data.Random, data.Groups, effects.First, wild}}
	for k, term := range data.Further {
		list = append(list, trueEffects{term.Factor, term.Random, term.Levels, effects.Further[k], make([]bool, len(term.Levels))})
	}
	return list
}

// drawEffects draws those of every level in the data that were made from some rows.
func (t *truth) drawEffects(data *core.Data, rows *table.Table, seed uint64) (effects predictive.Effects, err error) {
	effects.First, effects.Scales, err = t.drawFirst(data, rows, seed)
	if err != nil {
		return effects, err
	}
	// As in a fit, a law shares its scale only with errors whose variance is its to scale.
	if len(data.Further) > 0 || t.structure.Known() || !t.distribution.Traits().Location {
		effects.Scales = nil
	}
	effects.Further = make([][]float64, len(t.further))
	for k, term := range data.Further {
		effects.Further[k], _, err = t.further[k].Draw(numeric.NewRand(seed, effectStream, k), len(term.Levels))
		if err != nil {
			return effects, err
		}
	}
	return effects, nil
}

func (t *truth) drawFirst(data *core.Data, rows *table.Table, seed uint64) (effects, scales []float64, err error) {
	source := numeric.NewRand(seed, effectStream)
	if t.effects == nil {
		return nil, nil, nil
	}
	if t.strata == nil {
		return t.effects.Draw(source, len(data.Groups))
	}
	column, err := rows.Floats(t.strata.Covariate, "")
	if err != nil {
		return nil, nil, err
	}
	covariate := make([]float64, len(data.Groups))
	for j := range covariate {
		covariate[j] = column.Numbers[data.SourceRow(data.Start[j])]
	}
	return t.strata.Draw(source, covariate)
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
