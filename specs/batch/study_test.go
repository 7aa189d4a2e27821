package batch_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

const tinyStudy = `
formula: y ~ x + (1 | id)
family: normal
study:
  replicates: 4
  block: 2
  groups: 12
  rows_per_group: 4
  covariates: {x: normal}
  scenarios: [{name: a, effects: normal}]
`

// runStudy returns a summary's rows by their family, quantity and measure.
func runStudy(p project, text string) map[string]row {
	must(p.run(text, "out", batch.Options{}))
	rows := map[string]row{}
	for _, r := range readRows(p.path("out/summary.csv")) {
		rows[r["family"]+" "+r["quantity"]+" "+r["measure"]] = r
	}
	return rows
}

// In balanced groups the estimate of the mean is that of all rows, whose variance is
// (D + σ²/N)/n, and REML's estimates of σ² and D are unbiased.
func TestStudyAgreesWithTheory(t *testing.T) {
	const replicates = 500
	rows := runStudy(newProject(t), `
formula: y ~ 1 + (1 | id)
family: normal
reml: true
study:
  replicates: 500
  block: 100
  groups: 50
  rows_per_group: 4
  fixed: {(Intercept): 3}
  response: {name: normal, sigma2: 2}
  scenarios: [{name: shifted, effects: {name: normal, mean: 10, sd: 2}}]`)
	sd := math.Sqrt((4 + 2.0/4) / 50)
	for key, want := range map[string][2]float64{
		"(Intercept) mean":             {3, sd},
		"(Intercept) bias":             {0, sd},
		"(Intercept) mad":              {sd * math.Sqrt(2/math.Pi), sd * math.Sqrt(1-2/math.Pi)},
		"(Intercept) rmse":             {sd, sd / math.Sqrt2},
		"(Intercept) coverage":         {0.944, math.Sqrt(0.944 * 0.056)}, // P(|t₄₉| < 1.96)
		"sigma2 bias":                  {0, 2 * math.Sqrt(2.0/150)},
		"(Intercept),(Intercept) bias": {0, math.Sqrt(2*4.5*4.5/49 + 2*0.5*0.5/150)},
	} {
		r, se := rows["normal "+key], want[1]/math.Sqrt(replicates)
		near(t, key, r.number("value"), want[0], 4*se)
		near(t, "the Monte Carlo error of "+key, r.number("mc_se"), se, 0.3*se)
	}
	// The estimate of 4.5 is 4.5χ²₄₉/49, and a group's effect is shrunk by k = 8/9.
	const k, criticalT = 8.0 / 9, 2.0096
	for key, want := range map[string]float64{
		"(Intercept) width":    2 * criticalT * sd * (1 - 1.0/(4*49)),
		"(Intercept) power":    1,
		"(Intercept) se_ratio": 1 - 1.0/(4*49),
		"effects rmse":         math.Sqrt(4*(1-k) + k*k*sd*sd),
		"law wasserstein":      2 / math.Pi * 4.5 * math.Sqrt(2.0/49) / (2 * 2),
	} {
		r := rows["normal "+key]
		near(t, key, r.number("value"), want, 4*r.number("mc_se"))
	}
	near(t, "the Monte Carlo error of se_ratio", rows["normal (Intercept) se_ratio"].number("mc_se"), 1/math.Sqrt(2*replicates), 0.005)
	near(t, "the effects' coverage", rows["normal effects coverage"].number("value"), 0.95, 0.01)
}

