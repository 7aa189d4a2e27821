package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/within"
)

// Variance is the true variance function of the errors.
type Variance struct {
	Name   string    `yaml:"name" enum:"none,levels,power,exp,fixed,known" help:"the kind of variance"`
	Of     string    `yaml:"of,omitempty" help:"the covariate that it depends on"`
	Ratios []float64 `yaml:"ratios,omitempty" help:"for levels: the standard deviation of each level but the first, over that of the first"`
	Delta  *float64  `yaml:"delta,omitempty" help:"for power and exp: the exponent"`
}

// Correlation is the true correlation of the errors.
type Correlation struct {
	Name   string      `yaml:"name" enum:"none,ar1,compound,unstructured" help:"the kind of correlation"`
	Time   string      `yaml:"time,omitempty" help:"the covariate that holds the times"`
	Rho    *float64    `yaml:"rho,omitempty" help:"the correlation at one unit of time, or for compound that of any two rows"`
	Of     string      `yaml:"of,omitempty" help:"the factor whose levels are the series (default the innermost grouping factor)"`
	Matrix [][]float64 `yaml:"matrix,omitempty" help:"for unstructured: the correlations of the times, a row for each"`
	Ratios []float64   `yaml:"ratios,omitempty" help:"for unstructured: the standard deviation at each time but the first, over that at the first (default 1)"`
}

// values lists the parameters in the order of [within.Names].
func (c *Correlation) values() (values []float64) {
	values = slices.Clone(c.Ratios)
	if c.Ratios == nil && len(c.Matrix) > 0 {
		values = slices.Repeat([]float64{1}, len(c.Matrix)-1)
	}
	for i, row := range c.Matrix {
		values = append(values, row[min(i+1, len(row)):]...)
	}
	if c.Rho != nil {
		values = append(values, *c.Rho)
	}
	return values
}

// check refuses keys that the kind has no use for, and a matrix that is none of correlations.
func (c *Correlation) check(hasRandomTerm bool) error {
	isUnstructured := c.Name == core.Unstructured
	switch {
	case isUnstructured != (c.Matrix != nil) || isUnstructured && c.Rho != nil || !isUnstructured && c.Ratios != nil:
		return core.Refuse(`the true correlation unstructured takes a "matrix" and "ratios", and ar1 and compound a "rho"`)
	case c.Time == "" && (isUnstructured || c.Name == core.AR1):
		return core.Refuse(`the true correlation %s needs the key "time"`, c.Name)
	case c.Of == "" && c.Name != "none" && !hasRandomTerm:
		return core.Refuse(`the true formula has no random term, so the true correlation must name the groups with the key "of"`)
	}
	for i, row := range c.Matrix {
		if len(row) != len(c.Matrix) || row[i] != 1 || !slices.EqualFunc(row[:i], c.Matrix[:i], func(below float64, above []float64) bool { return below == above[i] }) {
			return core.Refuse("the matrix of the true correlation must be square and symmetric, with ones on its diagonal")
		}
	}
	return nil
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
		values = append(values, c.values()...)
		if c.Name != none {
			structure.Correlation = core.Correlation{Name: c.Name, Time: c.Time, Of: c.Of}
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
	if correlation := cmp.Or(scenario.Correlation, spec.Correlation); correlation != nil {
		if err := correlation.check(t.effects != nil); err != nil {
			return err
		}
	}
	t.structure, t.structureValues = spec.structureOf(scenario)
	if t.structure == (core.Structure{}) && spec.Weights == "" && t.structureValues == nil {
		return nil
	}
	if !t.distribution.Traits().Gaussian {
		return core.Refuse(`the study's keys "weights", "variance" and "correlation" describe normal errors, and the true response is %s`, t.wordResponse())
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
	for i, name := range within.Names(t.structure, layouts[0].truth.Columns) {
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
	case strings.HasPrefix(q.name, "rho"):
		return t.correlationValue(q, fitted.Correlation)
	case t.structure.Correlation.Name == core.Unstructured:
		return value, known && fitted.Variance == t.structure.Variance && fitted.Correlation.Name == core.Unstructured
	case t.structure.Variance.Name != "":
		return value, known && fitted.Variance == t.structure.Variance
	case q.name == "delta":
		return 0, true
	case strings.HasPrefix(q.name, "ratio["):
		return 1, true
	}
	return value, known
}

// correlationValue is structureValue for a "rho", or for the "rho[a,b]" of an unstructured fit.
func (t *truth) correlationValue(q quantity, fitted core.Correlation) (value float64, known bool) {
	truth, rho := t.structure.Correlation, t.values[quantity{core.ResponseEffect, "rho"}]
	switch {
	case truth.Name == "":
		return 0, true
	case truth.Of != fitted.Of && truth.Of != "" && fitted.Of != "":
		return 0, false
	case truth.Name == core.Compound:
		return rho, fitted.Name != core.AR1
	case truth.Time != fitted.Time:
		return 0, false
	case truth.Name == core.AR1 && fitted.Name == core.Unstructured:
		var earlier, later float64
		_, err := fmt.Sscanf(q.name, "rho[%g,%g]", &earlier, &later)
		return math.Pow(rho, math.Abs(later-earlier)), err == nil
	}
	value, known = t.values[q]
	return value, known && truth.Name == fitted.Name
}
