package specs_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// tryFactors fits a formula with further keys, given in pairs.
func tryFactors(t *testing.T, path, formula string, keys ...string) (*specs.Result, error) {
	t.Helper()
	spec := specs.Spec{Data: specs.Source{Path: path}, Formula: formula}
	for pair := range slices.Chunk(keys, 2) {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	return spec.Fit(t.Context(), specs.Env{})
}

func fitFactors(t *testing.T, path, formula string, keys ...string) *specs.Result {
	t.Helper()
	result, err := tryFactors(t, path, formula, keys...)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func writeLines(t *testing.T, lines []string) string {
	path := filepath.Join(t.TempDir(), "data.csv")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// factors.json holds what R's lmer, or glmmTMB with Laplace's approximation, gives for each
// formula: logLik(), and the fixed effects with the errors of summary().
func TestSeveralFactorsMatchR(t *testing.T) {
	var cases []struct {
		Data, Formula, Response string
		REML                    bool
		LogLik                  float64
		Parameters              int
		Fixed, SE               map[string]float64
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/factors.json")), &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		t.Run(fmt.Sprint(filepath.Base(c.Data), " ", c.REML), func(t *testing.T) {
			keys := []string{"response", c.Response, "reml", fmt.Sprint(c.REML), "family", "normal", "se", "observed"}
			if c.Response != "normal" {
				keys = append(keys, "nodes", "1")
			}
			fit := fitFactors(t, c.Data, c.Formula, keys...).Best()
			if fit.Family != "normal" || fit.Status != core.Converged || fit.Parameters != c.Parameters || math.Abs(fit.LogLik-c.LogLik) > 1e-4 {
				t.Errorf("%s ended as %s at %.6f with %d parameters, want %.6f with %d", fit.Family, fit.Status, fit.LogLik, fit.Parameters, c.LogLik, c.Parameters)
			}
			// The salamanders' counts are overdispersed.
			warnings := strings.Count(c.Data, "salamanders")
			if fit.Laplace != (c.Response != "normal") || fit.Singular || len(fit.Warnings) != warnings {
				t.Errorf("laplace %v, singular %v, warnings %q", fit.Laplace, fit.Singular, fit.Warnings)
			}
			for _, e := range fit.Estimates[:len(c.Fixed)] {
				if se := c.SE[e.Term]; !(math.Abs(e.Estimate-c.Fixed[e.Term]) < 1e-3*se && math.Abs(*e.SE/se-1) < 1e-3) {
					t.Errorf("%s is %g ± %g, want %g ± %g", e.Term, e.Estimate, *e.SE, c.Fixed[e.Term], se)
				}
			}
		})
	}
}

// In a balanced split plot, Satterthwaite's degrees of freedom are those of the strata:
// 10 between plots, and 45 within them.
func TestSplitPlotDegreesOfFreedom(t *testing.T) {
	fit := fitFactors(t, "examples/oats.csv", "yield ~ factor(nitro) * Variety + (1 | Block/Variety)",
		"reml", "true", "data", "{path: examples/oats.csv, contrasts: {'factor(nitro)': sum, Variety: sum}}").Best()
	for _, e := range fit.Estimates[1:12] {
		want := 45.0
		if strings.HasPrefix(e.Term, "Variety") {
			want = 10
		}
		if math.Abs(*e.DF-want) > 1e-3 {
			t.Errorf("%s has %g degrees of freedom, want %g", e.Term, *e.DF, want)
		}
	}
}

func TestOrderOfTermsAndRowsChangesNothing(t *testing.T) {
	for _, c := range []struct {
		data, fixed, response string
		terms                 []string
	}{
		{"pixel", "pixel ~ day", "normal", []string{"(day | Dog)", "(1 | Dog:Side)", "(1 | day)"}},
		{"salamanders", "count ~ mined", "poisson", []string{"(1 | site)", "(mined | spp)", "(1 | site:spp)"}},
	} {
		lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile("examples/"+c.data+".csv")))), "\n")
		var first map[string]float64
		for seed := range uint64(4) {
			source, rows := numeric.NewRand(seed), lines[1:]
			source.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			c.terms = append(c.terms[1:], c.terms[0])
			fit := fitFactors(t, writeLines(t, lines), c.fixed+" + "+strings.Join(c.terms, " + "), "response", c.response).Best()
			values := map[string]float64{"loglik": fit.LogLik}
			for _, e := range fit.Estimates {
				if e.Effect != core.FamilyEffect {
					values[e.Group+" "+e.Term], values["se of "+e.Group+" "+e.Term] = e.Estimate, *e.SE
				}
			}
			if first == nil {
				first = values
			}
			for name, want := range first {
				if !(math.Abs(values[name]-want) <= 1e-5*math.Abs(want)) {
					t.Errorf("%s with %v: %s is %.9g, and was %.9g", c.data, c.terms, name, values[name], want)
				}
			}
		}
	}
}

