package plugins_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/plugins/internal/plugintest"
)

// manyGroups returns likelihoods in one random term that fill 6.4 MB, as do their
// integrals. By default gRPC carries 4 MB.
func manyGroups() *core.Likelihoods {
	const m = 200_000
	groups, source := new(core.Likelihoods), numeric.NewRand(1)
	for _, values := range []*[]float64{&groups.Rows, &groups.Squares, &groups.Linear, &groups.Quadratic} {
		for range m {
			*values = append(*values, source.ExpFloat64())
		}
	}
	return groups
}

func integrate(law core.Law, theta []float64, groups *core.Likelihoods) *core.Integrals {
	m := len(groups.Rows)
	out := &core.Integrals{
		LogLik: make([]float64, m), Weight: slices.Repeat([]float64{1}, m),
		First: make([]float64, m), Second: make([]float64, m), Sums: make([]float64, law.Traits().Sums),
	}
	law.Integrate(theta, groups, out)
	return out
}

func TestLargeMessages(t *testing.T) {
	served := bind(t, find(t, open(t.Context(), t, plugins.Options{}), "normal"), nil, "x")
	groups, theta := manyGroups(), []float64{1.5}
	got, want := integrate(served, theta, groups), integrate(bind(t, normal.New(), nil, "x"), theta, groups)
	if served.Err() != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the integrals differ: %v", served.Err())
	}
}

func TestFitsAreTheSameToTheBit(t *testing.T) {
	served, data := open(t.Context(), t, plugins.Options{}), plugintest.Simulate(30, 2)
	for _, family := range builtins() {
		plugintest.Compare(t, data, 2, family, find(t, served, family.Info().Name))
	}
}

func TestAFaultEndsAFit(t *testing.T) {
	family, data := find(t, open(t.Context(), t, plugins.Options{}), "faulty"), plugintest.Simulate(30, 1)
	for _, test := range []struct{ fault, want string }{{"nan", "returned NaN"}, {"exit", "crashed"}} {
		_, err := plugintest.Fit(t, data, core.Model{Family: family, FamilyOptions: core.Options{"fault": test.fault}})
		wantError(t, err, test.want)
	}
}

func BenchmarkOverhead(b *testing.B) {
	served := open(b.Context(), b, plugins.Options{})
	for _, family := range []core.Family{msnpml.New(), npml.New()} {
		plugintest.Overhead(b, family, find(b, served, family.Info().Name))
	}
}

// BenchmarkRoundTrip times what a cycle asks of a plugin.
func BenchmarkRoundTrip(b *testing.B) {
	law := bind(b, find(b, open(b.Context(), b, plugins.Options{}), "msnpml"), nil, "x")
	theta, ones := []float64{0.5, 0.5, 1, 2}, slices.Repeat([]float64{1}, 4)
	stats := &core.Statistics{Groups: 4, Counts: ones, Linear: ones, Quadratic: ones}
	for b.Loop() {
		law.Update(theta, stats)
	}
}
