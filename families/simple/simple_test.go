package simple_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/simple"
)

func bind(family core.Family, q int) (core.Law, error) {
	return core.Model{Family: family, Masses: 3}.Law([]string{"a", "b", "c", "d"}[:q], nil)
}

func withDensity(logDensity func(b []float64) float64) simple.Density {
	return simple.Density{Name: "stated", LogDensity: func(b []float64, _ simple.Values) float64 { return logDensity(b) }}
}

func TestConstantsAndMomentsOfKnownLaws(t *testing.T) {
	const euler, inf = 0.5772156649015329, math.MaxFloat64
	for _, c := range []struct {
		name                    string
		q                       int
		logDensity              func(b []float64) float64
		mass, mean, variance    float64
		cusp                    bool
		tolerance, ofCovariance float64
	}{
		{"wide normal", 3, func(b []float64) float64 { return -numeric.Dot(b, b) / 2e6 }, math.Pow(2e6*math.Pi, 1.5), 0, 1e6, false, 1e-6, 1e-4},
		{"independent Laplace", 2, func(b []float64) float64 { return -floats.Norm(b, 1) }, 4, 0, 2, true, 1e-8, 1e-7},
		{"round Laplace", 3, func(b []float64) float64 { return -floats.Norm(b, 2) }, 8 * math.Pi, 0, 4, true, 1e-6, 1e-4},
		{"t", 2, func(b []float64) float64 { return -3 * math.Log1p(numeric.Dot(b, b)/4) }, 2 * math.Pi, 0, 2, false, 1e-8, 1e-6},
		{"Gumbel", 1, func(b []float64) float64 { return -b[0] - math.Exp(-b[0]) }, 1, euler, math.Pi * math.Pi / 6, false, 1e-8, 1e-7},
		{"Cauchy", 1, func(b []float64) float64 { return -math.Log1p(b[0] * b[0]) }, math.Pi, 0, inf, false, 1e-8, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			law, err := bind(withDensity(c.logDensity), c.q)
			if err != nil {
				t.Fatal(err)
			}
			var latent core.Latent
			latent.Reset(c.q)
			law.Latent(nil, &latent)
			logMass := floats.Sum(latent.Shape) - latent.LogWeights[0]
			if math.Abs(logMass-math.Log(c.mass)) > c.tolerance || math.Abs(latent.Centres[0]+c.mean) > 1e-7 || latent.Cusp != c.cusp {
				t.Errorf("the constant is off by %.2g, in %+v", logMass-math.Log(c.mass), latent)
			}
			_, covariance := core.Moments(law, nil, c.q)
			if !(math.Abs(min(covariance[0], inf)/c.variance-1) <= c.ofCovariance) {
				t.Errorf("the variance is %.9g, want %.9g", covariance[0], c.variance)
			}
			if flagged := strings.Contains(strings.Join(law.Limits(nil), ""), "no mean"); flagged != (c.variance == inf) {
				t.Errorf("the limits are %q", law.Limits(nil))
			}
		})
	}
}

func TestDrawsFollowTheDensity(t *testing.T) {
	const n = 20_000
	law, err := bind(withDensity(func(b []float64) float64 { return -floats.Norm(b, 1) }), 3)
	if err != nil {
		t.Fatal(err)
	}
	effects, _ := core.Draw(law, nil, 3, n, 1)
	sizes := make([]float64, len(effects))
	for i, b := range effects {
		sizes[i] = math.Abs(b)
	}
	slices.Sort(sizes)
	for _, x := range []float64{0.05, 0.3, 0.7, 1, 2, 4} {
		if got, want := stat.CDF(x, stat.Empirical, sizes, nil), -math.Expm1(-x); math.Abs(got-want) > 0.008 {
			t.Errorf("P(|b| ≤ %g) is %.4f, want %.4f", x, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	ragged := simple.Points{Points: func(simple.Values, int) (at, weights []float64) { return []float64{1}, []float64{1, 1} }}
	twice := withDensity(func(b []float64) float64 { return -b[0] * b[0] })
	twice.Parameters = []simple.Parameter{simple.Real("k"), simple.Positive("k")}
	for words, family := range map[string]core.Family{
		"no integral":               withDensity(func(b []float64) float64 { return b[0] }),
		"not finite at zero":        withDensity(func(b []float64) float64 { return -math.Log(math.Abs(b[0])) - b[0]*b[0] }),
		"not finite at some values": withDensity(func(b []float64) float64 { return math.Log(1 - b[0]*b[0]) }),
		"for 2 weights":             ragged,
		"a name of its own":         twice,
	} {
		if _, err := bind(family, 1); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

// For free points and weights the M-step is known, less the mean that package simple takes out.
func TestUpdatesNeverLoseAndReachTheMStep(t *testing.T) {
	pair := simple.Points{
		Parameters: []simple.Parameter{simple.Real("d").PerTerm(), simple.Between("share", 0, 1)},
		Points: func(p simple.Values, _ int) (at, weights []float64) {
			d, share := p["d"][0], p["share"][0]
			return []float64{-d, 0, d}, []float64{share / 2, 1 - share, share / 2}
		},
	}
	law, err := bind(pair, 1)
	if err != nil {
		t.Fatal(err)
	}
	stats := &core.Statistics{Groups: 50, Counts: []float64{4, 40, 6}, Linear: []float64{-30, 1, 50}, Quadratic: []float64{8, 70, 12}}
	theta, before := []float64{-20, 1.5}, math.Inf(-1)
	for range 40 {
		law.Update(theta, stats)
		at, weights := core.Support(law, theta, 1)
		objective := 0.0
		for k, b := range at {
			objective += stats.Counts[k]*math.Log(weights[k]) + b*(stats.Linear[k]-b*stats.Quadratic[k]/2)
		}
		if objective < before-1e-12 {
			t.Fatalf("the objective fell from %g to %g", before, objective)
		}
		before = objective
	}
	values := make([]float64, 2)
	law.Values(theta, values)
	if want := []float64{80.0 / 20, 10.0 / 50}; !floats.EqualApprox(values, want, 1e-6) {
		t.Errorf("got %v, want %v", values, want)
	}
}
