package plugins_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/plugins/internal/plugintest"
)

// laplace and even are the families of examples/python/stated.py.
var (
	laplace = simple.Density{
		Name: "laplace", Parameters: []simple.Parameter{simple.Positive("scale").PerTerm()},
		LogDensity: func(b []float64, p simple.Values) float64 {
			return -floats.Norm(floats.DivTo(make([]float64, len(b)), b, p["scale"]), 2)
		},
	}
	even = simple.Points{
		Name: "even", Parameters: []simple.Parameter{simple.Real("step").PerTerm(), simple.Positive("weight").PerMass()},
		Points: func(p simple.Values, g int) (at, weights []float64) {
			relative := append([]float64{1}, p["weight"]...)
			for k := -g; k <= g; k++ {
				at, weights = append(at, float64(k)*p["step"][0]), append(weights, relative[max(k, -k)])
			}
			return at, weights
		},
	}
)

// penalised is MSNPML in one random term, with the penalty −Σ log w_k on its points.
type penalised struct{ core.Law }

func (penalised) Info() core.Info { return core.Info{Name: "penalised", Masses: true} }

func (penalised) Bind(shape core.Shape) (core.Law, error) {
	law, err := msnpml.New().Bind(shape)
	return penalised{law}, err
}

func (l penalised) Traits() core.Traits {
	traits := l.Law.Traits()
	traits.Penalised = true
	return traits
}

func (l penalised) Penalty(theta []float64) (penalty float64) {
	_, weights := core.Support(l.Law, theta, 1)
	for _, weight := range weights {
		penalty -= math.Log(weight)
	}
	return penalty
}

func (l penalised) Update(theta []float64, stats *core.Statistics) {
	padded := *stats
	padded.Counts = slices.Clone(stats.Counts)
	floats.AddConst(1, padded.Counts)
	l.Law.Update(theta, &padded)
}

func TestAPenaltyCrossesToAPlugin(t *testing.T) {
	served, data := find(t, open(t.Context(), t, plugins.Options{}), "penalised"), plugintest.Simulate(30, 1)
	plugintest.Compare(t, data, 3, penalised{}, served)
	fit, err := plugintest.Fit(t, data, core.Model{Family: served, Masses: 3})
	if err != nil || fit.Status != core.Converged {
		t.Fatalf("got %+v and %v, want a converged fit", fit, err)
	}
	want := 0.0
	for _, weight := range fit.Weights {
		want -= math.Log(weight)
	}
	if !(want > 0 && math.Abs(fit.Penalty-want) < 1e-9) {
		t.Errorf("the penalty is %g, want %g", fit.Penalty, want)
	}
}

// sameStatedFits compares a plugin's laplace and even with those in process. Sums are taken
// in another order, so they agree only to rounding.
func sameStatedFits(t *testing.T, served *core.Components[core.Family]) {
	data := plugintest.Simulate(20, 1)
	for _, local := range []core.Family{laplace, even} {
		var fits [2][]float64
		for i, family := range []core.Family{local, find(t, served, local.Info().Name)} {
			fit, err := plugintest.Fit(t, data, core.Model{Family: family, Masses: 2})
			if err != nil || fit.Status != core.Converged {
				t.Fatalf("got %+v and %v, want a converged fit", fit, err)
			}
			fits[i] = slices.Concat([]float64{fit.LogLik}, fit.Parameters.Fixed, fit.Parameters.Covariance)
		}
		if !floats.EqualApprox(fits[0], fits[1], 1e-5) {
			t.Errorf("%s gave %v in process, and %v as a plugin", local.Info().Name, fits[0], fits[1])
		}
	}
}

func TestStatedFamiliesInGo(t *testing.T) { sameStatedFits(t, open(t.Context(), t, plugins.Options{})) }

func TestStatedFamiliesInPython(t *testing.T) {
	sameStatedFits(t, openPath(t.Context(), t, python(t, "examples/python/stated.py"), plugins.Options{}))
}
