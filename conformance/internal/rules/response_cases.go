package rules

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
)

// ResponseCases returns the cases of a response under some options. They pair it with point
// masses on every problem, and with normal effects on those with one random term.
func ResponseCases(response core.Response, options core.Options, registry *core.Registry) ([]Case, error) {
	_, err := core.Model{Response: response, ResponseOptions: options}.Distribution()
	if err != nil {
		return nil, err
	}
	alone := *registry
	alone.Responses = core.Components[core.Response]{}
	err = alone.Responses.Add(withOptions{response, options})
	if err != nil {
		return nil, err
	}
	discrete, err := Cases(msnpml.New(), nil, &alone)
	if err != nil {
		return nil, err
	}
	continuous, err := Cases(normal.New(), nil, &alone)
	if err != nil {
		return nil, err
	}
	cases := slices.Concat(discrete, slices.DeleteFunc(continuous, func(c Case) bool { return c.Design.Terms > 1 }))
	cases = slices.DeleteFunc(cases, func(c Case) bool { return !c.Default })
	for i := range cases {
		cases[i].Model.Response, cases[i].Model.ResponseOptions = response, options
	}
	cases[0].First = true
	return cases, nil
}

// withOptions is a response whose options are settled.
type withOptions struct {
	core.Response
	options core.Options
}

func (w withOptions) Bind(core.Options) (core.Distribution, error) { return w.Response.Bind(w.options) }
