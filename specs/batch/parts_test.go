package batch_test

import (
	"strings"
	"testing"

	"github.com/ranef-project/ranef/inference"
)

// Each true model is fitted as it is, so every estimate must be near its true value.
func TestEachPartOfAModelCanBeTheTruth(t *testing.T) {
	const (
		sizes  = "\nstudy:\n  replicates: 6\n  groups: 60\n  rows_per_group: 3\n  covariates: {x: normal, visit: sequence}\n  "
		mixed  = "formula: y ~ x + (1 | id)\nfamily: normal\nse: none\n"
		normal = "\n  scenarios: [{name: a, effects: {name: normal, sd: 0.5}}]"
		visits = "formula: y ~ x\nreml: true\nse: none\ncorrelation: {name: unstructured, time: visit, of: id}" + sizes + "scenarios: [{name: a}]\n  "
	)
	for name, c := range map[string]struct {
		spec string
		want map[string]float64
	}{
		"inflation": {
			mixed + "response: poisson\ninflation: x" + sizes + "response: poisson\n  inflation: x\n  fixed: {(Intercept): 2, 'inflation:(Intercept)': -1, 'inflation:x': 0.5}" + normal,
			map[string]float64{"(Intercept)": 2, "x": 0, "inflation: (Intercept)": -1, "inflation: x": 0.5},
		},
		"hurdle": {
			mixed + "response: poisson\nhurdle: 1" + sizes + "response: poisson\n  fixed: {(Intercept): 1}\n  scenarios: [{name: a, effects: {name: normal, sd: 0.5}, hurdle: 1, fixed: {'hurdle:(Intercept)': -1}}]",
			map[string]float64{"(Intercept)": 1, "hurdle: (Intercept)": -1},
		},
		"dispersion": {
			mixed + "dispersion: x" + sizes + "dispersion: x\n  fixed: {'dispersion:x': 0.8}" + normal,
			map[string]float64{"dispersion: (Intercept)": 0, "dispersion: x": 0.8},
		},
		"censoring": {
			mixed + "censoring: {lower: -0.5}" + sizes + "censoring: {lower: -0.5}\n  fixed: {x: 1}" + normal,
			map[string]float64{"x": 1, "sigma2": 1},
		},
		"a link": {
			mixed + "response: {name: inversegaussian, link: log}" + sizes + "response: {name: inversegaussian, link: log, dispersion: 0.1}\n  fixed: {x: 0.3}" + normal,
			map[string]float64{"x": 0.3, "dispersion": 0.1},
		},
		"unstructured": {
			visits + "correlation: {name: unstructured, time: visit, of: id, ratios: [2, 3], matrix: [[1, 0.6, 0], [0.6, 1, -0.4], [0, -0.4, 1]]}",
			map[string]float64{"sigma2": 1, "ratio[2]": 3, "rho[0,1]": 0.6, "rho[0,2]": 0, "rho[1,2]": -0.4},
		},
		"ar1 as unstructured": {
			visits + "correlation: {name: ar1, time: visit, of: id, rho: 0.7}",
			map[string]float64{"ratio[1]": 1, "rho[0,1]": 0.7, "rho[0,2]": 0.49},
		},
		"compound as unstructured": {visits + "correlation: {name: compound, of: id, rho: 0.5}", map[string]float64{"rho[0,2]": 0.5}},
		"independent rows":         {"formula: y ~ x" + sizes + "fixed: {x: 2}\n  scenarios: [{name: a}]", map[string]float64{"x": 2, "sigma2": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			rows := map[string]row{}
			for _, r := range runStudy(newProject(t), c.spec) {
				rows[r["quantity"]+" "+r["measure"]] = r
			}
			for term, want := range c.want {
				mean, bias := rows[term+" mean"], rows[term+" bias"]
				if bias == nil {
					t.Fatalf("%s is not judged: %v", term, rows)
				}
				near(t, term, mean.number("value"), want, 4*mean.number("mc_se"))
				near(t, "the true "+term, mean.number("value")-bias.number("value"), want, 1e-8)
			}
		})
	}
}

func TestAFitWithNoRandomTermIsJudgedOnlyByItsFixedEffects(t *testing.T) {
	rows := runStudy(newProject(t), tinyStudy+"fits: [{name: mixed}, {name: plain, formula: y ~ x}]")
	for key := range rows {
		if rest, isPlain := strings.CutPrefix(key, "plain: normal "); isPlain && (strings.HasPrefix(rest, "law") || strings.HasPrefix(rest, "effects") || rest == "sigma2 bias") {
			t.Errorf("there is %s", key)
		}
	}
	if rows["plain: normal x coverage"] == nil || rows["mixed: normal sigma2 bias"] == nil {
		t.Errorf("got %v", rows)
	}
}

