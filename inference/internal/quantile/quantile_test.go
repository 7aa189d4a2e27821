package quantile

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestQuantilesInvertDistributionFunctions(t *testing.T) {
	heavy, skewed, counts := distuv.StudentsT{Mu: 1e6, Sigma: 1e-3, Nu: 1}, distuv.Gamma{Alpha: 0.2, Beta: 1}, distuv.Poisson{Lambda: 900}
	for _, p := range []float64{0.001, 0.3, 0.999} {
		if got := Of(heavy.CDF, p, 1e6, 1e-3); !(math.Abs((got-1e6)/(heavy.Quantile(p)-1e6)-1) < 1e-5) {
			t.Errorf("the Cauchy quantile of %g is not %g", p, got)
		}
		if got := Of(skewed.CDF, p, 0.2, 0.2); !(math.Abs(skewed.CDF(got)/p-1) < 1e-6) {
			t.Errorf("the gamma quantile of %g is not %g", p, got)
		}
		if k := Whole(counts.CDF, p, 3); !(counts.CDF(k) >= p && counts.CDF(k-1) < p) {
			t.Errorf("the Poisson quantile of %g is not %g", p, k)
		}
	}
}
