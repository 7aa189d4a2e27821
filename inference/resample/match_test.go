package resample

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/ranef-project/ranef/core/numeric"
)

func TestAssignFindsTheLeastTotal(t *testing.T) {
	random := numeric.NewRand(1)
	for trial := range 60 {
		n := 1 + trial%6
		costs := make([]float64, n*n)
		for i := range costs {
			costs[i] = float64(random.IntN(20))
		}
		total := func(columns []int) (sum float64) {
			for r, c := range columns {
				sum += costs[r*n+c]
			}
			return sum
		}
		got, all := assign(costs, n), combin.Permutations(n, n)
		if slices.ContainsFunc(all, func(p []int) bool { return total(p) < total(got) }) || !slices.Equal(slices.Sorted(slices.Values(got)), all[0]) {
			t.Fatalf("%v is not the best for %v", got, costs)
		}
	}
}