func TestStudiesRecoverOtherTruths(t *testing.T) {
	const sizes = "\nstudy:\n  replicates: 12\n  groups: 80\n  rows_per_group: 6\n  "
	for name, text := range map[string]string{
		"binomial": "formula: cbind(s, f) ~ arm + (1 | id)\nfamily: msnpml\nmasses: 1\nresponse: binomial" + sizes + `trials: 10
  response: binomial
  covariates: {arm: {name: points, at: [0, 1], per: group}}
  scenarios: [{name: a, effects: {name: points, at: [-1, 1]}, fixed: {arm: 0.5}}]`,
		"poisson": "formula: n ~ t + offset(log(e)) + (1 | id)\nfamily: normal\nresponse: poisson" + sizes + `response: poisson
  covariates: {t: {name: sequence, max: 1}, e: {name: uniform, min: 1, max: 9}}
  fixed: {t: -1}
  scenarios: [{name: a, effects: {name: normal, sd: 0.5}}]`,
		"shared scale": "formula: y ~ 1 + (1 | id)\nfamily: {name: t, df: 5}" + sizes + `response: {name: normal, sigma2: 3}
  scenarios: [{name: a, effects: {name: family, family: {name: t, df: 5}, parameters: {'chol.(Intercept),(Intercept)': 2, df: 5}}}]`,
	} {
		checked := 0
		for key, r := range runStudy(newProject(t), "effort: 0.1\n"+text) {
			if r["measure"] == "bias" && !strings.HasPrefix(r["quantity"], "chol") && r["quantity"] != "df" {
				checked++
				near(t, name+": "+key, r.number("value"), 0, 4*r.number("mc_se"))
			}
		}
		if checked != 3 {
			t.Errorf("%s: %d biases", name, checked)
		}
	}
}

func TestEveryModelSeesTheSameData(t *testing.T) {
	rows := runStudy(newProject(t), tinyStudy+`
fits:
  - {name: same}
  - {name: doubled, formula: y ~ I(2 * x) + (1 | id)}
  - {name: grown, family: npml, effort: 0.1}
  - {name: many, family: npml, masses: 13}`)
	near(t, "the AIC", rows["doubled: normal aic mean"].number("value"), rows["same: normal aic mean"].number("value"), 1e-6)
	near(t, "the slope", 2*rows["doubled: normal I(2 * x) mean"].number("value"), rows["same: normal x mean"].number("value"), 1e-6)
	if rows["doubled: normal I(2 * x) bias"] != nil || rows["grown: npml aic mean"]["masses"] != "auto" {
		t.Errorf("got %v", rows)
	}
	if rows["many: npml fits failed"]["value"] != "4" || rows["many: npml aic mean"] != nil || rows["same: normal fits failed"]["value"] != "0" {
		t.Errorf("got %v", rows)
	}
}

func TestAReplicateDependsOnItselfAlone(t *testing.T) {
	p := newProject(t)
	must(p.run(tinyStudy, "small", batch.Options{}))
	grown := strings.NewReplacer("block: 2", "block: 3", "groups: 12", "groups: [5, 12]", "[{name: a", "[{name: b, effects: uniform}, {name: a").Replace(tinyStudy)
	must(p.run(grown, "grown", batch.Options{}))
	if _, rows, _ := strings.Cut(p.read("small/summary.csv"), "\n"); !strings.HasSuffix(p.read("grown/summary.csv"), rows) {
		t.Error("a setting changed when others were added")
	}
	must(p.run(tinyStudy+"seed: 1", "seeded", batch.Options{}))
	if p.read("seeded/summary.csv") == p.read("small/summary.csv") {
		t.Error("the seed has no effect")
	}
}

func TestReportKeepsNamesAsText(t *testing.T) {
	p := newProject(t)
	must(p.run(strings.Replace(tinyStudy, "name: a", `name: "=<script>"`, 1), "out", batch.Options{}))
	if html := p.read("out/report.html"); strings.Contains(html, "<script") || !strings.Contains(html, "=&lt;script&gt;") || !strings.Contains(html, "<svg") {
		t.Error("the report lacks the scenario or its figures, or holds its name as markup")
	}
	if name := readRows(p.path("out/summary.csv"))[0]["scenario"]; name != "'=<script>" {
		t.Errorf("the summary has the scenario %s", name)
	}
}

