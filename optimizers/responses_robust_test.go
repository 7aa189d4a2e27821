package optimizers_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

func TestResponsesReachTheNormalLimit(t *testing.T) {
	data, settings := classic("sleepstudy"), optimizers.Settings{Effort: 0.3}
	want := fit(t, data, gaussian(msnpml.New(), 2), settings).LogLik
	near(t, "t with a huge df", fit(t, data, paired(msnpml.New(), 2, responses.T(), core.Options{"df": 1e9}), settings).LogLik, want, 1e-5)

	// These errors have lighter tails than normal ones, so the shapes run to their bounds.
	light, source := simulate(1, 40, 6, 1, nil), numeric.NewRand(2)
	for i := range light.Y {
		light.Y[i] = float64(i/6%2) + source.Float64()
	}
	want = fit(t, light, gaussian(msnpml.New(), 1), settings).LogLik
	for _, response := range []core.Response{responses.T(), responses.Contaminated()} {
		s := fit(t, light, paired(msnpml.New(), 1, response, nil), settings)
		near(t, response.Info().Name+" on light tails", s.LogLik, want, 1e-5)
		if s.Status != core.Converged {
			t.Errorf("%s has the status %s", response.Info().Name, s.Status)
		}
	}
}

// laplaceSlope returns the length of the shortest subgradient of a Laplace fit's
// log-likelihood in β and the masses, per unit of σ. A row that lies on the corner
// may pull with any strength up to its posterior probability.
func laplaceSlope(data *core.Data, s *optimizers.Solution) float64 {
	p, q, points := len(data.Fixed), len(data.Random), len(s.Weights)
	sigma, posterior := math.Sqrt(s.Parameters.Response[0]), must(s.Posteriors()).Probabilities
	slope := make([]float64, p+q*points)
	var corners [][]float64
	for k, link := range must(s.Model.Law(data.Random, nil)).Traits().Links {
		for j := range data.Groups {
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				x, z, pull := data.X[i*p:][:p], data.Z[i*q:][:q], make([]float64, len(slope))
				copy(pull, x)
				numeric.AddMulTVec(pull[p+link.Mass*q:][:q], 1, link.Map, z)
				floats.Scale(posterior[j*points+k], pull)
				if r := data.Y[i] - floats.Dot(x, s.Parameters.Fixed) - floats.Dot(z, s.At[k*q:][:q]); math.Abs(r) > 1e-6*sigma {
					floats.AddScaled(slope, math.Copysign(1, r), pull)
				} else if posterior[j*points+k] > 1e-9 {
					corners = append(corners, pull)
				}
			}
		}
	}
	strengths := make([]float64, len(corners))
	for range 20_000 {
		for c, pull := range corners {
			next := min(max(strengths[c]-floats.Dot(slope, pull)/floats.Dot(pull, pull), -1), 1)
			floats.AddScaled(slope, next-strengths[c], pull)
			strengths[c] = next
		}
	}
	return numeric.Norm(slope)
}

// Reweighting can stall on a corner of the Laplace likelihood that is no optimum.
func TestLaplaceFitsAreLocalOptima(t *testing.T) {
	for _, name := range []string{"orthodont_girls", "sleepstudy", "oxboys"} {
		for _, family := range []core.Family{npml.New(), msnpml.New()} {
			data := classic(name)
			s := checkedFit(t, data, paired(family, 3, responses.Laplace(), nil), optimizers.Settings{Effort: 0.2})
			near(t, name+"'s shortest subgradient", laplaceSlope(data, s), 0, 1e-3)
		}
	}
}

func TestHeavyTailsShrugOffMovedHeights(t *testing.T) {
	clean, model := classic("oxboys"), paired(msnpml.New(), 8, responses.T(), core.Options{"df": 4})
	want := fit(t, clean, model, optimizers.Settings{Effort: 0.5})
	moved, source := *clean, numeric.NewRand(1)
	moved.Y = slices.Clone(clean.Y)
	for _, i := range source.Perm(len(moved.Y))[:12] {
		moved.Y[i] += 30 * plusOrMinusOne(source)
	}
	for i, got := range fit(t, &moved, model, optimizers.Settings{Effort: 0.5}).Parameters.Fixed {
		near(t, clean.Fixed[i], got, want.Parameters.Fixed[i], 0.3)
	}
}
