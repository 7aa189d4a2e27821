package uncertainty

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// With one row a group and two arms, the sandwich is Welch's variance. Its degrees of freedom
// are then those of Bell and McCaffrey's formula for arms of equal variance.
func TestClusterRobustErrorsOfUnequalArms(t *testing.T) {
	data, random := &core.Data{Fixed: []string{"(Intercept)", "t"}, Start: []int{0}}, numeric.NewRand(3)
	const treated, all = 4, 15
	for j := range all {
		arm := 0.0
		if j < treated {
			arm = 1
		}
		data.X, data.Y = append(data.X, 1, arm), append(data.Y, random.NormFloat64())
		data.Groups, data.Start = append(data.Groups, "g"), append(data.Start, j+1)
	}
	f, err := clusterRobust(t.Context(), data)
	if err != nil {
		t.Fatal(err)
	}
	m, n := float64(treated), float64(all-treated)
	variance := stat.Variance(data.Y[:treated], nil)/m + stat.Variance(data.Y[treated:], nil)/n
	df := (1/m + 1/n) * (1/m + 1/n) / (1/(m*m*(m-1)) + 1/(n*n*(n-1)))
	if got := []float64{f.Covariance[3], f.DF([]float64{0, 1})}; !floats.EqualApprox(got, []float64{variance, df}, 1e-10) {
		t.Errorf("the variance and the df are %g, want %g and %g", got, variance, df)
	}
}
