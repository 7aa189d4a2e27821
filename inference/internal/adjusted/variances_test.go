package adjusted_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/optimizers"
)

// In a balanced one-way design, the restricted likelihood is a function of two sums of squares.
func TestTheVariancesMaximiseTheirObjective(t *testing.T) {
	const n = 4
	for _, c := range []struct {
		groups int
		tau    float64
	}{{3, 2}, {5, 0}, {8, 0.4}, {30, 0}, {30, 5}, {400, 1}} {
		random, m := numeric.NewRand(2), float64(c.groups)
		data := &core.Data{Fixed: []string{"1"}, Random: []string{"1"}, Start: []int{0}}
		var within, between, total float64
		for j := range c.groups {
			effect, sum := c.tau*random.NormFloat64(), 0.0
			for range n {
				y := effect + random.NormFloat64()
				data.Y, data.X, data.Z = append(data.Y, y), append(data.X, 1), append(data.Z, 1)
				sum, within = sum+y, within+y*y
			}
			data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
			within, between, total = within-sum*sum/n, between+sum*sum/n, total+sum
		}
		between -= total * total / (m * n)
		logLik := func(sigma2, tau2 float64) float64 {
			return -(m*(n-1)*math.Log(sigma2) + within/sigma2 + (m-1)*math.Log(sigma2+n*tau2) + between/(sigma2+n*tau2)) / 2
		}
		own, got := adjust(t, data, core.Model{Family: normal.New(), Response: responses.Normal(), REML: true})
		objective := func(sigma2, tau2 float64) float64 {
			fall := logLik(own.Response[0], own.Covariance[0]) - logLik(sigma2, tau2)
			return math.Log(sigma2*tau2) - fall - fall*fall/4
		}
		sigma2, tau2 := got.Response[0], got.Covariance[0]
		for _, factor := range []float64{0.998, 1.002} {
			if max(objective(factor*sigma2, tau2), objective(sigma2, factor*tau2)) > objective(sigma2, tau2) {
				t.Errorf("%+v: the variances %g and %g are a thousandth or more from the maximum", c, sigma2, tau2)
			}
		}
	}
}

// A multinomial's covariance is often singular, with no curvature in the root that is zero.
func TestASingularCovarianceIsLifted(t *testing.T) {
	singular := 0
	for seed := range uint64(6) {
		random := numeric.NewRand(seed)
		data := &core.Data{Fixed: []string{"1"}, Random: []string{"1"}, Start: []int{0}, Categories: []string{"a", "b", "c"}}
		for j := range 20 {
			effect := random.NormFloat64()
			for range 6 {
				chances := []float64{0, effect, 2 * effect}
				numeric.Softmax(chances)
				data.Y, data.X, data.Z = append(data.Y, float64(1+numeric.Pick(random, chances))), append(data.X, 1), append(data.Z, 1)
			}
			data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
		}
		own, got := adjust(t, data.PerCategory(), core.Model{Family: normal.New(), Response: responses.Multinomial(), Categories: 3})
		unshared := func(c []float64) float64 { return 1 - c[1]*c[1]/(c[0]*c[3]) }
		if unshared(own.Covariance) < 1e-6 {
			singular++
		}
		if !(unshared(got.Covariance) > 0.01) {
			t.Errorf("seed %d: the covariance %g became %g", seed, own.Covariance, got.Covariance)
		}
	}
	if singular == 0 {
		t.Error("no fit was singular")
	}
}

// adjust returns a model's estimates, and the adjusted ones.
func adjust(t *testing.T, data *core.Data, model core.Model) (own, widened core.Parameters) {
	t.Helper()
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		t.Fatal(err)
	}
	s, err := problem.Fit(t.Context(), model.With(data.Features()), optimizers.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	e, err := delta.New(t.Context(), s, delta.ByHessian)
	if err != nil {
		t.Fatal(err)
	}
	fit, err := adjusted.New(e, numeric.Identity(len(data.Fixed)))
	if err != nil {
		t.Fatal(err)
	}
	return s.Parameters, fit.Saved.Parameters
}
