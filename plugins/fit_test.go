package plugins_test

import (
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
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

// simulate returns groups with a normal random intercept and slope.
func simulate(groups, rows int) *core.Data {
	terms, source := []string{"(Intercept)", "x"}, numeric.NewRand(1)
	data := &core.Data{Fixed: terms, Random: terms, Start: []int{0}}
	for j := range groups {
		intercept, slope := 1+2*source.NormFloat64(), source.NormFloat64()
		for range rows {
			x := source.NormFloat64()
			data.X, data.Y = append(data.X, 1, x), append(data.Y, intercept+slope*x+source.NormFloat64())
		}
		data.Groups, data.Start = append(data.Groups, strconv.Itoa(j)), append(data.Start, len(data.Y))
	}
	data.Z = data.X
	return data
}

func solve(t testing.TB, data *core.Data, model core.Model) (*optimizers.Solution, error) {
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		t.Fatal(err)
	}
	model.Response = responses.Normal()
	return problem.Fit(t.Context(), model, optimizers.Settings{Trace: true})
}

// fit returns the numbers of a fit.
func fit(t testing.TB, data *core.Data, family core.Family, masses int) any {
	solution, err := solve(t, data, core.Model{Family: family, Masses: masses})
	if err != nil {
		t.Fatal(err)
	}
	return []any{solution.Status, solution.LogLik, solution.Parameters, solution.Trace}
}

func TestFitsAreTheSameToTheBit(t *testing.T) {
	served, data := open(t.Context(), t, plugins.Options{}), simulate(30, 5)
	for _, family := range []core.Family{msnpml.New(), npml.New(), normal.New()} {
		got, want := fit(t, data, find(t, served, family.Info().Name), 2), fit(t, data, family, 2)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, want %v", family.Info().Name, got, want)
		}
	}
}

func TestAFaultEndsAFit(t *testing.T) {
	family, data := find(t, open(t.Context(), t, plugins.Options{}), "faulty"), simulate(30, 5)
	data.Random, data.Z = data.Random[:1], slices.Repeat([]float64{1}, len(data.Y))
	for _, test := range [][2]string{{"nan", "returned NaN"}, {"exit", "crashed"}} {
		_, err := solve(t, data, core.Model{Family: family, FamilyOptions: core.Options{"fault": test[0]}})
		wantError(t, err, test[1])
	}
}
