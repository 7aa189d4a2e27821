package expression

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/bounded"
)

// Options describes the options of a component that is stated by an expression.
func Options(summary, example string) []core.Option {
	return []core.Option{
		{Name: "log_density", Type: "string", Required: true, Summary: summary, Example: example},
		{Name: "parameters", Type: "object", Summary: "the expression's parameters, each with any of min, max and start: {k: {min: 0.5, max: 4}}"},
		{Name: "label", Type: "string", Summary: "the model's name in tables"},
	}
}

// Read reads the [Options]. The expression is in names, the first of which is its
// variable, and then in the parameters. Those are in order of their names.
func Read(options core.Options, names ...string) (*Expression, bounded.Parameters, error) {
	var given struct {
		LogDensity string         `json:"log_density"`
		Parameters map[string]any `json:"parameters"`
		Label      string         `json:"label"`
	}
	err := options.Decode(&given)
	if err != nil {
		return nil, nil, err
	}
	parameters, err := bounded.Read(given.Parameters)
	if err != nil {
		return nil, nil, err
	}
	for _, parameter := range parameters {
		err = CheckName(parameter.Name, names...)
		if err != nil {
			return nil, nil, err
		}
	}
	e, err := Parse(given.LogDensity, append(names[:len(names):len(names)], parameters.Names()...)...)
	if err != nil {
		return nil, nil, fmt.Errorf("log_density: %w", err)
	}
	for i, parameter := range parameters {
		if !e.Uses(len(names) + i) {
			return nil, nil, core.Refuse("log_density does not use the parameter %q: use it, or remove it", parameter.Name)
		}
	}
	return e, parameters, nil
}