func TestTruePartsAreCheckedFirst(t *testing.T) {
	p := newProject(t)
	for keys, want := range map[string]string{
		"response: poisson, inflation: 1, hurdle: 1":   "keep one",
		"response: poisson, dispersion: 1":             "no dispersion",
		"group_sizes: {name: family, family: average}": "a way to fit",
		"dispersion: z":              `uses "z", which has no law`,
		"censoring: {upper: z}":      `uses "z", which has no law`,
		"fixed: {'dispersion:x': 1}": "no fixed term",
		"censoring: {upper: 1}, variance: {name: exp, of: x, delta: 1}":                "normal with censoring",
		"correlation: {name: unstructured, time: visit, rho: 0.5}":                     `takes a "matrix"`,
		"correlation: {name: unstructured, time: visit, matrix: [[1, 0.5], [0.4, 1]]}": "symmetric",
		"correlation: {name: unstructured, time: visit, matrix: [[1, 0.5], [0.5, 1]]}": "the true errors",
		"correlation: {name: compound, rho: -0.9}":                                     "the true errors",
	} {
		_, err := p.plan(strings.NewReplacer("effects: normal", "effects: normal, "+keys, "{x: normal}", "{x: normal, visit: sequence}").Replace(tinyStudy))
		wantRefusal(t, err, want)
	}
	_, err := p.plan(strings.Replace(tinyStudy, " + (1 | id)", "", 1))
	wantRefusal(t, err, "no random term for")
}

func TestAnObjectiveIsJudgedWithoutCriteria(t *testing.T) {
	p := newProject(t)
	rows := runStudy(p, `
formula: y ~ 1 + (1 | id)
fits: [{name: plain, family: average, effort: 0.1}, {name: robust, objective: {name: trimmed, share: 0.2}}]
study:
  replicates: 4
  groups: 40
  rows_per_group: 5
  scenarios: [{name: a, effects: normal, wild: {share: 0.1, shift: 20}}]`)
	for key, want := range map[string][2]float64{
		"plain: average (Intercept) bias":    {2, 0.6},
		"plain: average law wasserstein":     {3.5, 1},
		"robust: normal (Intercept) bias":    {0, 0.4},
		"robust: normal law wasserstein":     {0, 0.2},
		"robust: normal fits wild_set_aside": {1, 0},
		"robust: normal fits set_aside":      {0, 0.05},
	} {
		near(t, key, rows[key].number("value"), want[0], want[1])
	}
	if block := readRows(p.path(p.results("out")[0])); rows["robust: normal aic mean"] != nil || block[1]["loglik"] != "" || block[0]["loglik"] == "" {
		t.Errorf("got %v", block)
	}
}

// The second true class is the larger, so a fit numbers them the other way.
func TestClassesAreMatchedToTheTruths(t *testing.T) {
	rows := runStudy(newProject(t), `
formula: y ~ time + (1 | id)
effort: 0.1
classes: {of: id, count: 2, mixture: time, membership: risk, residual: own}
study:
  formula: y ~ time + (time | id)
  replicates: 6
  groups: 150
  rows_per_group: 5
  covariates: {time: sequence, risk: {name: points, at: [0, 1], per: group}}
  fixed: {time: 1}
  scenarios:
    - name: a
      effects:
        name: classes
        of: [{name: normal, sd: [1, 0]}, {name: normal, mean: [4, 2], sd: [1, 0]}]
        membership: {risk: [0, 1.0986123]}
        error_scales: [1, 2]`)
	// The second class has half of the groups without the risk, and three quarters of those with it.
	const share = 0.625
	for term, want := range map[string]float64{
		"time": 1, "sigma2": 1 + 3*share, "(Intercept),(Intercept)": 1, "share[2]": share, "sigma2[1]": 1, "sigma2[2]": 4,
		"class[1].(Intercept)": -4 * share, "class[2].time": 1 + 2*(1-share), "membership: class[2].(Intercept)": 0, "membership: class[2].risk": 1.0986123,
	} {
		mean := rows["classes "+term+" mean"]
		near(t, term, mean.number("value"), want, 4*mean.number("mc_se"))
		near(t, "the true "+term, mean.number("value")-rows["classes "+term+" bias"].number("value"), want, 0.003)
		near(t, "the coverage of "+term, rows["classes "+term+" coverage"].number("value"), 1, 0.4)
	}
	near(t, "the groups in their own class", rows["classes fits classified"].number("value"), 1, 0.02)
	near(t, "the distance of the slopes' law", rows["classes law: time wasserstein"].number("value"), 0, 0.2)
	near(t, "the slopes' error", rows["classes effects: time rmse"].number("value"), 0, 0.25)
}

func TestAStudyPutsTheLawOnTheTermThatAFitDoes(t *testing.T) {
	files := newProject(t).export(`
formula: y ~ 1 + (1 | item) + (1 | id)
family: {name: average, over: [normal, skewnormal]}
se: none
effort: 0.1
study:
  formula: y ~ 1 + (1 | id) + (1 | item)
  groups: 20
  rows_per_group: 4
  factors: {item: {levels: 4}}
  further_effects: [normal]
  scenarios: [{name: a, effects: exponential}]`, 1)
	if first := must(inference.ReadDocument(files.Fits[0])).Design.FirstTerm; first != 1 {
		t.Errorf("the law is on term %d, which has the more rows a level", first)
	}
}

// Otherwise its measures would pool restricted fits where it was chosen with others where it was not.
func TestEachStructureUnderAutoIsJudgedByTheFitThatWouldLead(t *testing.T) {
	text := strings.NewReplacer("family: normal", "effort: 0.1", "replicates: 4", "replicates: 2").Replace(tinyStudy)
	both := runStudy(newProject(t), text+"variance: [none, {name: exp, of: x}]")
	for label, variance := range map[string]string{"auto": "none", "auto, exp(x)": "{name: exp, of: x}"} {
		alone := runStudy(newProject(t), text+"variance: "+variance)
		for _, measure := range []string{" x width", " (Intercept),(Intercept) mean"} {
			near(t, label+measure, both[label+measure].number("value"), alone["auto"+measure].number("value"), 1e-5)
		}
	}
}
