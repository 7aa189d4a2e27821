package expression

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/bounded"
)

// Options describes the options of a component that is stated by an expression.
func Options(summary, example string) []core.Option {
	return []core.Option{
		{Name: "log_density", Type: "string", Required: true, Summary: summary, Example: example},
		{Name: "parameters", Type: "object", Summary: "the expression's parameters, each with any of min, max and start: {k: {min: 0.5, max: 4}}"},
		{Name: "normal_at", Type: "object", Summary: "the parameters' values at which the law is normal, so that no fit ends below that one: {k: 2}"},
		{Name: "variance", Type: "string", Summary: "the variance of one standard coordinate, as an expression in the parameters, to be checked"},
		{Name: "label", Type: "string", Summary: "the model's name in tables"},
	}
}

// Law is a log density with its parameters, and what is declared of it.
type Law struct {
	*Expression
	Parameters bounded.Parameters
	Declared
}

// Read reads the [Options]. The expression is in names, the first of which is its
// variable, and then in the parameters. Those are in order of their names.
func Read(options core.Options, names ...string) (*Law, error) {
	var given struct {
		LogDensity string             `json:"log_density"`
		Parameters map[string]any     `json:"parameters"`
		NormalAt   map[string]float64 `json:"normal_at"`
		Variance   any                `json:"variance"`
	}
	err := options.Decode(&given)
	if err != nil {
		return nil, err
	}
	parameters, err := bounded.Read(given.Parameters)
	if err != nil {
		return nil, err
	}
	for _, parameter := range parameters {
		err = CheckName(parameter.Name, names...)
		if err != nil {
			return nil, err
		}
	}
	all := slices.Concat(names, parameters.Names())
	e, err := Parse(given.LogDensity, all...)
	if err != nil {
		return nil, fmt.Errorf("log_density: %w", err)
	}
	for i, parameter := range parameters {
		if !e.Uses(len(names) + i) {
			return nil, core.Refuse("log_density does not use the parameter %q: use it, or remove it", parameter.Name)
		}
	}
	law := &Law{Expression: e, Parameters: parameters}
	law.NormalAt, err = readNormalAt(given.NormalAt, parameters)
	if err != nil {
		return nil, err
	}
	law.variance, err = readVariance(given.Variance, all)
	return law, err
}
