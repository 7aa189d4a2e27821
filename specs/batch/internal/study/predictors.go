package study

import (
	"cmp"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/specs"
)

// wrapOf returns the keys that make another response of a scenario's, as a spec has them.
func (s Spec) wrapOf(scenario Scenario) specs.Spec {
	return specs.Spec{
		Inflation: cmp.Or(scenario.Inflation, s.Inflation), Hurdle: cmp.Or(scenario.Hurdle, s.Hurdle),
		Dispersion: cmp.Or(scenario.Dispersion, s.Dispersion), Censoring: cmp.Or(scenario.Censoring, s.Censoring),
	}
}

// wrap gives a true model its further predictors and limits, which are read as those of a fit are.
func wrap(model *core.Model, keys specs.Spec, registry *core.Registry) (columns formula.ErrorColumns, err error) {
	if keys.Inflation+keys.Hurdle+keys.Dispersion == "" && keys.Censoring == (specs.Censoring{}) {
		return columns, nil
	}
	keys.Family, keys.Response = specs.Named("normal"), []specs.Component{{Name: model.Response.Info().Name, Options: model.ResponseOptions}}
	plan, err := keys.Plan(specs.Env{Registry: registry})
	if err != nil {
		return columns, err
	}
	model.Wrapper = plan.Models[0].Wrapper
	return plan.ErrorColumns(), nil
}

// layoutsFor returns the layouts as a scenario with the response needs them.
func (r trueResponse) layoutsFor(spec Spec, plain []*layout) (layouts []*layout, err error) {
	if r.model.Wrapper == nil {
		return plain, nil
	}
	columns := spec.errorColumns()
	columns.Predictors, columns.Censoring = r.columns.Predictors, r.columns.Censoring
	for _, l := range plain {
		own := *l
		if err := own.buildTruth(spec.Formula, columns); err != nil {
			return nil, err
		}
		layouts = append(layouts, &own)
	}
	return layouts, nil
}

// coefficient returns the quantity of one of a design's fixed columns.
func coefficient(fixed []string, predictors []core.Predictor, column int) quantity {
	effect, term := core.Coefficient(fixed, predictors, column)
	return quantity{effect, term}
}

func (r trueResponse) wordResponse() string {
	if r.model.Wrapper == nil {
		return r.response
	}
	return r.response + " with " + r.model.Wrapper.String()
}
