package internal_test

import (
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/responses"
)

// The slash law's density is (φ(0) − φ(x))/x², which is 0/0 at zero, and loses its digits near it.
func TestSlashErrorsAreOneLine(t *testing.T) {
	for _, text := range []string{"log((dnorm(0) - dnorm(e)) / e^2)", "log(pgamma(e^2 / 2, 1)) - 2 * log(abs(e))"} {
		slash, err := responses.Density().Bind(core.Options{"log_density": text, "symmetric": true})
		if err != nil {
			t.Fatal(err)
		}
		y := []float64{0, 1e-9, -1e-4, 5e-3, 0.5, -3, 80}
		column := func() []float64 { return make([]float64, len(y)) }
		rows := &core.Rows{Y: y, Eta: column(), LogDensity: column(), Score: column(), Weight: column()}
		slash.Evaluate([]float64{0}, rows)
		for i, x := range y {
			log, score := math.Log(-math.Expm1(-x*x/2)/(x*x)), 2/x-x/math.Expm1(x*x/2)
			if math.Abs(x) < 1e-3 {
				log, score = -math.Ln2-x*x/4, x/2
			}
			if log -= math.Log(2*math.Pi) / 2; !(math.Abs(rows.LogDensity[i]-log) < 1e-9 && math.Abs(rows.Score[i]-score) < 1e-7) {
				t.Errorf("%s at %g has the log density %.12g and the score %g, want %.12g and %g", text, x, rows.LogDensity[i], rows.Score[i], log, score)
			}
		}
		if slash.Traits().Kinked {
			t.Errorf("%s is taken to have a corner", text)
		}
	}
	if _, err := responses.Density().Bind(core.Options{"log_density": "-log(abs(e)) / 2 - abs(e)"}); err == nil {
		t.Error("a pole at zero is taken for a removable singularity")
	}
}

// The variances are those of the laws' mixing variables: a Pareto and a generalised inverse Gaussian one.
func TestSlashAndHyperbolicEffectsHaveTheirKnownVariances(t *testing.T) {
	for _, options := range []core.Options{
		{"log_density": "log(pgamma(r^2 / 2, (q + k) / 2)) - (q + k) * log(r)", "variance": "k / (k - 2)", "parameters": map[string]any{"k": map[string]any{"min": 3.0}}},
		{"log_density": "log(besselK(a * sqrt(1 + r^2), l - q / 2)) + (l - q / 2) * log1p(r^2) / 2", "variance": "besselK(a, l + 1) / besselK(a, l) / a",
			"parameters": map[string]any{"a": map[string]any{"min": 0.0}, "l": nil}},
	} {
		for _, terms := range [][]string{{"a"}, {"a", "b", "c"}} {
			law, err := core.Model{Family: elliptical.New(), FamilyOptions: options}.Law(terms, nil)
			if err != nil {
				t.Fatal(err)
			}
			theta, latent := law.Traits().NewTheta(), core.Latent{}
			for attempt := range 3 {
				law.Start(&core.Guess{Covariance: make([]float64, len(terms)*len(terms)), Attempt: attempt}, theta)
				latent.Reset(len(terms))
				law.Latent(theta, &latent)
				if err := law.Verify(theta); err != nil || latent.Cusp || !law.Traits().Verifies {
					t.Errorf("%v: %v, and a cusp is %t", options, err, latent.Cusp)
				}
			}
		}
	}
}

func TestFalseDeclarationsOfErrorsAreRefused(t *testing.T) {
	power := func(key string, value any) core.Options {
		return core.Options{"log_density": "-abs(e)^k", "parameters": map[string]any{"k": map[string]any{"min": 1.0, "max": 4.0}}, key: value}
	}
	for _, c := range []struct {
		options core.Options
		want    string
	}{
		{core.Options{"log_density": "e - exp(e)", "symmetric": true}, "declared symmetric"},
		{power("variance", "gamma(3 / k) / gamma(2 / k)"), "declared variance"},
		{power("normal_at", map[string]any{"k": 2.1}), "not normal"},
		{power("variance", "gamma(3 / k) / gamma(1 / k)"), ""},
		{power("normal_at", map[string]any{"k": 2}), ""},
	} {
		_, err := responses.Density().Bind(c.options)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: got %v, want %q", c.options, err, c.want)
		}
	}
}