// With few groups, the observed information of two masses is far too sure of a covariate
// of the groups. The normal model's intervals are about right.
func TestReportOpensWithUnderCoverage(t *testing.T) {
	p := newProject(t)
	must(p.run(`
formula: y ~ x + (1 | id)
family: [npml, normal]
masses: 2..3
se: observed
effort: 0.1
study:
  replicates: 20
  groups: [30, 40]
  rows_per_group: [8, 12]
  covariates: {x: {name: normal, per: group}}
  scenarios: [{name: a, effects: {name: normal, sd: 3}}]`, "out", batch.Options{}))
	opening, rest, _ := strings.Cut(p.read("out/report.html"), "<main>")
	for text, want := range map[string]bool{
		"Under-coverage: the intervals of npml for ":         true,
		"the intervals of normal for (Intercept)":            false,
		"the intervals of normal for x":                      false,
		"on average normal estimates the fixed effects best": true,
		"aic most often chose normal in a":                   true,
	} {
		if strings.Contains(opening, text) != want {
			t.Errorf("that the opening holds %q is not %v", text, want)
		}
	}
	for _, text := range []string{">30×8<", ">30×12<", ">40×8<", ">40×12<", "▼"} {
		if !strings.Contains(rest, text) {
			t.Errorf("the plots and tables lack %s", text)
		}
	}
}

func TestPaperStudy(t *testing.T) {
	spec, out := must(batch.Load("../examples/paper-study.yaml")), t.TempDir()
	if jobs := must(must(spec.Plan(specs.Env{})).Jobs(batch.Options{})); jobs[len(jobs)-1].Name != "S6, 100 groups of 100, replicates 991 to 1000" {
		t.Errorf("the last job is %v", jobs[len(jobs)-1])
	}
	spec.Replicates = 1
	must(must(spec.Plan(specs.Env{})).Run(t.Context(), out, batch.Options{}))
	// The paper's V11 = V22 and V12.
	truths := map[string][2]float64{"S1": {1.0 / 3, 0}, "S2": {1, 0}, "S3": {4.0 / 3, -1}, "S4": {1.25, -1}, "S5": {7.0 / 18, 0}, "S6": {17.0 / 48, 0}}
	fits, mean := 0, 0.0
	for _, r := range readRows(filepath.Join(out, "summary.csv")) {
		term := slices.Index([]string{"x,x", "(Intercept),x", "(Intercept),(Intercept)"}, r["quantity"])
		switch {
		case r["measure"] == "failed" && r["value"] == "0":
			fits++
		case r["measure"] == "mean":
			mean = r.number("value")
		case r["measure"] == "bias" && term >= 0:
			near(t, r["scenario"]+" "+r["quantity"], mean-r.number("value"), truths[r["scenario"]][term%2], 1e-8)
		}
	}
	if fits != 192 {
		t.Errorf("%d fits converged", fits)
	}
}

func TestStudiesAreCheckedFirst(t *testing.T) {
	p := newProject(t)
	for _, c := range [][3]string{
		{"{x: normal}", "{z: normal}", `uses "x", which has no law`},
		{"{x: normal}", "{x: normal, y: normal}", "made by the study"},
		{"{x: normal}", "{x: norml}", "normal"},
		{"{x: normal}", "{x: {name: points, at: 1}}", "collinear"},
		{"effects: normal", "effects: {name: normal, sd: [1, 2]}", `scenario "a": line 10: sd has 2 numbers`},
		{"effects: normal", "effects: normal, fixed: {z: 1}", `no fixed term "z"`},
		{"effects: normal", "effects: normal, response: t", `needs a value for "df"`},
		{"effects: normal", "effects: normal, response: {name: normal, sigma2: -1}", "sigma2"},
		{"effects: normal", "effects: normal}, {name: a, effects: normal", "two scenarios"},
		{", effects: normal", "", `needs the key "effects"`},
		{"  groups: 12\n", "", `needs the keys "groups"`},
		{"groups: 12", "groups: 9000000", "limit of 20000000 rows"},
		{"replicates: 4", "replicates: 1000000", "limit of 100000 jobs"},
		{"block: 2", "trials: 2", "give both or neither"},
		{"y ~", "log(y) ~", "plain name"},
		{"family: normal", "data: jaws.csv", "makes its own data"},
		{"family: normal", "family: {name: symmetric, maps: [[[0, 1], [1, 0]]]}", "symmetric"},
	} {
		_, err := p.plan(strings.Replace(tinyStudy, c[0], c[1], 1))
		wantRefusal(t, err, c[2])
	}
}
