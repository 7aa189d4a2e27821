package optimizers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// classics gives the file and the formula of each case in testdata/best_known.csv.
var classics = map[string][2]string{
	"orthodont_girls":  {"orthodont_girls.csv", "distance ~ age + (1 | Subject)"},
	"orthodont":        {"orthodont.csv", "distance ~ age * Sex + (age | Subject)"},
	"oxboys":           {"oxboys.csv", "height ~ age + (age | Subject)"},
	"oxboys_intercept": {"oxboys.csv", "height ~ age + (1 | Subject)"},
	"sleepstudy":       {"sleepstudy.csv", "Reaction ~ Days + (Days | Subject)"},
	"chickweight":      {"chickweight.csv", "weight ~ Time * Diet + (Time | Chick)"},
	"exam":             {"exam.csv", "normexam ~ standLRT + sex + (standLRT | school)"},
	"chem97":           {"chem97.csv", "score ~ gcsecnt + gender + (gcsecnt | school)"},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// load builds the data of an example file.
func load(file, text string) *core.Data {
	rows := must(table.Read("../specs/examples/"+file, table.Options{}))
	return must(must(formula.Parse(text)).Build(rows, formula.Options{})).Data
}

func classic(name string) *core.Data { return load(classics[name][0], classics[name][1]) }

// gaussian returns a model with normal errors.
func gaussian(family core.Family, masses int) core.Model {
	return core.Model{Family: family, Masses: masses, Response: responses.Normal()}
}

func fit(t testing.TB, data *core.Data, model core.Model, settings optimizers.Settings) *optimizers.Solution {
	t.Helper()
	solution, err := must(optimizers.NewProblem(data)).Fit(t.Context(), model, settings)
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.10g, want %.10g within %g", what, got, want, tolerance)
	}
}

// rises fails if a trace ever falls by more than rounding.
func rises(t testing.TB, trace []float64) {
	t.Helper()
	if len(trace) == 0 {
		t.Error("the trace is empty")
	}
	for i := 1; i < len(trace); i++ {
		if !(trace[i] >= trace[i-1]-1e-10*(1+math.Abs(trace[i-1]))) {
			t.Fatalf("cycle %d takes the log-likelihood from %.12g to %.12g", i, trace[i-1], trace[i])
		}
	}
}

// naiveLogLik sums a point-mass fit's normal likelihood from the raw rows.
func naiveLogLik(data *core.Data, s *optimizers.Solution) (total float64) {
	p, q, variance := len(data.Fixed), len(data.Random), s.Parameters.Response[0]
	for j := range data.Groups {
		logs := make([]float64, len(s.Weights))
		for k, weight := range s.Weights {
			logs[k] = math.Log(weight)
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				r := data.Y[i] - floats.Dot(data.X[i*p:][:p], s.Parameters.Fixed) - floats.Dot(data.Z[i*q:][:q], s.At[k*q:][:q])
				logs[k] -= (r*r/variance + math.Log(2*math.Pi*variance)) / 2
			}
		}
		total += floats.LogSumExp(logs)
	}
	return total
}

// simulate draws y = z′b + e with standard normal errors. Z is an intercept and q−1
// uniform covariates, and X is Z. With a nil effect, b is standard normal, which for
// q = 2 is scenario S2 of Nguyen and McLachlan (2016).
func simulate(seed uint64, groups, rows, q int, effect func(source *rand.Rand, b []float64)) *core.Data {
	source, b := numeric.NewRand(seed), make([]float64, q)
	data := &core.Data{Start: []int{0}, Random: []string{"(Intercept)"}}
	for c := 1; c < q; c++ {
		data.Random = append(data.Random, fmt.Sprint("x", c))
	}
	for j := range groups {
		for c := range b {
			b[c] = source.NormFloat64()
		}
		if effect != nil {
			effect(source, b)
		}
		for range rows {
			data.Z = append(data.Z, 1)
			for range q - 1 {
				data.Z = append(data.Z, 2*source.Float64()-1)
			}
			data.Y = append(data.Y, floats.Dot(b, data.Z[len(data.Z)-q:])+source.NormFloat64())
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	data.X, data.Fixed = data.Z, data.Random
	return data
}

// withTraits is a family whose laws declare other traits than their own.
type withTraits struct {
	core.Family
	change func(*core.Traits)
}

func (f withTraits) Bind(shape core.Shape) (core.Law, error) {
	law, err := f.Family.Bind(shape)
	return lawWithTraits{law, f.change}, err
}

type lawWithTraits struct {
	core.Law
	change func(*core.Traits)
}

func (l lawWithTraits) Traits() core.Traits {
	traits := l.Law.Traits()
	l.change(&traits)
	return traits
}
