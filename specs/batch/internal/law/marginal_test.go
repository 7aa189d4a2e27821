package law_test

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
)

func TestDistancesHaveTheirClosedForms(t *testing.T) {
	cdf := func(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }
	draws, source := make([]float64, 2<<16), numeric.NewRand(1)
	for i := 1; i < len(draws); i += 2 {
		draws[i] = 2 * source.NormFloat64()
	}
	pair := law.PointsMarginal([]float64{9, 1, 9, -1}, []float64{0.5, 0.5}, 1)
	// The densities of N(0, 1) and N(0, 4) cross here.
	cross := math.Sqrt(8 * math.Ln2 / 3)
	for name, c := range map[string]struct {
		f, g                 law.Marginal
		area, height, within float64
	}{
		"two normals":   {law.NormalMarginal(1), law.NormalMarginal(4), math.Sqrt(2 / math.Pi), cdf(cross) - cdf(cross/2), 5e-4},
		"draws":         {law.NormalMarginal(1), law.SampleMarginal(draws, 2, 1), math.Sqrt(2 / math.Pi), cdf(cross) - cdf(cross/2), 1e-2},
		"no variance":   {law.NormalMarginal(0), law.NormalMarginal(1), math.Sqrt(2 / math.Pi), 0.5, 1e-9},
		"the same":      {pair, pair, 0, 0, 0},
		"shared points": {pair, law.PointsMarginal([]float64{-1, 1, 3}, []float64{0.25, 0.5, 0.25}, 0), 1, 0.25, 1e-12},
	} {
		area, height := law.Distances(c.f, c.g)
		if !(math.Abs(area-c.area) <= c.within && math.Abs(height-c.height) <= c.within) {
			t.Errorf("%s: got %v and %v, want %v and %v", name, area, height, c.area, c.height)
		}
	}
}
