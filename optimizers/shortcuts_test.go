package optimizers_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/optimizers"
)

// Plain cycles have no pilot, and never leave the model's own rule.
func TestAPilotLeadsToTheModelsOwnOptimum(t *testing.T) {
	for _, d := range []design{{name: "slopes", slopes: true}, {name: "nested", nested: true}} {
		t.Run(d.name, func(t *testing.T) {
			model := core.Model{Family: skewnormal.New(), Response: responses.Poisson()}
			problem := must(optimizers.NewProblem(d.data(must(model.Distribution()))))
			piloted := must(problem.Fit(t.Context(), model, optimizers.Settings{Trace: true}))
			rises(t, piloted.Trace)
			plain := must(problem.Continue(t.Context(), piloted, optimizers.Settings{Plain: true}))
			near(t, "the log-likelihood", piloted.LogLik, plain.LogLik, 1e-6)
			for c, want := range plain.Parameters.Fixed {
				near(t, "a fixed effect", piloted.Parameters.Fixed[c], want, 1e-3)
			}
		})
	}
}

// A sample often puts a small variance at zero, where its curvature says little of the whole's. A run
// from a random start takes no sample.
func TestASamplesCurvatureLeadsOffItsBoundary(t *testing.T) {
	for seed := range uint64(16) {
		data := simulate(seed, 6000, 3, 1+int(seed%2), func(_ *rand.Rand, b []float64) { b[len(b)-1] *= 0.1 })
		model := gaussian(normal.New(), 0)
		if seed == 0 {
			model.Response = responses.T()
		}
		sampled, whole := fit(t, data, model, optimizers.Settings{}), fit(t, data, model, optimizers.Settings{Random: true, Starts: 1})
		if sampled.LogLik < whole.LogLik-1e-5 {
			t.Errorf("seed %d: the log-likelihood is %.6f, and %.6f without a sample", seed, sampled.LogLik, whole.LogLik)
		}
	}
}

// Two samples of a thirtieth all but surely miss the one far group. Only the gradient function can then find it.
func TestAMassThatEverySampleMissedIsFound(t *testing.T) {
	group := 0
	data := simulate(1, 60_000, 2, 1, func(_ *rand.Rand, b []float64) {
		b[0], group = []float64{0, 20, 26}[group%3], group+1
		if group == 777 {
			b[0] = 500
		}
	})
	s := fit(t, data, gaussian(npml.New(), 3), optimizers.Settings{Effort: 0.25})
	near(t, "the furthest mass", s.Parameters.Fixed[0]+slices.Max(s.At), 500, 3)
}
