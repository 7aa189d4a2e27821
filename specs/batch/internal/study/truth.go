package study

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// truth is the model that a scenario's data come from.
type truth struct {
	name    string
	terms   []string
	effects *law.Sampler

	response     string
	distribution core.Distribution
	phi          []float64
	// values holds the true value of each quantity that has one.
	values map[quantity]float64
}

func newTruth(spec Spec, scenario Scenario, layouts []*layout, registry *core.Registry) (t *truth, err error) {
	t = &truth{name: scenario.Name, terms: layouts[0].truth.Random, values: map[quantity]float64{}}
	if t.effects, err = scenario.Effects.Bind(t.terms, registry); err != nil {
		return nil, err
	}
	for i, first := range t.terms {
		for j := i; j < len(t.terms); j++ {
			if value := t.effects.Covariance[i*len(t.terms)+j]; numeric.Finite(value) {
				t.values[quantity{core.CovarianceEffect, first + "," + t.terms[j]}] = value
			}
		}
	}
	fixed := map[string]float64{}
	maps.Copy(fixed, spec.Fixed)
	maps.Copy(fixed, scenario.Fixed)
	for _, l := range layouts {
		if err := t.setFixed(fixed, l.truth); err != nil {
			return nil, err
		}
	}
	if scenario.Response.Name == "" {
		scenario.Response = spec.Response
	}
	if err := t.setResponse(scenario.Response, registry); err != nil {
		return nil, err
	}
	if spec.Trials > 0 && !t.distribution.Traits().Binomial {
		return nil, core.Refuse(`the true response %s takes no trials: give the study "response: binomial"`, t.response)
	}
	return t, nil
}

func (t *truth) setFixed(fixed map[string]float64, design core.Design) error {
	if !slices.Equal(design.Random, t.terms) {
		return core.Refuse("the true random terms change with rows_per_group: make a study for each length")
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

// setResponse reads a response whose options are the values of its parameters.
func (t *truth) setResponse(given specs.Component, registry *core.Registry) error {
	t.response = cmp.Or(given.Name, "normal")
	response, err := registry.Responses.Find(t.response)
	if err != nil {
		return err
	}
	model, parameters := core.Model{Response: response, ResponseOptions: core.Options{}}, map[string]float64{}
	if err := given.Options.Decode(&parameters); err != nil {
		return err
	}
	for _, option := range response.Info().Options {
		if value, ok := given.Options[option.Name]; ok {
			model.ResponseOptions[option.Name] = value
		}
	}
	if t.distribution, err = model.Distribution(); err != nil {
		return err
	}
	traits := t.distribution.Traits()
	if _, ok := parameters["sigma2"]; !ok && traits.Location {
		parameters["sigma2"] = 1
	}
	values, err := law.Arrange("the true response "+t.response, traits.Names, parameters)
	if err != nil {
		return err
	}
	t.phi = make([]float64, traits.Parameters)
	if err := t.distribution.Restore(values, t.phi); err != nil {
		return core.Refuse("the true response %s: %w", t.response, err)
	}
	for name, value := range parameters {
		t.values[quantity{core.ResponseEffect, name}] = value
	}
	return nil
}

// value returns the true value of what a model estimates. The parameters of one
// response mean nothing for another.
func (t *truth) value(q quantity, m model) (value float64, known bool) {
	value, known = t.values[q]
	return value, known && (q.effect != core.ResponseEffect || m.response.Name == t.response)
}

// drawEffects returns n×q random effects, with the law's mean taken off.
func (t *truth) drawEffects(source *rand.Rand, groups int) (effects, scales []float64, err error) {
	effects, scales, err = t.effects.Draw(source, groups)
	for i := range effects {
		effects[i] -= t.effects.Mean[i%len(t.terms)]
	}
	return effects, scales, err
}

// respond draws a response for each row of a design.
func (t *truth) respond(data *core.Data, seed uint64) ([]float64, error) {
	effects, scales, err := t.drawEffects(numeric.NewRand(seed, effectStream), len(data.Groups))
	if err != nil {
		return nil, err
	}
	p, q := len(data.Fixed), len(data.Random)
	beta, y := make([]float64, p), make([]float64, len(data.Y))
	for i, term := range data.Fixed {
		beta[i] = t.values[quantity{core.FixedEffect, term}]
	}
	source, scaled := numeric.NewRand(seed, responseStream), scales != nil && t.distribution.Traits().Location
	for j := range data.Groups {
		for row := data.Start[j]; row < data.Start[j+1]; row++ {
			eta, trials := data.LinearPredictor(row, beta, effects[j*q:(j+1)*q]), data.TrialsAt(row)
			if y[row] = t.distribution.Draw(t.phi, eta, trials, source); scaled && scales[j] != 1 {
				y[row] = eta + (y[row]-eta)/math.Sqrt(scales[j])
			}
		}
	}
	if !numeric.Finite(y...) {
		return nil, core.Refuse("a simulated response is not a finite number: make the true effects smaller")
	}
	return y, nil
}
