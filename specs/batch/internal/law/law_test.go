package law_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

func parse(text string) (l law.Law, err error) {
	node, err := strict.ParseValue([]byte(text))
	if err == nil {
		err = strict.Decode(node, &l)
	}
	return l, err
}

func bind(text string) (*law.Sampler, error) {
	l, err := parse(text)
	if err != nil {
		return nil, err
	}
	return l.Bind([]string{"a", "b"}, specs.Builtin())
}

func TestMomentsAndDraws(t *testing.T) {
	// Each law's mean, and then its covariance.
	for text, want := range map[string][]float64{
		"{name: uniform, min: [0, -3], max: 3}":                                                                    {1.5, 0, 0.75, 0, 0, 3},
		"{name: normal, mean: [1, 2], covariance: [[1, -2], [-2, 4]]}":                                             {1, 2, 1, -2, -2, 4},
		"{name: t, df: 10, sd: [1, 2]}":                                                                            {0, 0, 1.25, 0, 0, 5},
		"{name: triangular, min: -1, mode: 0, max: 2}":                                                             {1.0 / 3, 1.0 / 3, 7.0 / 18, 0, 0, 7.0 / 18},
		"{name: exponential, mean: [2, -1]}":                                                                       {2, -1, 4, 0, 0, 1},
		"{name: points, at: [[0, 0], [4, -4]], weights: [3, 1]}":                                                   {1, -1, 3, -3, -3, 3},
		"{name: mixture, of: [normal, {name: normal, mean: 2}]}":                                                   {1, 1, 2, 1, 1, 2},
		"{name: independent, of: {name: points, at: [0, 2]}}":                                                      {1, 1, 1, 0, 0, 1},
		"{name: independent, of: [exponential, {name: uniform, max: 6}]}":                                          {1, 3, 1, 0, 0, 3},
		"{name: family, family: msnpml, masses: 1, parameters: {'weight[1]': 1, 'mass[1].a': 1, 'mass[1].b': -2}}": {0, 0, 1, -2, -2, 4},
	} {
		sampler, err := bind(text)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		if got := slices.Concat(sampler.Mean, sampler.Covariance); !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%s has the moments %v", text, got)
		}
		const m = 50_000
		values, _, err := sampler.Draw(numeric.NewRand(1), m)
		if err != nil {
			t.Fatal(err)
		}
		a, b := mat.Col(nil, 0, mat.NewDense(m, 2, values)), mat.Col(nil, 1, mat.NewDense(m, 2, values))
		got := []float64{stat.Mean(a, nil), stat.Mean(b, nil), stat.Variance(a, nil), stat.Covariance(a, b, nil), stat.Covariance(b, a, nil), stat.Variance(b, nil)}
		if !floats.EqualApprox(got, want, 0.05) {
			t.Errorf("the draws of %s have the moments %v", text, got)
		}
	}
}

func TestHeavyTailsHaveNoCovariance(t *testing.T) {
	if sampler, err := bind("{name: t, df: 2}"); err != nil || !math.IsInf(sampler.Covariance[0], 1) {
		t.Error(sampler, err)
	}
}

func TestCovariates(t *testing.T) {
	for text, want := range map[string][]float64{
		"sequence":                          {0, 1, 2, 0, 1, 2},
		"{name: sequence, min: -1, max: 0}": {-1, -0.5, 0, -1, -0.5, 0},
	} {
		l, errParse := parse(text)
		covariate, err := l.Covariate("x", nil)
		if err := errors.Join(errParse, err); err != nil {
			t.Fatal(err)
		}
		if got, err := covariate(nil, 2, 3); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s gives %v, %v", text, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"{min: 1}":                                       `needs the key "name"`,
		"{name: uniform, sd: 1}":                         "it takes min, max",
		"{name: uniform, min: 1}":                        "min must be below max",
		"{name: triangular, mode: 2}":                    "between min and max",
		"{name: normal, sd: -1}":                         "negative",
		"{name: normal, covariance: [1, 0, 0, 1]}":       "a row and a column",
		"{name: normal, covariance: [[1, 2], [2, 1]]}":   "semidefinite",
		"{name: normal, covariance: [[1, 0.5], [0, 1]]}": "symmetric",
		"t":                           `"df"`,
		"{name: points, at: [1, -1]}": "list of points",
		"mixture":                     `"of"`,
		"{name: mixture, of: [normal, t], weights: 1}":       `"df"`,
		"{name: mixture, of: [normal, normal], weights: []}": "2 positive numbers",
		"{name: independent, of: [normal, normal, normal]}":  "one for each of a, b",
		"{name: normal, per: group}":                         "covariate",
		"{name: family, family: msnpml, masses: 1}":          "weight[1], mass[1].a, mass[1].b",
	} {
		if _, err := bind(text); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
