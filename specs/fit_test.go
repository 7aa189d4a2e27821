package specs_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// girls fits the Orthodont girls' example with some keys changed.
func girls(t *testing.T, env specs.Env, settings ...string) *specs.Result {
	t.Helper()
	spec := must(specs.Load("examples/orthodont.yaml"))
	for pair := range slices.Chunk(settings, 2) {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	result, err := spec.Fit(t.Context(), env)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestEveryExampleConverges(t *testing.T) {
	used := map[string]bool{}
	for _, path := range fitSpecs(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			result, err := must(specs.Load(path)).Fit(t.Context(), specs.Env{})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := json.Marshal(result); err != nil || len(result.Skipped) > 0 {
				t.Error(err, result.Skipped)
			}
			for _, fit := range result.Fits {
				for _, member := range fit.Members {
					used["family "+member.Family] = true
				}
				for _, member := range fit.Weighted() {
					used["family "+member.Family], used["response "+member.Response] = true, true
				}
				if fit.Status != core.Converged {
					t.Errorf("%s %d with %s: %s", fit.Family, fit.Masses, fit.Response, fit.Status)
				}
			}
		})
	}
	for _, family := range specs.Builtin().Families.All() {
		if name := family.Info().Name; !used["family "+name] {
			t.Errorf("the family %s has no example", name)
		}
	}
	for _, response := range specs.Builtin().Responses.All() {
		if name := response.Info().Name; !used["response "+name] {
			t.Errorf("the response %s has no example", name)
		}
	}
}

func TestTheGirlsUnderEveryStrategy(t *testing.T) {
	want := map[string]float64{
		"(Intercept)": 16.874292, "age": 0.479545, "sigma2": 0.618171, "(Intercept),(Intercept)": 4.10067, "weight[1]": 0.727375,
	}
	for _, estep := range []string{"summary", "rows"} {
		for _, cmstep := range []string{"joint", "ecm", "multicycle"} {
			for _, accelerate := range []string{"squarem", "none"} {
				f, result := fitter{T: t}, girls(t, specs.Env{}, "estep", estep, "cmstep", cmstep, "accelerate", accelerate)
				if method := result.Best().Method; method.EStep != estep || method.CMStep != cmstep {
					t.Errorf("asked for %s and %s, got %v", estep, cmstep, method)
				}
				f.near("the log-likelihood", result.Best().LogLik, -65.893461, 1e-5)
				for term, value := range want {
					f.near(strings.Join([]string{term, estep, cmstep, accelerate}, " "), estimateOf(result, term), value, 1e-5)
				}
			}
		}
	}
}

func TestEachCriterionChoosesItsLowest(t *testing.T) {
	for _, criterion := range specs.Builtin().Criteria.All() {
		name := criterion.Info().Name
		result := girls(t, specs.Env{}, "family", "msnpml,npml,normal", "masses", "1..3", "criterion", name)
		for _, fit := range result.Fits {
			if value, ok := fit.Criteria[name]; !ok || value < result.Best().Criteria[name]-1e-4 {
				t.Errorf("%s: %s %d has %v, and the chosen fit %v", name, fit.Family, fit.Masses, fit.Criteria, result.Best().Criteria)
			}
		}
	}
}

func TestAutoMassesMatchesTheWholeRange(t *testing.T) {
	for _, family := range []string{"msnpml", "npml"} {
		auto, all := girls(t, specs.Env{}, "family", family, "masses", "auto"), girls(t, specs.Env{}, "family", family, "masses", "1..11")
		if auto.Best().Masses != all.Best().Masses || len(auto.Fits) > auto.Best().Masses+3 {
			t.Errorf("%s: auto chose %d of %d, and the range %d", family, auto.Best().Masses, len(auto.Fits), all.Best().Masses)
		}
	}
}

// bumpy is a criterion that worsens at the second mass, and is best at the third.
type bumpy struct{}

func (bumpy) Info() core.Info { return core.Info{Name: "bumpy"} }
func (bumpy) Value(_ context.Context, fit *core.Candidate, _ core.Options) (float64, error) {
	return map[int]float64{3: -1, 5: 1, 7: -2}[fit.Parameters], nil
}

