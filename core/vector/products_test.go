package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestProductsHaveTheSameBitsWithAndWithoutVectors(t *testing.T) {
	defer func() { available, wide = Available(), Wide() }()
	source := rand.New(rand.NewPCG(5, 6))
	for n := range 150 {
		x, y := make([]float64, n), make([]float64, n+3)
		for i := range x {
			x[i], y[i] = source.NormFloat64(), source.NormFloat64()
		}
		var products []float64
		var sums [][]float64
		for _, way := range [][2]bool{{false, false}, {Available(), false}, {Available(), Wide()}} {
			available, wide = way[0], way[1]
			sum := slices.Clone(x)
			AddScaled(sum, 0.3, y)
			products, sums = append(products, Dot(x, y)), append(sums, sum)
		}
		if len(slices.Compact(products)) > 1 || math.Abs(products[0]-floats.Dot(x, y[:n])) > 1e-13 {
			t.Errorf("%d values have the products %v, want %v", n, products, floats.Dot(x, y[:n]))
		}
		if len(slices.CompactFunc(sums, slices.Equal)) > 1 || !floats.EqualApprox(sums[0], floats.AddScaledTo(x, x, 0.3, y[:n]), 1e-15) {
			t.Errorf("%d values have the wrong sums", n)
		}
	}
}