// A term whose variance is zero leaves the fit of the other term, which the ECM driver finds.
func TestSingularFitIsNamed(t *testing.T) {
	both := fitFactors(t, "examples/oats.csv", "yield ~ nitro + Variety + (1 | Variety) + (1 | Block)", "family", "normal").Best()
	one := fitFactors(t, "examples/oats.csv", "yield ~ nitro + Variety + (1 | Block)", "family", "normal").Best()
	if math.Abs(both.LogLik-one.LogLik) > 1e-8 || both.Status != core.Converged || !both.Singular {
		t.Errorf("%s at %.9f, singular %v, want %.9f", both.Status, both.LogLik, both.Singular, one.LogLik)
	}
	zero := both.Estimates[5]
	if zero.Group != "Variety" || zero.Estimate != 0 || zero.SE != nil || !(*zero.Upper > 0) {
		t.Errorf("the variance is %+v", zero)
	}
	if len(both.Warnings) != 2 || !warns(both, "absorb") || !strings.Contains(both.Warnings[1], "singular") || !strings.Contains(both.Warnings[1], "Variety") {
		t.Errorf("the warnings are %q", both.Warnings)
	}
	for j, effect := range both.FurtherEffects[0].Levels {
		if want := one.GroupEffects[j]; effect.Group != want.Group || math.Abs(effect.Mean[0]-want.Mean[0]) > 1e-4 || math.Abs(effect.Conditional().SD[0]-want.Conditional().SD[0]) > 1e-4 {
			t.Errorf("the block's effect is %+v, want %+v", effect, want)
		}
	}
}

func TestSavedFitWithSeveralTermsIsRestored(t *testing.T) {
	for _, c := range [][]string{
		{"examples/pixel.csv", "pixel ~ day + (1 | Dog:Side) + (day | Dog)", "reml", "true"},
		{"examples/salamanders.csv", "count ~ mined + (1 | site) + (mined | spp)", "response", "poisson"},
	} {
		result := fitFactors(t, c[0], c[1], c[2:]...)
		var text bytes.Buffer
		if err := result.WriteJSON(&text); err != nil {
			t.Fatal(err)
		}
		document := must(inference.ParseDocument(&text, "fit"))
		saved := must(inference.Open(document, 0, specs.Builtin()))
		restored := must(saved.Solution(t.Context(), must(table.Read(c[0], table.Options{})), optimizers.Settings{}))
		if math.Abs(restored.LogLik-result.Best().LogLik) > 1e-8 {
			t.Errorf("%s: restored at %.9f, fitted at %.9f", c[1], restored.LogLik, result.Best().LogLik)
		}
		last := slices.IndexFunc(document.Fits[0].Estimates, func(e core.Estimate) bool { return e.Effect == core.FamilyEffect }) - 1
		document.Fits[0].Estimates[last].Estimate = -1
		if _, err := inference.Open(document, 0, specs.Builtin()); !errors.Is(err, core.ErrRefused) {
			t.Errorf("a negative variance gave %v", err)
		}
	}
}

// Scaling a row and its covariates by √w, under unit weights, is the same model.
func TestWeightsWithCrossedFactors(t *testing.T) {
	solution := fitFactors(t, "examples/penicillin.csv", "diameter ~ 1 + (1 | plate) + (1 | sample)", "reml", "true").Solutions[0]
	weighted, whitened := *solution.Data(), *solution.Data()
	whitened.Y, whitened.X, whitened.Further = nil, nil, slices.Clone(weighted.Further)
	jacobian := 0.0
	for i, y := range weighted.Y {
		root := float64(100 * (1 + i%5))
		weighted.Weights = append(weighted.Weights, root*root)
		whitened.Y, whitened.X = append(whitened.Y, root*y), append(whitened.X, root)
		jacobian += math.Log(root)
	}
	whitened.Z, whitened.Further[0].Z = whitened.X, whitened.X
	got := must(solution.Refit(t.Context(), &weighted, optimizers.Settings{}))
	want := must(solution.Refit(t.Context(), &whitened, optimizers.Settings{}))
	restored := must(optimizers.Restore(t.Context(), &weighted, got.Model, got.Parameters, optimizers.Settings{}))
	if math.Abs(got.LogLik-want.LogLik-jacobian) > 1e-7 || math.Abs(restored.LogLik-got.LogLik) > 1e-7 {
		t.Errorf("the log-likelihood is %.9f, restored %.9f, want %.9f", got.LogLik, restored.LogLik, want.LogLik+jacobian)
	}
	if a, b := got.Parameters, want.Parameters; math.Abs(a.Response[0]/b.Response[0]-1) > 1e-4 || math.Abs(a.Further[0][0]/b.Further[0][0]-1) > 1e-4 {
		t.Errorf("the parameters are %v, want %v", a, b)
	}
}

