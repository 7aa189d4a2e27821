package optimizers_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/optimizers"
)

// These tests hold fits of mirrored masses against sums over its raw rows.

// conditional returns f(y_j | b).
func conditional(s *optimizers.Solution, j int, b ...float64) float64 {
	data, variance, density := s.Data(), s.Parameters.Response[0], 1.0
	for i := data.Start[j]; i < data.Start[j+1]; i++ {
		r := data.Y[i] - data.LinearPredictor(i, s.Parameters.Fixed, b)
		density *= math.Exp(-r*r/variance/2) / math.Sqrt(2*math.Pi*variance)
	}
	return density
}

// posterior returns group j's probabilities of the support points, and f(y_j).
func posterior(s *optimizers.Solution, j int) (probabilities []float64, marginal float64) {
	q := len(s.Data().Random)
	for k, weight := range s.Weights {
		probabilities = append(probabilities, weight*conditional(s, j, s.At[k*q:(k+1)*q]...))
	}
	marginal = floats.Sum(probabilities)
	floats.Scale(1/marginal, probabilities)
	return probabilities, marginal
}

func TestPosteriorsAndGapOfPointMasses(t *testing.T) {
	s := fit(t, classic("orthodont_girls"), gaussian(msnpml.New(), 2), optimizers.Settings{})
	if s.Free != 6 {
		t.Errorf("two fixed effects, σ², two masses and one free weight count as %d", s.Free)
	}
	got, groups := must(s.Posteriors()), len(s.Data().Groups)
	marginals := make([]float64, groups)
	for j := range groups {
		var probabilities []float64
		probabilities, marginals[j] = posterior(s, j)
		mean, variance := stat.PopMeanVariance(s.At, probabilities)
		near(t, "a group's log-likelihood", got.LogLik[j], math.Log(marginals[j]), 1e-9)
		near(t, "its posterior mean", got.Mean[j], mean, 1e-9)
		near(t, "its posterior variance", got.Covariance[j], variance, 1e-9)
	}

	grid := floats.Span(make([]float64, 2001), 0, 8)
	heights := must(s.LogGradient(grid))
	for i := 0; i < len(grid); i += 250 {
		sum := 0.0
		for j, marginal := range marginals {
			sum += (conditional(s, j, grid[i]) + conditional(s, j, -grid[i])) / 2 / marginal
		}
		near(t, "the gradient function", heights[i], math.Log(sum/float64(groups)), 1e-9)
	}
	near(t, "the gap", *s.Search.Gap, float64(groups)*slices.Max(heights), 1e-3)
}

// away returns a model at its optimum's parameters, but for its fixed effects.
func away(t *testing.T, data *core.Data, model core.Model) *optimizers.Solution {
	parameters := fit(t, data, model, optimizers.Settings{}).Parameters
	parameters.Fixed[0] += 0.7
	return must(optimizers.Restore(t.Context(), data, model, parameters, optimizers.Settings{}))
}

// After one joint step, β solves the normal equations at the new masses, under the old posterior.
func TestTheJointStepMaximisesOverFixedEffectsAndMassesAtOnce(t *testing.T) {
	// One random term has a path of its own.
	checkJointStep(t, classic("orthodont_girls"))
	checkJointStep(t, classic("oxboys"))
}

func checkJointStep(t *testing.T, data *core.Data) {
	before := away(t, data, gaussian(msnpml.New(), 2))
	after := must(before.Climb(t.Context(), optimizers.Settings{Plain: true, MaxIterations: 2}))
	score := make([]float64, len(data.Fixed))
	for j := range data.Groups {
		probabilities, _ := posterior(before, j)
		effect := make([]float64, len(data.Random))
		numeric.AddMulTVec(effect, 1, after.At, probabilities)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			floats.AddScaled(score, data.Y[i]-data.LinearPredictor(i, after.Parameters.Fixed, effect), data.X[i*len(score):][:len(score)])
		}
	}
	near(t, "the score's length", floats.Norm(score, 2), 0, 1e-8)
}

// scoreless returns a family that leaves its gradient to the driver.
func scoreless(family core.Family) core.Family {
	return withTraits{family, func(traits *core.Traits) { traits.Score = false }}
}

func TestTheGradientOfALawWithoutAScore(t *testing.T) {
	const step = 1e-5
	surface := must(away(t, classic("orthodont_girls"), gaussian(scoreless(msnpml.New()), 2)).Surface(t.Context()))
	for i, got := range surface.Gradient(surface.At) {
		ahead, behind := slices.Clone(surface.At), slices.Clone(surface.At)
		ahead[i] += step
		behind[i] -= step
		near(t, "a slope", got, (surface.LogLik(ahead)-surface.LogLik(behind))/(2*step), 1e-5)
	}
}
