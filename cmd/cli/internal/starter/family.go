package main

import "github.com/ranef-project/ranef/families/simple"

// family puts a share of the groups at ±distance, half on each side, and the rest at zero.
// For a continuous law, write a simple.Density with a LogDensity in its place.
var family = simple.Points{
	Name:    "starter",
	Summary: "three points: zero and a mirrored pair",
	Parameters: []simple.Parameter{
		simple.Real("distance").PerTerm(),
		simple.Between("share", 0, 1),
	},
	Points: func(p simple.Values, _ int) (at, weights []float64) {
		for _, side := range []float64{-1, 0, 1} {
			for _, distance := range p["distance"] {
				at = append(at, side*distance)
			}
		}
		share := p["share"][0]
		return at, []float64{share / 2, 1 - share, share / 2}
	},
}