// The outermost factor gives the clusters, wherever its term is written.
func TestClustersOfANestedDesign(t *testing.T) {
	keys := []string{"se", "sandwich", "criterion", "cv", "bootstrap", "{replicates: 30, kind: groups}"}
	outerFirst := fitFactors(t, "examples/pastes.csv", "strength ~ 1 + (1 | batch/cask)", keys...)
	innerFirst := fitFactors(t, "examples/pastes.csv", "strength ~ 1 + (1 | batch:cask) + (1 | batch)", keys...)
	// The design is balanced, so the sandwich is the spread of the batches' means.
	data, squares := outerFirst.Solutions[0].Data(), 0.0
	for j := range data.Groups {
		deviation := -outerFirst.Best().Estimates[0].Estimate
		for _, y := range data.Y[data.Start[j]:data.Start[j+1]] {
			deviation += y / 6
		}
		squares += deviation * deviation
	}
	a, b := outerFirst.Best(), innerFirst.Best()
	for name, pair := range map[string][2]float64{
		"the sandwich":      {*a.Estimates[0].SE, math.Sqrt(squares) / 10},
		"its other order":   {*b.Estimates[0].SE, *a.Estimates[0].SE},
		"cv":                {b.Criteria["cv"], a.Criteria["cv"]},
		"the bootstrap":     {*b.Estimates[0].BootSE, *a.Estimates[0].BootSE},
		"batches' variance": {*b.Estimates[3].BootSE, *a.Estimates[2].BootSE},
	} {
		if !(math.Abs(pair[0]/pair[1]-1) < 1e-3) {
			t.Errorf("%s: %g, want %g", name, pair[0], pair[1])
		}
	}
}

// With many levels, the spread of the parametric bootstrap is about the standard error.
func TestParametricBootstrapDrawsEveryTerm(t *testing.T) {
	fit := fitFactors(t, "examples/penicillin.csv", "diameter ~ 1 + (1 | sample) + (1 | plate)", "reml", "true", "bootstrap", "200").Best()
	for _, e := range fit.Estimates[:4] {
		if ratio := *e.BootSE / *e.SE; ratio < 0.8 || ratio > 1.25 || fit.Bootstrap.Failed > 0 {
			t.Errorf("%s %s: the bootstrap has %g, and the information %g; %d failed", e.Group, e.Term, *e.BootSE, *e.SE, fit.Bootstrap.Failed)
		}
	}
}

func TestRefusalsWithSeveralFactors(t *testing.T) {
	const crossed = "count ~ mined + (1 | site) + (1 | spp)"
	for _, c := range []struct {
		formula, want string
		keys          []string
	}{
		{crossed, "use auto", []string{"family", "normal", "estep", "summary"}},
		{crossed, "use auto", []string{"family", "normal", "cmstep", "ecm"}},
		{crossed, "corner", []string{"response", "laplace"}},
		{crossed, "use se: auto", []string{"se", "sandwich"}},
		{crossed, "use aic or bic", []string{"criterion", "cv"}},
		{crossed, "use the parametric bootstrap", []string{"bootstrap", "{replicates: 9, kind: groups}"}},
	} {
		_, err := tryFactors(t, "examples/salamanders.csv", c.formula, c.keys...)
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v gave %v", c.keys, err)
		}
	}
	_, err := tryFactors(t, writeLines(t, []string{"a,b,y", "1,u,1", "1,u,3", "2,u,4", "2,u,9"}), "y ~ 1 + (1 | a) + (1 | b)")
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "b has only one level") {
		t.Errorf("one level gave %v", err)
	}
	_, err = tryFactors(t, "examples/grouseticks.csv", "TICKS ~ 1 + (1 | BROOD) + (1 | INDEX)")
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "every level of INDEX has only one row") {
		t.Errorf("one level a row gave %v", err)
	}
}

