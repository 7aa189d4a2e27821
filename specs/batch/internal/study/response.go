package study

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// trueResponse is the law that a scenario's rows are drawn from.
type trueResponse struct {
	response string
	// model has no family, and responseValues follows its distribution's names.
	model          core.Model
	distribution   core.Distribution
	responseValues []float64
	// columns holds the further predictors and the limits.
	columns formula.ErrorColumns
	// parameters holds the values that were given, as a fit reports them.
	parameters map[string]float64
	// intercept is the part of an ordinal response's thresholds that goes into the linear predictor.
	intercept float64
}

// newTrueResponse reads a response whose options are the values of its parameters. A
// categorical one gives its "thresholds" as a list, or else its number of "categories".
func newTrueResponse(given specs.Component, wrapping specs.Spec, registry *core.Registry) (r trueResponse, err error) {
	r = trueResponse{response: cmp.Or(given.Name, "normal"), parameters: map[string]float64{}}
	response, err := registry.Responses.Find(r.response)
	if err != nil {
		return r, err
	}
	model, numbers := core.Model{Response: response, ResponseOptions: core.Options{}}, maps.Clone(given.Options)
	for _, option := range response.Info().Options {
		value, found := given.Options[option.Name]
		if found {
			model.ResponseOptions[option.Name] = value
		}
		if option.Type != "number" && option.Type != "integer" {
			delete(numbers, option.Name)
		}
	}
	var thresholds []float64
	if _, ok := response.(core.Categorical); ok {
		model.Categories, thresholds, err = readCategories(model, numbers)
		if err != nil {
			return r, err
		}
	}
	if err := numbers.Decode(&r.parameters); err != nil {
		return r, err
	}
	r.columns, err = wrap(&model, wrapping, registry)
	if err != nil {
		return r, err
	}
	r.model = model
	r.distribution, err = model.Distribution()
	if err != nil {
		return r, err
	}
	return r, r.setParameters(thresholds)
}

// readCategories takes the key that gives a response's categories out of its options.
func readCategories(model core.Model, options core.Options) (categories int, thresholds []float64, err error) {
	var given struct {
		Thresholds []float64 `json:"thresholds"`
		Categories int       `json:"categories"`
	}
	if err := options.Decode(&given); err != nil {
		return 0, nil, err
	}
	distribution, err := model.Distribution()
	if err != nil {
		return 0, nil, err
	}
	key, example := "categories", "3"
	if distribution.Traits().Ordered {
		key, example = "thresholds", "[-1, 0, 1.5]"
		given.Categories = len(given.Thresholds) + 1
	}
	if given.Categories < 2 {
		name := model.Response.Info().Name
		return 0, nil, core.Refuse("the true response %s needs its %s, as in {name: %[1]s, %[2]s: %s}", name, key, example)
	}
	delete(options, key)
	return given.Categories, given.Thresholds, nil
}

func (r *trueResponse) setParameters(thresholds []float64) error {
	traits := r.distribution.Traits()
	if _, ok := r.parameters["sigma2"]; !ok && slices.Contains(traits.Names, "sigma2") {
		r.parameters["sigma2"] = 1
	}
	for k := range min(len(thresholds), len(traits.Names)) {
		r.parameters[traits.Names[k]] = thresholds[k]
	}
	values, err := law.Arrange("the true response "+r.response, traits.Names, r.parameters)
	if err != nil {
		return err
	}
	if traits.Ordered {
		r.intercept, values = core.CentreThresholds(values)
	}
	r.responseValues = values
	if err := r.distribution.Restore(values, make([]float64, traits.Parameters)); err != nil {
		return core.Refuse("the true response %s: %w", r.response, err)
	}
	return nil
}

// outcomes says what kind of column a true response makes.
type outcomes struct {
	reading formula.Categories
	// count is the number of categories, which are labelled from 1.
	count int
}

func (r trueResponse) outcomes() outcomes {
	traits := r.distribution.Traits()
	return outcomes{formula.CategoriesOf(traits), traits.Categories}
}

// filler returns responses for rows that have none yet. Every category is among them.
func (o outcomes) filler(rows int) []float64 {
	y := make([]float64, rows)
	for i := range y {
		y[i] = float64(1 + i%max(o.count, 1))
	}
	return y
}

// trueResponses returns those of the scenarios, which must all make one kind of column.
func trueResponses(spec Spec, registry *core.Registry) ([]trueResponse, error) {
	var responses []trueResponse
	for _, scenario := range spec.Scenarios {
		if scenario.Response.Name == "" {
			scenario.Response = spec.Response
		}
		response, err := newTrueResponse(scenario.Response, spec.wrapOf(scenario), registry)
		if err == nil && responses != nil && response.outcomes() != responses[0].outcomes() {
			err = core.Refuse("its response does not have the categories of the first scenario's: make a study for each")
		}
		if err != nil {
			return nil, fmt.Errorf("scenario %s: %w", strict.Quote(scenario.Name), err)
		}
		responses = append(responses, response)
	}
	return responses, nil
}
