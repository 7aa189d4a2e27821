package optimizers_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// fixedErrors returns the fixed effects' standard errors from the observed information.
func fixedErrors(s *optimizers.Solution) []float64 {
	surface := must(s.Surface(context.Background()))
	n := len(surface.At)
	root := surface.Information()
	numeric.Cholesky(root, n)
	errors := make([]float64, len(s.Parameters.Fixed))
	for u := range errors {
		slope := make([]float64, n)
		for v := range errors {
			x := slices.Clone(surface.At)
			x[v]++
			slope[v] = surface.Parameters(x).Fixed[u] - s.Parameters.Fixed[u]
		}
		numeric.SolveLower(root, slope)
		errors[u] = numeric.Norm(slope)
	}
	return errors
}

// The values are those of glmer in lme4 1.1-31, with bobyqa and tolPwrss = 1e-11.
func TestOneNodeIsTheLaplaceApproximation(t *testing.T) {
	for _, c := range []struct {
		data          *core.Data
		response      core.Response
		logLik        float64
		fixed, errors []float64
	}{
		{
			cbpp(), responses.Binomial(), -92.026282,
			[]float64{-1.398532, -0.992333, -1.128672, -1.580314}, []float64{0.232472, 0.306642, 0.326638, 0.427437},
		},
		{
			load("epil.csv", "y ~ lbase + V4 + (V4 | subject)"), responses.Poisson(), -665.549143,
			[]float64{1.643156, 1.002305, -0.076126}, []float64{0.084426, 0.098149, 0.074492},
		},
		{
			load("betablocker.csv", "cbind(Deaths, Total - Deaths) ~ Treatment + (Treatment | Center)"), responses.Binomial(), -158.827256,
			[]float64{-2.204153, -0.246803}, []float64{0.117586, 0.059013},
		},
	} {
		s := fit(t, c.data, paired(normal.New(), 0, c.response, nil), optimizers.Settings{Nodes: 1})
		near(t, "the log-likelihood", s.LogLik, c.logLik, 1e-5)
		for u, got := range fixedErrors(s) {
			near(t, c.data.Fixed[u], s.Parameters.Fixed[u], c.fixed[u], 1e-5)
			near(t, "the standard error of "+c.data.Fixed[u], got, c.errors[u], 1e-5)
		}
	}
}

func TestQuadratureIsExactForNormalErrors(t *testing.T) {
	esteps := optimizers.ESteps()
	quadrature := esteps[slices.IndexFunc(esteps, func(e core.EStep) bool { return e.Info().Name == "quadrature" })]
	// The second has its optimum at a variance of zero.
	for _, data := range []*core.Data{classic("sleepstudy"), load("dyestuff2.csv", "Yield ~ 1 + (1 | Batch)")} {
		want := fit(t, data, gaussian(normal.New(), 0), optimizers.Settings{})
		for _, nodes := range []int{1, 4} {
			got := fit(t, data, gaussian(normal.New(), 0), optimizers.Settings{EStep: quadrature, Nodes: nodes})
			near(t, "the log-likelihood", got.LogLik, want.LogLik, 1e-6)
		}
	}
}

func BenchmarkBinaryNormal(b *testing.B) {
	model := paired(normal.New(), 0, responses.Binomial(), nil)
	data := respond(simulate(1, 10_000, 10, 2, nil), model, nil, (*rand.Rand).NormFloat64)
	for b.Loop() {
		fixedErrors(fit(b, data, model, optimizers.Settings{Nodes: 9}))
	}
}