func TestAutoMassesLooksPastAWorseCriterion(t *testing.T) {
	env := specs.Env{Registry: specs.Builtin()}
	if err := env.Registry.Criteria.Add(bumpy{}); err != nil {
		t.Fatal(err)
	}
	if best := girls(t, env, "family", "npml", "masses", "auto", "criterion", "bumpy").Best(); best.Masses != 3 || best.Criteria["bumpy"] != -2 {
		t.Errorf("chose %d masses with %v", best.Masses, best.Criteria)
	}
}

func TestModelsThatCannotBeFittedAreSkipped(t *testing.T) {
	result := girls(t, specs.Env{}, "family", "msnpml,normal", "response", "normal,laplace", "masses", "2,12")
	var skipped []string
	for _, model := range result.Skipped {
		skipped = append(skipped, model.Family+" "+model.Response)
	}
	if len(result.Fits) != 4 || !slices.Equal(skipped, []string{"msnpml normal", "msnpml laplace"}) || len(result.Warnings) == 0 {
		t.Errorf("%d fits, skipped %v, warnings %v", len(result.Fits), result.Skipped, result.Warnings)
	}
}

func TestOneSeedGivesOneDocument(t *testing.T) {
	document := func(rows []row, threads int) []byte {
		spec := specs.Spec{
			Family: specs.Named("msnpml", "npml", "t"), Masses: specs.Range(2, 3), Seed: 5, Threads: threads, Trace: true,
			Bootstrap: specs.Bootstrap{Replicates: 6},
		}
		result := fitter{t, spec}.fit(plainCSV(rows), growth)
		delete(result.Settings, "threads")
		return must(json.Marshal(result))
	}
	rows := ordinary()
	want := document(rows, 1)
	if !bytes.Equal(document(rows, 3), want) {
		t.Error("the document depends on the number of threads")
	}
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	if !bytes.Equal(document(rows, 1), want) {
		t.Error("the document depends on the order of the rows")
	}
}

func TestRecordedSettingsRepeatTheFit(t *testing.T) {
	first := girls(t, specs.Env{}, "response", "{name: t, df: 4}", "search", "{name: random, starts: 3}", "seed", "18446744073709551615")
	again := must(must(specs.Parse(must(json.Marshal(first.Settings)))).Fit(t.Context(), specs.Env{}))
	if !bytes.Equal(must(json.Marshal(first)), must(json.Marshal(again))) {
		t.Errorf("the settings %v give another document", first.Settings)
	}
}

func TestFitDataNeedsNoFormula(t *testing.T) {
	data := &core.Data{
		Y: []float64{0.9, 1.1, 4.8, 5.2}, X: []float64{1, 1, 1, 1}, Z: []float64{1, 1, 1, 1},
		Fixed: []string{"mean"}, Random: []string{"mean"}, Groups: []string{"a", "b"}, Start: []int{0, 2, 4},
	}
	result := must(must(specs.Spec{Masses: specs.Masses{1}}.Plan(specs.Env{})).FitData(t.Context(), data))
	fitter{T: t}.near("the log-likelihood", result.Best().LogLik, 2*math.Log(0.5)-2*math.Log(2*math.Pi*0.025)-2, 1e-6)
}

func TestACancelledFitSaysSo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	env := specs.Env{Progress: func(_ string, done, _ int) {
		if done > 1 {
			cancel()
		}
	}}
	if _, err := must(specs.Load("examples/oxboys.yaml")).Fit(ctx, env); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestWriteJSONChangesOnlyTheLayout(t *testing.T) {
	result := girls(t, specs.Env{})
	result.Best().GroupEffects[0].Group, result.Formula = `a\", {[:]} \`, `"[,:\`
	var written, compact bytes.Buffer
	if err := errors.Join(result.WriteJSON(&written), json.Compact(&compact, written.Bytes())); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(compact.Bytes(), must(json.Marshal(result))) || !strings.Contains(written.String(), "\n        {\"group\": \"F02\", \"mean\": [") {
		t.Error(written.String())
	}
}
