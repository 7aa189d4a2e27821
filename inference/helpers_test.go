package inference

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/signflip"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func registry() *core.Registry {
	r := new(core.Registry)
	_ = r.Families.Add(msnpml.New(), npml.New(), signflip.New(), normal.New(), normalmix.New(), studentt.New(), skewt.New())
	_ = r.Responses.Add(responses.All()...)
	_ = r.Criteria.Add(criteria.All()...)
	return r
}

func model(family string, masses int, response string) core.Model {
	return core.Model{Family: must(registry().Families.Find(family)), Masses: masses, Response: must(registry().Responses.Find(response))}
}

func criterion(name string) core.Criterion { return must(registry().Criteria.Find(name)) }

func exampleTable(file string) *table.Table {
	return must(table.Read("../specs/examples/"+file, table.Options{}))
}

func textTable(text string) *table.Table {
	return must(table.Parse(strings.NewReader(text), "new.csv", table.Options{}))
}

func example(file, text string) *formula.Built {
	return must(must(formula.Parse(text)).Build(exampleTable(file), formula.Options{}))
}

func girls() *formula.Built { return example("orthodont_girls.csv", "distance ~ age + (1 | Subject)") }
func boys() *formula.Built  { return example("oxboys.csv", "height ~ age + (age | Subject)") }
func sleep() *formula.Built { return example("sleepstudy.csv", "Reaction ~ Days + (Days | Subject)") }
func herds() *formula.Built {
	return example("cbpp.csv", "cbind(incidence, size - incidence) ~ period + (1 | herd)")
}
func seizures() *formula.Built { return example("epil.csv", "y ~ lbase + (1 | subject)") }

// synthetic has the terms 1 and x, both fixed, and the first q of them random. group
// is called once for each group, and returns its rows' response as a function of x.
func synthetic(groups, rows, q int, group func(j int, random *rand.Rand) func(x float64) float64) *core.Data {
	random, terms := numeric.NewRand(1), []string{"(Intercept)", "x"}
	data := &core.Data{Fixed: terms, Random: terms[:q], Start: []int{0}}
	for j := range groups {
		response := group(j, random)
		for range rows {
			x := []float64{1, random.NormFloat64()}
			data.X, data.Z, data.Y = append(data.X, x...), append(data.Z, x[:q]...), append(data.Y, response(x[1]))
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	return data
}

// intercepts has standard normal errors about each group's effect.
func intercepts(groups, rows int, effect func(j int, random *rand.Rand) float64) *core.Data {
	return synthetic(groups, rows, 1, func(j int, random *rand.Rand) func(float64) float64 {
		b := effect(j, random)
		return func(float64) float64 { return b + random.NormFloat64() }
	})
}

func solve(t testing.TB, data *core.Data, m core.Model) *optimizers.Solution {
	return must(must(optimizers.NewProblem(data)).Fit(t.Context(), m, optimizers.Settings{Registry: registry(), Threads: 1}))
}

// describe also checks that JSON can hold the fit.
func describe(t testing.TB, s *optimizers.Solution, options Options) *core.Fit {
	fit := must(Describe(t.Context(), s, options))
	must(json.Marshal(fit))
	return &fit
}

func documentText(t testing.TB, built *formula.Built, s *optimizers.Solution, errors uncertainty.Kind) []byte {
	return must(json.Marshal(core.Document{
		Version: core.DocumentVersion, RandomTerms: built.Data.Random, Design: built.Design, Fits: []core.Fit{*describe(t, s, Options{Errors: errors})},
		KeptRows: built.Data.Keep(),
	}))
}

// save fits a model, and returns it also as it is after a trip through JSON, with its rows.
// Its intervals take the parameters as known.
func save(t testing.TB, built *formula.Built, m core.Model) (*optimizers.Solution, *Saved) {
	return saveWith(t, built, m, uncertainty.Observed)
}

func saveWith(t testing.TB, built *formula.Built, m core.Model, errors uncertainty.Kind) (*optimizers.Solution, *Saved) {
	s := solve(t, built.Data, m)
	return s, must(Open(must(ParseDocument(bytes.NewReader(documentText(t, built, s, errors)), "fit.json")), 0, registry()))
}

func estimate(t testing.TB, fit *core.Fit, term string) core.Estimate {
	t.Helper()
	i := slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Term == term })
	if i < 0 {
		t.Fatalf("no estimate of %s", term)
	}
	return fit.Estimates[i]
}

func near(t testing.TB, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.9g, want %.9g within %g of it", what, got, want, relative)
	}
}

func warned(fit *core.Fit, words string) bool {
	return strings.Contains(strings.Join(fit.Warnings, "\n"), words)
}

const variance = "(Intercept),(Intercept)"