// A ring of 200,000 levels of each factor is one connected design, and would need 640 GB.
func TestHugeDenseBlockIsRefused(t *testing.T) {
	const levels = 200_000
	lines := []string{"a,b,y"}
	for i := range 2 * levels {
		lines = append(lines, fmt.Sprintf("%d,%d,%d", i/2, (i+1)/2%levels, i%7))
	}
	_, err := tryFactors(t, writeLines(t, lines), "y ~ 1 + (1 | a) + (1 | b)")
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "200000 × 200000") || !strings.Contains(err.Error(), "640.0 GB") {
		t.Errorf("got %v", err)
	}
}

// glmmTMB with its t_family gives −854.7187 for the first model, and fails on the second too.
func TestHeavyTailsWithSeveralTerms(t *testing.T) {
	fit := fitFactors(t, "examples/sleepstudy.csv", "Reaction ~ Days + (Days || Subject)", "response", "t", "nodes", "1").Best()
	if math.Abs(fit.LogLik+854.7187) > 1e-4 || len(fit.Warnings) != 1 || !strings.Contains(fit.Warnings[0], "one mode") {
		t.Errorf("the log-likelihood is %.5f, and the warnings %q", fit.LogLik, fit.Warnings)
	}
	_, err := tryFactors(t, "examples/sleepstudy.csv", "Reaction ~ factor(Days) + (Days | Subject) + (1 | Days)", "response", "t", "nodes", "1")
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "breaks down") {
		t.Errorf("got %v", err)
	}
}

func TestWarningsOfSeveralFactors(t *testing.T) {
	lines := []string{"a,b,same,y,z"}
	source := numeric.NewRand(2)
	for i := range 120 {
		lines = append(lines, fmt.Sprintf("%d,%d,s%d,%g,%d", i/4, i%5, i/4, math.Sin(float64(i/4))+source.Float64(), source.IntN(2)))
	}
	path := writeLines(t, lines)
	for want, result := range map[string]*specs.Result{
		"only the sum of those two variances": fitFactors(t, path, "y ~ 1 + (1 | a) + (1 | same)"),
		"poor for binary rows":                fitFactors(t, path, "z ~ 1 + (1 | a) + (1 | b)", "response", "binomial", "nodes", "1"),
		"have no effect":                      fitFactors(t, path, "y ~ 1 + (1 | a) + (1 | b)", "search", "random"),
	} {
		warnings := slices.Concat(result.Warnings, result.Best().Warnings)
		if result.Best().Status != core.Converged || !strings.Contains(strings.Join(warnings, " "), want) {
			t.Errorf("%s, with no warning of %q among %q", result.Best().Status, want, warnings)
		}
	}
}

// 450 crossed levels make the dense products large enough to be shared.
func TestThreadsChangeNoBitOfACrossedFit(t *testing.T) {
	lines, source := []string{"a,b,y"}, numeric.NewRand(4)
	for i := range 5000 {
		a, b := i/10, source.IntN(450)
		lines = append(lines, fmt.Sprintf("%d,%d,%g", a, b, math.Sin(float64(a))+math.Sin(float64(b))+source.NormFloat64()))
	}
	path := writeLines(t, lines)
	one := fitFactors(t, path, "y ~ 1 + (1 | a) + (1 | b)", "threads", "1").Best()
	two := fitFactors(t, path, "y ~ 1 + (1 | a) + (1 | b)", "threads", "2").Best()
	if !bytes.Equal(must(json.Marshal(one)), must(json.Marshal(two))) {
		t.Error("the fit depends on the number of threads")
	}
}

// glmmTMB's nbinom2 and beta_family, and clmm, each by Laplace's approximation.
func TestResponsesWithParametersAndSeveralFactors(t *testing.T) {
	for _, c := range []struct {
		data, formula, response string
		logLik                  float64
	}{
		{"examples/salamanders.csv", "count ~ mined + (1 | site) + (1 | spp)", "negbinomial", -838.89621},
		{"examples/oats.csv", "I(yield / 200) ~ nitro + (1 | Block/Variety)", "beta", 79.27729},
		{"examples/oats.csv", "I((yield >= 80) + (yield >= 120) + (yield >= 160)) ~ nitro + (1 | Block/Variety)", "ordinal", -51.64383},
	} {
		fit := fitFactors(t, c.data, c.formula, "response", c.response, "family", "normal", "nodes", "1").Best()
		if fit.Status != core.Converged || math.Abs(fit.LogLik-c.logLik) > 1e-3 {
			t.Errorf("%s: %s at %.5f, want %.5f", c.response, fit.Status, fit.LogLik, c.logLik)
		}
	}
}
