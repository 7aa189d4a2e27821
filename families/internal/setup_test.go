// Package internal_test tests the continuous families together, through [core.Law] alone.
package internal_test

import (
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
)

var terms = []string{"(Intercept)", "age"}

// example is a law of two random terms, spelt out so that tests need not ask the family.
type example struct {
	name  string
	model core.Model
	// chol is (L₁₁, L₂₁, L₂₂). A df of 0 stands for u = 1.
	chol, skew, means, weights []float64
	df                         float64
}

func examples() []example {
	full, singular, skew := []float64{0.9, -0.3, 0.6}, []float64{0.8, 0.4, 0}, []float64{0.7, -0.9}
	mix := core.Model{Family: normalmix.New(), Masses: 3}
	mirrored := core.Model{Family: normalmix.New(), Masses: 2, FamilyOptions: core.Options{"symmetric": true}}
	means, weights := []float64{-1, 0.5, 0, -1, 1.5, 0.75}, []float64{0.375, 0.375, 0.25}
	return []example{
		{name: "normal", model: core.Model{Family: normal.New()}, chol: full},
		{name: "normal singular", model: core.Model{Family: normal.New()}, chol: singular},
		{name: "t", model: core.Model{Family: studentt.New()}, chol: full, df: 9},
		{name: "t fixed", model: core.Model{Family: studentt.New(), FamilyOptions: core.Options{"df": 7}}, chol: singular, df: 7},
		{name: "skewnormal", model: core.Model{Family: skewnormal.New()}, chol: full, skew: skew},
		{name: "skewnormal singular", model: core.Model{Family: skewnormal.New()}, chol: []float64{0, 0, 0}, skew: skew},
		{name: "skewt", model: core.Model{Family: skewt.New()}, chol: full, skew: skew, df: 8},
		{name: "skewt singular", model: core.Model{Family: skewt.New()}, chol: singular, skew: skew, df: 12},
		{name: "skewt fixed", model: core.Model{Family: skewt.New(), FamilyOptions: core.Options{"df": 7}}, chol: full, skew: skew, df: 7},
		{name: "normalmix", model: mix, chol: full, means: means, weights: weights},
		{name: "normalmix singular", model: mix, chol: singular, means: means, weights: weights},
		{name: "normalmix symmetric", model: mirrored, chol: full, means: []float64{0.2, -1, 1.5, 0.75}, weights: []float64{0.7, 0.3}},
	}
}

func (e example) values() []float64 {
	values := slices.Concat(e.chol, e.skew, e.means, e.weights)
	if e.df > 0 {
		values = append(values, e.df)
	}
	return values
}

func (e example) bind(t testing.TB, basis []float64) (core.Law, []float64) {
	t.Helper()
	law, err := e.model.Law(terms, basis)
	if err != nil {
		t.Fatal(err)
	}
	theta := law.Traits().NewTheta()
	if err := law.Restore(e.values(), theta); err != nil {
		t.Fatal(err)
	}
	return law, theta
}

// forEach runs a test on every example, in the user's units.
func forEach(t *testing.T, test func(t *testing.T, e example, law core.Law, theta []float64)) {
	for _, e := range examples() {
		t.Run(e.name, func(t *testing.T) {
			law, theta := e.bind(t, nil)
			test(t, e, law, theta)
		})
	}
}

// likelihoods simulates groups of the given sizes, with skewed effects.
func likelihoods(law core.Law, sizes ...int) *core.Likelihoods {
	source, m := numeric.NewRand(1), len(sizes)
	groups := &core.Likelihoods{Squares: make([]float64, m), Linear: make([]float64, 2*m), Quadratic: make([]float64, 4*m)}
	shared := law.Traits().SharedScale
	for j, size := range sizes {
		groups.Rows = append(groups.Rows, float64(size))
		b := []float64{source.ExpFloat64() - 1, source.NormFloat64()}
		for range size {
			z := []float64{0.7, 0.7 * source.NormFloat64()}
			y := numeric.Dot(z, b) + source.NormFloat64()
			numeric.AddScaled(groups.Linear[2*j:2*j+2], y, z)
			numeric.AddOuter(groups.Quadratic[4*j:], 1, z, z)
			if shared {
				groups.Squares[j] += y * y
			}
		}
	}
	return groups
}

func integrate(law core.Law, theta []float64, groups *core.Likelihoods) *core.Integrals {
	m, traits := len(groups.Rows), law.Traits()
	out := &core.Integrals{
		LogLik: make([]float64, m), Weight: slices.Repeat([]float64{1}, m),
		First: make([]float64, 2*m), Second: make([]float64, 4*m), Sums: make([]float64, traits.Sums),
	}
	if traits.SharedScale {
		out.Mean, out.Square = make([]float64, 2*m), make([]float64, 4*m)
	}
	law.Integrate(theta, groups, out)
	return out
}

// expect is an E-step. Its log-likelihood is on one scale for laws with and without a shared scale.
func expect(law core.Law, theta []float64, groups *core.Likelihoods) (float64, *core.Statistics) {
	out := integrate(law, theta, groups)
	stats := &core.Statistics{Groups: float64(len(groups.Rows)), Second: make([]float64, 4), Sums: out.Sums}
	total := 0.0
	for j, logLik := range out.LogLik {
		total += logLik + groups.Squares[j]/2
		numeric.AddScaled(stats.Second, 1, out.Second[4*j:])
	}
	return total, stats
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	same := func(x, y float64) bool { return x == y || math.Abs(x-y) <= tolerance*(1+math.Abs(y)) }
	if !slices.EqualFunc(got, want, same) {
		t.Errorf("%s = %.10g, want %.10g", what, got, want)
	}
}
