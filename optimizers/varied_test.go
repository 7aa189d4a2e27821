package optimizers_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/optimizers"
)

// A skewness of zero is a stationary point, and a start on its wrong side ends there too.
func TestLowEffortLeavesAStartAtTheNormalLaw(t *testing.T) {
	stated := simple.Density{
		Name: "skewed", Parameters: []simple.Parameter{simple.Positive("scale").PerTerm(), simple.Real("slant").StartAt(0)},
		LogDensity: func(b []float64, p simple.Values) float64 {
			z := b[0] / p["scale"][0]
			return -z*z/2 + math.Log(math.Erfc(-p["slant"][0]*z/math.Sqrt2))
		},
	}
	for seed := range uint64(2) {
		source, side := numeric.NewRand(seed), float64(2*(seed%2))-1
		data := &core.Data{Fixed: []string{"(Intercept)"}, Random: []string{"(Intercept)"}, Start: []int{0}}
		for j := range 60 {
			effect := side * (3*math.Abs(source.NormFloat64()) + source.NormFloat64())
			for range 3 {
				data.Y, data.X, data.Z = append(data.Y, effect+source.NormFloat64()), append(data.X, 1), append(data.Z, 1)
			}
			data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
		}
		problem, err := optimizers.NewProblem(data)
		if err != nil {
			t.Fatal(err)
		}
		logLik := func(family core.Family, effort float64) float64 {
			fit, err := problem.Fit(t.Context(), core.Model{Family: family, Response: responses.Normal()}, optimizers.Settings{Effort: effort, Seed: seed, Threads: 1})
			if err != nil {
				t.Fatal(err)
			}
			return fit.LogLik
		}
		if got, want := logLik(stated, 0.1), logLik(skewnormal.New(), 1); got < want-0.01 {
			t.Errorf("seed %d: the stated law ends at %.3f, and the closed form at %.3f", seed, got, want)
		}
	}
}
