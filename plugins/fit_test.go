package plugins_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/plugins"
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
