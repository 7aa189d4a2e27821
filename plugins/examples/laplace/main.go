// Laplace is a plugin for the family "laplace": f(b) ∝ exp(−‖b/scale‖).
package main

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/plugins"
)

var laplace = simple.Density{
	Name: "laplace", Summary: "uncorrelated Laplace effects",
	Parameters: []simple.Parameter{simple.Positive("scale").PerTerm()},
	LogDensity: func(b []float64, p simple.Values) float64 {
		return -floats.Norm(floats.DivTo(make([]float64, len(b)), b, p["scale"]), 2)
	},
}

func main() { plugins.Serve(laplace) }
