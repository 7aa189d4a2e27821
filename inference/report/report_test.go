package report_test

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

const girls = "distance ~ age + (1 | Subject)"

func TestKindsOfFit(t *testing.T) {
	const sleep, epil = "Reaction ~ Days + (Days | Subject)", "y ~ trt + V4 + (1 | subject)"
	for name, c := range map[string]struct {
		rows                *table.Table
		formula, spec, want string
	}{
		"zero variance":     {example("dyestuff2"), "Yield ~ 1 + (1 | Batch)", "family: normal, reml: true", "The fitted variance is zero"},
		"one mass":          {example("dyestuff2"), "Yield ~ 1 + (1 | Batch)", "family: npml, masses: 1", "Gradient function"},
		"no fixed effect":   {example("orthodont_girls"), "distance ~ 0 + (1 | Subject)", "masses: 2", "without its convergence trace"},
		"infinite variance": {oddTable(), oddFormula, "family: t", "its variance is infinite"},
		"three terms":       {oddTable(), oddFormula, "masses: 2", "Effect on `身長$\\x`"},
		"skewed":            {example("orthodont"), girls, "family: skewnormal", "Normal law"},
		"mixture":           {example("orthodont"), girls, "family: normalmix, masses: 2", "Likeliest class"},
		"outliers":          {example("sleepstudy"), sleep, "masses: 2, response: {name: t, df: 4}", "sleepstudy.csv, line "},
		"kinked":            {example("orthodont_girls"), girls, "masses: 2, response: laplace, se: observed", "the groups&#39; scores"},
		"binomial":          {example("betablocker"), "cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)", "response: binomial, masses: 2", "Deaths (proportion)"},
		"quadrature":        {example("epil"), epil, "response: poisson, family: normal, nodes: 3", "Density"},
		"bootstrap":         {example("orthodont_girls"), girls, "family: normal, bootstrap: 20", "Bootstrap 95% interval"},
		"nested masses":     {example("pastes"), "strength ~ 1 + (1 | batch/cask)", "family: npml, masses: 2", "The effects of batch:cask"},
		"one row a group":   {example("galaxies"), "velocity ~ 1 + (1 | galaxy)", "family: npml, masses: 3", "mixture of regressions"},
		"meta-analysis":     {example("bcg"), "effect ~ latitude + (1 | trial)", "family: t, variance: {name: known, of: variance}", "prediction interval"},
		"not converged":     {example("sleepstudy"), sleep, "family: normal, max_iterations: 2", "did not converge: the cycles ran out"},
	} {
		t.Run(name, func(t *testing.T) {
			made := reportOf(t, save(t, c.rows, c.formula, c.spec), c.rows)
			if html := htmlOf(t, made); !strings.Contains(html, c.want) || strings.Contains(html, "NaN") || strings.Contains(html, "%!") {
				t.Errorf("the page lacks %q, or has a broken number", c.want)
			}
			for _, figure := range []string{"masses", "caterpillar", "distribution", "posterior-distribution", "groups", "residuals"} {
				if len(chartsOf(made, figure)) == 0 {
					t.Errorf("there is no figure %s", figure)
				}
			}
		})
	}
}

func TestOnlyTheFittedRowsAreAccepted(t *testing.T) {
	text := string(must(os.ReadFile("../../specs/examples/orthodont_girls.csv")))
	parse := func(csv string) *table.Table {
		return must(table.Parse(strings.NewReader(csv), "other.csv", table.Options{}))
	}
	saved, lines := save(t, parse(text), girls, "masses: 2"), slices.Collect(strings.Lines(text))
	for want, csv := range map[string]string{
		"43 complete rows":      strings.Join(lines[:len(lines)-1], ""),
		`lacks the group "F03"`: strings.ReplaceAll(text, "F03", "F99"),
		"responses, covariates": strings.Replace(text, "21.5", "21.6", 1),
	} {
		_, err := report.FromSaved(t.Context(), saved, parse(csv), optimizers.Settings{})
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "other.csv is not the data") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
	undigested := save(t, parse(text), girls, "masses: 2")
	undigested.Document.RowsDigest = nil
	_, err := report.FromSaved(t.Context(), undigested, parse(strings.Replace(text, "21.5", "21.6", 1)), optimizers.Settings{})
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "log-likelihood") {
		t.Errorf("without a digest, a changed value gave %v", err)
	}
	slices.Reverse(lines[1:])
	if htmlOf(t, reportOf(t, saved, parse(text))) != htmlOf(t, reportOf(t, saved, parse(strings.Join(lines, "")))) {
		t.Error("the order of the rows changed the page")
	}
}

// The quadrature behind a document of version 1 was not checked, so its log-likelihood may be off.
func TestOldFitWithCoarseQuadratureIsReportedWithAWarning(t *testing.T) {
	rows := example("epil")
	saved := save(t, rows, "y ~ 1 + (1 | subject)", "family: normal, response: poisson")
	saved.Document.Version, saved.Document.RowsDigest = 1, nil
	saved.Fit.LogLik += 2
	if html := htmlOf(t, reportOf(t, saved, rows)); !strings.Contains(html, "its quadrature was too coarse") {
		t.Error("the page has no warning")
	}
}

func TestLargeFitIsThinned(t *testing.T) {
	const groups = 100_000
	data, random := &core.Data{Fixed: []string{"(Intercept)"}, Random: []string{"(Intercept)"}, Groups: make([]string, groups)}, numeric.NewRand(1)
	for j := range groups {
		effect := float64(4*random.IntN(2) - 2)
		data.Start, data.Y = append(data.Start, 2*j), append(data.Y, effect+random.NormFloat64(), effect+random.NormFloat64())
	}
	data.Start, data.X, data.Z = append(data.Start, 2*groups), slices.Repeat([]float64{1}, 2*groups), slices.Repeat([]float64{1}, 2*groups)
	data.Y[12345] = 30

	registry := specs.Builtin()
	model := core.Model{Family: must(registry.Families.Find("msnpml")), Masses: 1, Response: must(registry.Responses.Find("normal"))}
	small := must(must(optimizers.NewProblem(data.Select([]int{0, 1, 2, 3, 4, 5, 6, 7}))).Fit(t.Context(), model, optimizers.Settings{}))
	fit := must(inference.Describe(t.Context(), small, inference.Options{}))
	solution := must(optimizers.Restore(t.Context(), data, model, small.Parameters, optimizers.Settings{}))
	made := must(report.New(t.Context(), &core.Document{Fits: []core.Fit{fit}}, 0, solution))

	html := htmlOf(t, made)
	if len(html) > 2<<20 || !strings.Contains(html, "of the 100,000 groups") || !strings.Contains(html, "of the 200,000 rows") {
		t.Errorf("the page has %d bytes, or does not say what it leaves out", len(html))
	}
	if greatest := slices.Max(seriesOf(t, chartsOf(made, "residuals")[0], "Rows").Y); greatest < 25 {
		t.Errorf("the greatest residual shown is %g: the outlier was thinned away", greatest)
	}
}
