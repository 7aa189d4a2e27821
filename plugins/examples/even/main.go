// Even is a plugin for the family "even": the points k·step, k = −g…g, with symmetric weights.
package main

import (
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/plugins"
)

var even = simple.Points{
	Name: "even", Summary: "a symmetric law on equally spaced points",
	Parameters: []simple.Parameter{simple.Real("step").PerTerm(), simple.Positive("weight").PerMass()},
	Points: func(p simple.Values, g int) (at, weights []float64) {
		relative := append([]float64{1}, p["weight"]...) // to the centre's
		for k := -g; k <= g; k++ {
			for _, step := range p["step"] {
				at = append(at, float64(k)*step)
			}
			weights = append(weights, relative[max(k, -k)])
		}
		return at, weights
	},
}

func main() { plugins.Serve(even) }
