package study

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// truth is the model that a scenario's data come from.
type truth struct {
	name  string
	terms []string
	// effects is the centred law of all the groups but the wild, and is nil without a random term.
	// strata is nil unless it has classes or differs by a covariate.
	effects *law.Sampler
	strata  *law.Strata
	// sizes and wild are nil where the groups are all alike.
	sizes *law.Sampler
	wild  *Wild
	// further holds the laws of the terms after the first.
	further []*law.Sampler

	trueResponse
	// structure is that of the errors, and structureValues follows its names.
	structure       core.Structure
	structureValues []float64
	// values holds the true value of each quantity that has one.
	values map[quantity]float64
	// within holds the mean covariance within true classes, which is what a fit with classes estimates.
	within map[quantity]float64
	random map[randomTerm]trueTerm
}

const intercept = "(Intercept)"

func newTruth(spec Spec, scenario Scenario, response trueResponse, layouts []*layout, registry *core.Registry) (t *truth, err error) {
	t = &truth{name: scenario.Name, trueResponse: response, terms: layouts[0].truth.Random, values: map[quantity]float64{}, random: map[randomTerm]trueTerm{}}
	if err := t.setEffects(scenario.Effects, spec.Covariates, layouts[0], registry); err != nil {
		return nil, err
	}
	if err := t.setSizes(cmp.Or(scenario.GroupSizes, spec.GroupSizes), layouts[0].rows, registry); err != nil {
		return nil, err
	}
	if err := t.setWild(cmp.Or(scenario.Wild, spec.Wild), spec.Groups); err != nil {
		return nil, err
	}
	if scenario.Further == nil {
		scenario.Further = spec.Further
	}
	if err := t.setFurther(scenario.Further, layouts, registry); err != nil {
		return nil, err
	}
	fixed := map[string]float64{}
	maps.Copy(fixed, spec.Fixed)
	maps.Copy(fixed, scenario.Fixed)
	for _, l := range layouts {
		if err := t.setFixed(fixed, l.truth); err != nil {
			return nil, err
		}
	}
	for name, value := range response.parameters {
		t.values[quantity{core.ResponseEffect, name}] = value
	}
	if t.distribution.Traits().Ordered && (fixed[intercept] != 0 || slices.Index(layouts[0].truth.Fixed, intercept) != 0) {
		return nil, core.Refuse(`the thresholds of the true response %s stand for the intercept: give that no value under "fixed", and do not take it out of the formula`, t.response)
	}
	if err := t.setStructure(spec, scenario, layouts); err != nil {
		return nil, err
	}
	if spec.Trials > 0 && !t.distribution.Traits().Binomial {
		return nil, core.Refuse(`the true response %s takes no trials: give the study "response: binomial"`, t.response)
	}
	return t, t.setClasses(layouts[0])
}

// setEffects binds the law of the first bracket.
func (t *truth) setEffects(given law.Law, covariates map[string]law.Law, l *layout, registry *core.Registry) (err error) {
	switch {
	case len(t.terms) > 0 && given.Name == "":
		return core.Refuse(`it needs the key "effects"`)
	case len(t.terms) == 0 && given.Name != "":
		return core.Refuse(`the true formula has no random term for the key "effects": remove that, or give the study a "formula" with one`)
	case len(t.terms) == 0:
		return nil
	}
	t.effects, t.strata, err = given.BindEffects(t.terms, covariates, registry)
	if err != nil {
		return err
	}
	if t.strata != nil {
		for _, name := range t.strata.Covariates {
			if l.units[slices.Index(l.names, name)] != l.group {
				return core.Refuse(`the law of the effects can differ only by a covariate of the groups: give %s the key "per: group"`, strict.Quote(name))
			}
		}
	}
	if family := t.effects.Family; family != nil {
		for k, name := range family.Names {
			t.values[quantity{core.FamilyEffect, name}] = family.Values[k]
		}
	}
	t.addBracket(l, core.DesignTerm{Factor: l.group, Random: t.terms}, t.effects)
	return nil
}

// addBracket notes the laws of a bracket's effects, and their covariance where it is finite.
func (t *truth) addBracket(l *layout, term core.DesignTerm, effects *law.Sampler) {
	t.addTerms(l, term, effects)
	q := len(term.Random)
	for i, first := range term.Random {
		for j := i; j < q; j++ {
			if value := effects.Covariance[i*q+j]; numeric.Finite(value) {
				t.values[l.covariance(first+","+term.Random[j], term.Factor)] = value
			}
		}
	}
}

// setFurther binds a law to each of the true formula's terms after the first.
func (t *truth) setFurther(laws []law.Law, layouts []*layout, registry *core.Registry) error {
	terms := layouts[0].truth.Further
	if slices.ContainsFunc(layouts, func(l *layout) bool { return !reflect.DeepEqual(l.truth.Further, terms) }) {
		return errTermsChange
	}
	if len(laws) != len(terms) {
		brackets := []string{}
		for _, term := range terms {
			brackets = append(brackets, strings.Join(term.Random, " + ")+factorMark+term.Factor)
		}
		return core.Refuse(`the key "further_effects" must list a law for each random term after the first. It has %d, and the true formula has %d: %q`, len(laws), len(terms), brackets)
	}
	for k, term := range terms {
		effects, err := laws[k].Bind(term.Random, registry)
		if err != nil {
			return fmt.Errorf("the effects of %s: %w", term.Factor, err)
		}
		t.further = append(t.further, effects.Centred())
		t.addBracket(layouts[0], term, t.further[k])
	}
	return nil
}

var errTermsChange = core.Refuse("the true random terms change with rows_per_group: make a study for each length")

func (t *truth) setFixed(fixed map[string]float64, design core.Design) error {
	if !slices.Equal(design.Random, t.terms) {
		return errTermsChange
	}
	for _, term := range slices.Sorted(maps.Keys(fixed)) {
		if !slices.Contains(design.Fixed, term) {
			return core.Refuse("the true formula has no fixed term %s: %s", strict.Quote(term), core.Suggest(term, design.Fixed))
		}
	}
	for column, term := range design.Fixed {
		t.values[coefficient(design.Fixed, design.Predictors, column)] = fixed[term]
	}
	return nil
}

// value returns the true value of what a model estimates. The parameters of one
// response mean nothing for another.
func (t *truth) value(q quantity, m model) (value float64, known bool) {
	if q.effect == core.CovarianceEffect && m.hasClasses {
		value, known = t.within[q]
		return value, known
	}
	// Without a random term, the errors take up what the effects would.
	if q.effect == core.ResponseEffect && m.hasRandomTerm != (t.effects != nil) {
		return 0, false
	}
	if q.effect == core.ResponseEffect && m.response.Name == t.response && t.distribution.Traits().Gaussian {
		return t.structureValue(q, m.structure)
	}
	value, known = t.values[q]
	return value, known && (q.effect != core.ResponseEffect || m.response.Name == t.response)
}
