package internal_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
)

func valuesOf(law core.Law, theta []float64) []float64 {
	values := make([]float64, len(law.Traits().Names))
	law.Values(theta, values)
	return values
}

func TestDrawsHaveTheMoments(t *testing.T) {
	forEach(t, func(t *testing.T, _ example, law core.Law, theta []float64) {
		const m = 100000
		effects, scales := core.Draw(law, theta, 2, m, 7)
		mean, covariance, scale := make([]float64, 2), make([]float64, 4), []float64{0}
		for j := range m {
			b := effects[2*j : 2*j+2]
			numeric.AddScaled(mean, 1.0/m, b)
			numeric.AddOuter(covariance, 1.0/m, b, b)
			scale[0] += scales[j] / m
		}
		wantMean, wantCovariance := core.Moments(law, theta, 2)
		near(t, "the law's mean", wantMean, []float64{0, 0}, 1e-12)
		near(t, "mean", mean, wantMean, 0.015)
		near(t, "covariance", covariance, wantCovariance, 0.015)
		near(t, "mean scale", scale, []float64{1}, 0.005)
	})
}

func TestValuesSurviveABadlyCentredBasis(t *testing.T) {
	for _, e := range examples() {
		law, theta := e.bind(t, []float64{1, -2000, 0, 0.3})
		free := make([]float64, law.Traits().Parameters)
		law.Free(theta, free)
		law.Unfree(free, theta)
		law.Tidy(theta)
		near(t, e.name, valuesOf(law, theta), e.values(), 1e-9)
	}
}

func TestTransformGivesTheLawOfAb(t *testing.T) {
	forEach(t, func(t *testing.T, _ example, law core.Law, theta []float64) {
		for _, a := range [][]float64{{0.5, -1, 0.3, 2}, {1, 2, 0.5, 1}} {
			// The likelihood of Ab is that of b with A′h and A′PA.
			groups, pulled := likelihoods(law, 4), likelihoods(law, 4)
			clear(pulled.Linear)
			clear(pulled.Quadratic)
			numeric.AddMulTVec(pulled.Linear, 1, a, groups.Linear)
			numeric.AddCongruent(pulled.Quadratic, 1, a, groups.Quadratic, 2)
			want := integrate(law, theta, pulled).LogLik
			law.Transform(theta, a)
			near(t, "log integral", integrate(law, theta, groups).LogLik, want, 1e-10)
		}
	})
}

func TestEmbedKeepsTheLikelihood(t *testing.T) {
	larger := append(examples(),
		example{name: "normalmix 4", model: core.Model{Family: normalmix.New(), Masses: 4}},
		example{name: "symmetric 3", model: core.Model{Family: normalmix.New(), Masses: 3, FamilyOptions: core.Options{"symmetric": true}}})
	want := map[string][]string{
		"normal":              {"normal", "t", "skewnormal", "skewt", "normalmix", "normalmix symmetric"},
		"t fixed":             {"t", "t fixed", "skewt", "skewt fixed"},
		"skewnormal":          {"skewt"},
		"skewt fixed":         {"skewt"},
		"normalmix":           {"normalmix 4"},
		"normalmix symmetric": {"normalmix 4", "symmetric 3"},
	}
	forEach(t, func(t *testing.T, e example, small core.Law, theta []float64) {
		fitted := &core.Fitted{
			Family: e.model.Family.Info().Name, Options: e.model.FamilyOptions,
			Names: small.Traits().Names, Values: valuesOf(small, theta),
		}
		before, _ := expect(small, theta, likelihoods(small, 1, 5, 20))
		for _, other := range larger {
			law, err := other.model.Law(terms, nil)
			if err != nil {
				t.Fatal(err)
			}
			embedded := law.Traits().NewTheta()
			if law.Embed(fitted, embedded) {
				after, _ := expect(law, embedded, likelihoods(law, 1, 5, 20))
				near(t, "log-likelihood in "+other.name, []float64{after}, []float64{before}, 1e-8)
			} else if slices.Contains(want[e.name], other.name) {
				t.Errorf("%s does not take it", other.name)
			}
		}
	})
}

func TestPointMassesAreMixturesWithoutSpread(t *testing.T) {
	law, err := core.Model{Family: normalmix.New(), Masses: 2, FamilyOptions: core.Options{"symmetric": true}}.Law(terms, nil)
	if err != nil {
		t.Fatal(err)
	}
	theta := law.Traits().NewTheta()
	if !law.Embed(&core.Fitted{At: []float64{1, 2, 0, 0, -1, -2}, Weights: []float64{0.3, 0.4, 0.3}}, theta) {
		t.Fatal("symmetric points are not taken")
	}
	near(t, "values", valuesOf(law, theta), []float64{0, 0, 0, 1, 2, 0, 0, 0.6, 0.4}, 1e-15)
	if law.Embed(&core.Fitted{At: []float64{1, 2, -1, -2}, Weights: []float64{0.3, 0.7}}, theta) {
		t.Error("lopsided points are taken")
	}
}

func TestHeavyTailsHaveNoCovariance(t *testing.T) {
	for _, e := range examples() {
		if e.df > 0 && e.model.FamilyOptions == nil {
			e.df = 1.9
			law, theta := e.bind(t, nil)
			_, covariance := core.Moments(law, theta, 2)
			if slices.Min(covariance) != math.Inf(1) {
				t.Errorf("%s has the covariance %g", e.name, covariance)
			}
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, model := range []core.Model{
		{Family: studentt.New(), FamilyOptions: core.Options{"df": 0.5}},
		{Family: studentt.New(), FamilyOptions: core.Options{"df": "four"}},
		{Family: skewt.New(), FamilyOptions: core.Options{"df": 1}},
		{Family: normalmix.New(), Masses: 2, FamilyOptions: core.Options{"symmetric": 3}},
	} {
		if _, err := model.Law(terms, nil); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%v gives %v", model.FamilyOptions, err)
		}
	}
}
