package study

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// truth is the model that a scenario's data come from.
type truth struct {
	name    string
	terms   []string
	effects *law.Sampler
	// further holds the laws of the terms after the first.
	further []*law.Sampler

	trueResponse
	// structure is that of the errors, and structureValues follows its names.
	structure       core.Structure
	structureValues []float64
	// values holds the true value of each quantity that has one.
	values map[quantity]float64
}

const intercept = "(Intercept)"

func newTruth(spec Spec, scenario Scenario, response trueResponse, layouts []*layout, registry *core.Registry) (t *truth, err error) {
	t = &truth{name: scenario.Name, trueResponse: response, terms: layouts[0].truth.Random, values: map[quantity]float64{}}
	t.effects, err = scenario.Effects.Bind(t.terms, registry)
	if err != nil {
		return nil, err
	}
	t.setCovariance(layouts[0], core.DesignTerm{Factor: layouts[0].group, Random: t.terms}, t.effects)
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
	return t, nil
}

// setCovariance notes the true covariance of a term's effects, where it is finite.
func (t *truth) setCovariance(l *layout, term core.DesignTerm, effects *law.Sampler) {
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
		t.further = append(t.further, effects)
		t.setCovariance(layouts[0], term, effects)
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
	for _, term := range design.Fixed {
		t.values[quantity{core.FixedEffect, term}] = fixed[term]
	}
	return nil
}

// value returns the true value of what a model estimates. The parameters of one
// response mean nothing for another.
func (t *truth) value(q quantity, m model) (value float64, known bool) {
	if q.effect == core.ResponseEffect && m.response.Name == t.response && t.distribution.Traits().Gaussian {
		return t.structureValue(q, m.structure)
	}
	value, known = t.values[q]
	return value, known && (q.effect != core.ResponseEffect || m.response.Name == t.response)
}

// drawCentred returns n×q random effects, with the law's mean taken off.
func drawCentred(from *law.Sampler, source *rand.Rand, levels int) (effects, scales []float64, err error) {
	effects, scales, err = from.Draw(source, levels)
	for i := range effects {
		effects[i] -= from.Mean[i%len(from.Mean)]
	}
	return effects, scales, err
}

// drawEffects draws those of every level in a design.
func (t *truth) drawEffects(data *core.Data, seed uint64) (effects predictive.Effects, err error) {
	effects.First, effects.Scales, err = drawCentred(t.effects, numeric.NewRand(seed, effectStream), len(data.Groups))
	if err != nil {
		return effects, err
	}
	// As in a fit, a law shares its scale only with errors whose variance is its to scale.
	if len(data.Further) > 0 || t.structure.Known() || !t.distribution.Traits().Location {
		effects.Scales = nil
	}
	effects.Further = make([][]float64, len(t.further))
	for k, term := range data.Further {
		effects.Further[k], _, err = drawCentred(t.further[k], numeric.NewRand(seed, effectStream, k), len(term.Levels))
		if err != nil {
			return effects, err
		}
	}
	return effects, nil
}

// respond draws a response for each row of a design.
func (t *truth) respond(data *core.Data, effects predictive.Effects, seed uint64) ([]float64, error) {
	model := t.model
	model.Structure = t.structure
	parameters := core.Parameters{Response: t.responseValues, Structure: t.structureValues}
	for _, term := range data.Fixed {
		parameters.Fixed = append(parameters.Fixed, t.values[quantity{core.FixedEffect, term}])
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
