package study

import (
	"cmp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/within"
)

// Variance is the true variance function of the errors.
type Variance struct {
	Name   string    `yaml:"name" enum:"none,levels,power,exp,known" help:"the kind of variance"`
	Of     string    `yaml:"of,omitempty" help:"the covariate that it depends on"`
	Ratios []float64 `yaml:"ratios,omitempty" help:"for levels: the standard deviation of each level but the first, over that of the first"`
	Delta  *float64  `yaml:"delta,omitempty" help:"for power and exp: the exponent"`
}

// Correlation is the true serial correlation of the errors.
type Correlation struct {
	Name string   `yaml:"name" enum:"none,ar1" help:"the kind of correlation"`
	Time string   `yaml:"time,omitempty" help:"the covariate that holds the times"`
	Rho  *float64 `yaml:"rho,omitempty" help:"the correlation at one unit of time"`
}

// structureOf returns the structure of a scenario's errors, and the values of its parameters.
func (s Spec) structureOf(scenario Scenario) (structure core.Structure, values []float64) {
	const none = "none"
	if v := cmp.Or(scenario.Variance, s.Variance); v != nil {
		values = slices.Clone(v.Ratios)
		if v.Delta != nil {
			values = append(values, *v.Delta)
		}
		if v.Name != none {
			structure.Variance = core.Variance{Name: v.Name, Of: v.Of}
		}
	}
	if c := cmp.Or(scenario.Correlation, s.Correlation); c != nil {
		if c.Rho != nil {
			values = append(values, *c.Rho)
		}
		if c.Name != none {
			structure.Correlation = core.Correlation{Name: c.Name, Time: c.Time}
		}
	}
	return structure, values
}

// errorColumns lists those that the errors of any scenario refer to.
func (s Spec) errorColumns() formula.ErrorColumns {
	columns := formula.ErrorColumns{Weights: s.Weights}
	for _, scenario := range s.Scenarios {
		structure, _ := s.structureOf(scenario)
		columns.Add(structure)
	}
	return columns
}

// setStructure gives the truth its errors' structure. It comes after setResponse.
func (t *truth) setStructure(spec Spec, scenario Scenario, layouts []*layout) error {
	t.structure, t.structureValues = spec.structureOf(scenario)
	if t.structure == (core.Structure{}) && spec.Weights == "" && t.structureValues == nil {
		return nil
	}
	if !t.distribution.Traits().Gaussian {
		return core.Refuse(`the study's keys "weights", "variance" and "correlation" describe normal errors, and the true response is %s`, t.response)
	}
	for _, l := range layouts {
		errors, err := within.New(t.structure, t.structureValues, l.pilotData)
		if err != nil {
			return core.Refuse("the true errors: %w", err)
		}
		if floats.HasNaN(errors.Scales) {
			return core.Refuse("the true errors: a weight is 0: give it a law of positive values")
		}
	}
	for i, name := range t.structure.Names(layouts[0].truth.Columns) {
		t.values[quantity{core.ResponseEffect, name}] = t.structureValues[i]
	}
	if t.structure.Known() && t.parameters["sigma2"] != 1 {
		return core.Refuse("known variances leave no sigma2: remove it from the true response")
	}
	return nil
}

// structureValue returns the true value of a parameter of a normal response, in a model with
// the given structure. A structure that the truth lacks has the value at which it vanishes.
func (t *truth) structureValue(q quantity, fitted core.Structure) (value float64, known bool) {
	value, known = t.values[q]
	switch {
	case q.name == "rho" && t.structure.Correlation.Name == "":
		return 0, true
	case q.name == "rho":
		return value, fitted.Correlation == t.structure.Correlation
	case t.structure.Variance.Name != "":
		return value, known && fitted.Variance == t.structure.Variance
	case q.name == "delta":
		return 0, true
	case strings.HasPrefix(q.name, "ratio["):
		return 1, true
	}
	return value, known
}
