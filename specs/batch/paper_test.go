package batch_test

import (
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func (p project) export(text string, replicate int) batch.Exported {
	return must(must(p.plan(text)).Export(p.Context(), replicate, p.path("one")))[0]
}

func numbers(rows []row, name string) (values []float64) {
	for _, r := range rows {
		values = append(values, r.number(name))
	}
	return values
}

// Every measure of one replicate is worked out again from its files.
func TestAnExportedReplicateIsTheOneThatWasJudged(t *testing.T) {
	const text = `
formula: y ~ x + (1 | id)
family: npml
masses: 3
effort: 0.2
study:
  replicates: 2
  groups: 30
  rows_per_group: 6
  covariates: {x: normal}
  group_sizes: {name: uniform, min: 1, max: 6}
  scenarios: [{name: a, effects: {name: uniform, min: 0, max: 4}, wild: {share: 0.1, error_scale: 2}}]`
	p := newProject(t)
	must(p.run(text, "out", batch.Options{}))
	judged, files := readRows(p.path(p.results("out")[0]))[1], p.export(text, 2)
	document := must(inference.ReadDocument(files.Fits[0]))
	fit := document.Fits[0]
	again := must(specs.Spec{Data: specs.Source{Path: files.Data}, Formula: document.Formula, Family: specs.Named("npml"), Masses: specs.Masses{3}}.Fit(t.Context(), specs.Env{}))
	near(t, "the exported fit's log-likelihood", fit.LogLik, judged.number("loglik"), 1e-6)
	near(t, "that of the exported data", again.Best().LogLik, judged.number("loglik"), 1e-4)
	near(t, "the width", *fit.Estimates[1].Upper-*fit.Estimates[1].Lower, judged.number("width:fixed:x"), 1e-8)
	near(t, "the agreement", float64(fit.Search.Reached)/float64(fit.Search.Runs), judged.number("fits:agreement"), 1e-8)

	var drawn, predicted, squares, covered []float64
	for _, r := range readRows(files.Effects) {
		effect := fit.GroupEffects[slices.IndexFunc(fit.GroupEffects, func(e core.GroupEffect) bool { return e.Group == r["group"] })]
		if miss := effect.Mean[0] - r.number("effect"); r["wild"] == "false" {
			drawn, predicted = append(drawn, r.number("effect")), append(predicted, effect.Mean[0])
			squares, covered = append(squares, miss*miss), append(covered, 0)
			if math.Abs(miss) < 1.959964*effect.SD[0] {
				covered[len(covered)-1] = 1
			}
		}
	}
	rank := func(values []float64) (ranks []float64) {
		for _, value := range values {
			ranks = append(ranks, float64(slices.Index(slices.Sorted(slices.Values(values)), value)))
		}
		return ranks
	}
	near(t, "the groups that are not wild", float64(len(drawn)), 27, 0)
	near(t, "their mean square error", stat.Mean(squares, nil), judged.number("effects:mse"), 1e-8)
	near(t, "their coverage", stat.Mean(covered, nil), judged.number("effects:coverage"), 1e-8)
	near(t, "their rank correlation", stat.Correlation(rank(drawn), rank(predicted), nil), judged.number("effects:rank_correlation"), 1e-8)

	const step = 1e-3
	area, height := 0.0, 0.0
	for x := -8.0; x < 8; x += step {
		gap := min(max((x+2)/4, 0), 1)
		for _, point := range fit.Support {
			if point.At[0] <= x {
				gap -= point.Weight
			}
		}
		area, height = area+step*math.Abs(gap), max(height, math.Abs(gap))
	}
	near(t, "Wasserstein's distance", area, judged.number("law:wasserstein"), 0.005)
	near(t, "Kolmogorov's distance", height, judged.number("law:kolmogorov"), 0.003)
}

func TestGroupsCanBeUnequalWildAndOfTwoLaws(t *testing.T) {
	files := newProject(t).export(`
formula: y ~ arm + (1 | id)
family: normal
se: none
study:
  groups: 400
  rows_per_group: 9
  covariates: {arm: {name: points, at: [5, 2], per: group}, visit: sequence}
  response: {name: normal, sigma2: 0.01}
  group_sizes: {name: points, at: [3, 9], weights: [3, 1]}
  wild: {share: 0.25, shift: 10, error_scale: 5}
  scenarios: [{name: a, effects: {name: by, covariate: arm, of: [{name: points, at: [0, 2]}, {name: points, at: [10, 16]}]}}]`, 1)
	rows, effects := map[string][]row{}, readRows(files.Effects)
	for _, r := range readRows(files.Data) {
		rows[r["id"]] = append(rows[r["id"]], r)
	}
	long, wild, misses := 0.0, 0.0, map[string][]float64{}
	for _, r := range effects {
		own, effect := rows[r["group"]], r.number("effect")
		for _, y := range numbers(own, "y") {
			misses[r["wild"]] = append(misses[r["wild"]], y-effect)
		}
		if r["wild"] == "true" {
			wild, effect = wild+1, effect-10
		}
		if len(own) == 9 {
			long++
		}
		if size := map[string]float64{"5": 1, "2": 3}[own[0]["arm"]]; math.Abs(effect) != size || own[len(own)-1].number("visit") != float64(len(own)-1) || len(own)%6 != 3 {
			t.Fatalf("the effect %v has the rows %v", r, own)
		}
	}
	near(t, "the wild groups", wild, 100, 0)
	near(t, "the long groups", long, 100, 30)
	near(t, "the errors' standard deviation", stat.StdDev(misses["false"], nil), 0.1, 0.01)
	near(t, "that in wild groups", stat.StdDev(misses["true"], nil), 0.5, 0.06)
}

// The truth's masses are off centre, or mirrored, and in another order than a fit's.
func TestAFamilysOwnParametersAreJudged(t *testing.T) {
	for family, want := range map[string][2]float64{"npml": {2.4, -1.6}, "msnpml": {3, -1}} {
		rows := runStudy(newProject(t), `
formula: y ~ 1 + (1 | id)
family: [`+family+`, normal]
masses: 2
effort: 0.1
se: observed
study:
  replicates: 10
  groups: 100
  rows_per_group: 8
  scenarios:
    - name: a
      effects: {name: family, family: `+family+`, masses: 2, parameters: {"weight[1]": 0.4, "weight[2]": 0.6, "mass[1].(Intercept)": 3, "mass[2].(Intercept)": -1}}`)
		for k, value := range want {
			name := family + " mass[" + strconv.Itoa(k+1) + "].(Intercept) "
			near(t, name+"mean", rows[name+"mean"].number("value"), value, 0.25)
			near(t, name+"truth", rows[name+"mean"].number("value")-rows[name+"bias"].number("value"), value, 1e-8)
			near(t, name+"coverage", rows[name+"coverage"].number("value"), 1, 0.25)
			near(t, name+"power", rows[name+"power"].number("value"), 1, 0)
		}
		for key := range rows {
			if strings.HasPrefix(key, "normal chol") {
				t.Errorf("the truth is not normal, and there is %s", key)
			}
		}
	}
}

func TestAStudyJudgesTheBootstrapAndSaysSo(t *testing.T) {
	p := newProject(t)
	text := strings.Replace(tinyStudy, "replicates: 4", "replicates: 1", 1) + `
fits:
  - {name: wald, se: observed}
  - {name: drawn, family: [normal, msnpml], masses: 1, bootstrap: {replicates: 20, kind: groups}}`
	rows := runStudy(p, text)
	for i, fit := range must(inference.ReadDocument(p.export(text, 1).Fits[1])).Fits {
		x := fit.Estimates[1]
		near(t, "the width of fit "+strconv.Itoa(i), rows["drawn: "+fit.Family+" x width"].number("value"), *x.BootUpper-*x.BootLower, 1e-8)
	}
	for _, want := range []string{
		"95% intervals from observed errors, under wald; 95% percentile intervals of a groups bootstrap with 20 replicates, under drawn: normal, drawn: msnpml",
		"within the entry &#34;drawn&#34; of fits", "never between two entries",
	} {
		if !strings.Contains(p.read("out/report.html"), want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestTablesAndPlotsKeepNamesAsText(t *testing.T) {
	p := newProject(t)
	text := strings.Replace(tinyStudy, "{name: a, effects: normal}", `{name: "../[a]_&\\input{%}", effects: normal}, {name: "A input", effects: uniform}`, 1)
	text = strings.NewReplacer("groups: 12", "groups: [8, 12]", "(1 | id)", "(x | id)").Replace(text)
	plan := must(p.plan(text))
	_, err := plan.Results(t.Context(), p.path("out"))
	wantRefusal(t, err, "run them first")
	must(plan.Run(t.Context(), p.path("out"), batch.Options{}))
	results := must(plan.Results(t.Context(), p.path("out")))
	if err := results.SaveTables(p.path("tables")); err != nil {
		t.Fatal(err)
	}
	if want := `../{}[a]\_\&\textbackslash{}input\{\%\} & 8~$\times$~4 & normal & `; !strings.Contains(p.read("tables/overview-x.tex"), want) {
		t.Errorf("got %s", p.read("tables/overview-x.tex"))
	}
	wide := readRows(p.path("tables/wide.csv"))
	for _, r := range readRows(p.path("out/summary.csv")) {
		own := wide[slices.IndexFunc(wide, func(w row) bool { return w["scenario"] == r["scenario"] && w["groups"] == r["groups"] })]
		if name := r["quantity"] + "." + r["measure"]; own[name] != r["value"] || own[name+".mc_se"] != r["mc_se"] {
			t.Errorf("the wide table has %q for %v", own[name], r)
		}
	}
	if wide[0]["law: x.wasserstein"] == "" || wide[0]["effects: (Intercept).rmse"] == "" {
		t.Errorf("got %v", wide[0])
	}
	if err := results.SavePlots(p.path("plots"), "svg"); err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, file := range must(os.ReadDir(p.path("plots"))) {
		names = append(names, file.Name())
	}
	if len(names) != 7 || !slices.Contains(names, "recovery-a-input.svg") || !slices.Contains(names, "recovery-a-input-2.svg") {
		t.Errorf("got the plots %q", names)
	}
}

func TestOddGroupsAreCheckedFirst(t *testing.T) {
	p := newProject(t)
	const points = "{x: {name: points, at: [0, 1]}}"
	for _, c := range [][3]string{
		{"normal, wild: {share: 0.1}", points, `a "shift" or an "error_scale"`},
		{"normal, wild: {share: 0.01, shift: 3}", points, "makes none of 12 groups wild"},
		{"normal, wild: {share: 10, shift: 3}", points, "at most 0.5"},
		{"normal, wild: {share: 0.1, shift: [1, 2]}", points, "shift has 2 numbers"},
		{"normal, response: poisson, wild: {share: 0.1, error_scale: 3}", points, "no errors to scale"},
		{"normal, group_sizes: {name: uniform, min: 2, max: 20}", points, "rows_per_group, which is 4"},
		{"normal, group_sizes: uniform", points, "counts a group's rows"},
		{"{name: by, of: [normal, normal]}", points, `needs the key "covariate"`},
		{"{name: by, covariate: z, of: [normal, normal]}", points, `no covariate "z"`},
		{"{name: by, covariate: x, of: [normal, normal]}", "{x: normal}", "distinct points"},
		{"{name: by, covariate: x, of: [normal]}", points, "each of the 2 points"},
		{"{name: by, covariate: x, of: [normal, normal]}", points, "per: group"},
		{"{name: mixture, of: [{name: by}]}", points, "only at the top"},
	} {
		_, err := p.plan(strings.NewReplacer("effects: normal", "effects: "+c[0], "{x: normal}", c[1]).Replace(tinyStudy))
		wantRefusal(t, err, c[2])
	}
}

func TestAnOldStudyHasNoMeasureOfOnlyItsNewReplicates(t *testing.T) {
	p := stored(t, "release2")
	want := column(readRows(p.path("stated/summary.csv")), "measure")
	must(p.run(strings.Replace(p.read("stated.yaml"), "replicates: 2", "replicates: 4", 1), "stated", batch.Options{}))
	if got := column(readRows(p.path("stated/summary.csv")), "measure"); !slices.Equal(got, want) || !p.warned("stored nothing of the law") {
		t.Errorf("got the measures %q, with the warnings %v", got, p.logs.All())
	}
	if !strings.Contains(p.read("stated/report.html"), "the 95% intervals of ranef 0.2.0 with se: observed") {
		t.Error("the report does not name the intervals")
	}
}
