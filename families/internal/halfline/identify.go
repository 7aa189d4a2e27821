package halfline

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Nearby returns coordinates that are close to the given ones, and special to no expression.
func Nearby(coordinates []float64) []float64 {
	near := slices.Clone(coordinates)
	for i := range near {
		near[i] += 0.1 / (float64(i) + math.E)
	}
	return near
}

// OnlyRescale says of each parameter of a law whether, apart from rescaling it, it does
// nothing that the earlier ones cannot. A model with a scale of its own cannot identify such
// a parameter. The law at some coordinates is one table, or one for each side of zero; or
// nil where it has no density, which tells nothing.
func OnlyRescale(start []float64, law func(coordinates []float64) []*Table) []bool {
	// The differences are good to about 1e-8, and a shape moves a log density by far more than slight.
	const step, slight = 1e-4, 1e-5
	at, n := Nearby(start), len(start)
	idle, slopes := make([]bool, n), make([][]float64, n)
	for i, centre := range at {
		at[i] = centre + step
		above := law(at)
		at[i] = centre - step
		below := law(at)
		at[i] = centre
		if above == nil || below == nil {
			return idle
		}
		slopes[i] = profile(above)
		numeric.AddScaled(slopes[i], -1, profile(below))
	}
	gram := make([]float64, n*n)
	for i := range n {
		for j := range n {
			gram[i*n+j] = numeric.Dot(slopes[i], slopes[j]) / (4 * step * step)
		}
	}
	numeric.CholeskyAbove(gram, n, slight*slight, slight*slight)
	for i := range idle {
		idle[i] = gram[i*n+i] == 0
	}
	return idle
}

// profile describes a law whatever its scale: by its log density, less that at zero, from a
// small part of the typical r to far out. The asinh keeps the far values from drowning the rest.
func profile(tables []*Table) (all []float64) {
	const count, shortest, growth = 32, 0.02, 1.22
	radii, logs := make([]float64, 1+count), make([]float64, 1+count)
	for k := range count {
		radii[1+k] = tables[0].Typical * shortest * math.Pow(growth, float64(k))
	}
	for _, table := range tables {
		table.LogDensity(radii, logs)
		for _, log := range logs[1:] {
			all = append(all, math.Asinh(log-logs[0]))
		}
	}
	return all
}
