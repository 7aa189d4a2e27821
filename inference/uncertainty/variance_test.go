package uncertainty

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/numeric"
)

func TestKurtosisAgainstSortedValues(t *testing.T) {
	source := numeric.NewRand(1)
	for _, n := range []int{6, 9, 500} {
		values, weights := make([]float64, n), make([]float64, n)
		for i := range values {
			// Rounding makes ties.
			values[i], weights[i] = math.Round(3*source.ExpFloat64()), 1+source.Float64()
		}
		values[n/2] = 40
		trim := int(float64(n) / (2 * math.Sqrt(float64(n-4))))
		centre := stat.Mean(slices.Sorted(slices.Values(values))[trim:n-trim], nil)
		want := stat.MomentAbout(4, values, centre, weights) / math.Pow(stat.Moment(2, values, weights), 2)
		if got := kurtosis(values, weights); want <= 3 || math.Abs(got-want) > 1e-12*want {
			t.Errorf("%d values have the kurtosis %g, want %g", n, got, want)
		}
	}
}
