package specs_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

func awkward(name string) string { return "testdata/awkward/" + name + ".csv" }

// fitNormal fits normal effects by REML with the textbook errors, unless the keys say otherwise.
func fitNormal(t *testing.T, path, formula string, keys ...string) *specs.Result {
	t.Helper()
	return fitFactors(t, path, formula, append([]string{"family", "normal", "reml", "true", "se", "observed"}, keys...)...)
}

// wantFigures checks figures to a share of their sizes.
func wantFigures(t *testing.T, what string, got, want []float64, share float64) {
	t.Helper()
	for i := range want {
		if got[i] != want[i] && !(math.Abs(got[i]-want[i]) <= share*math.Abs(want[i])) {
			t.Errorf("%s: got %.7g, want %.7g", what, got, want)
			return
		}
	}
}

// At a variance of zero the model is least squares, whose restricted log-likelihood is known.
func TestAVarianceOfZeroIsARivalPeak(t *testing.T) {
	y := must(readRows(awkward("two-peaks")).Floats("y", "")).Numbers
	n, mean, squares := float64(len(y)), 0.0, 0.0
	for _, value := range y {
		mean, squares = mean+value/n, squares+value*value
	}
	logLik := -((n-1)*(1+math.Log(2*math.Pi*(squares-n*mean*mean)/(n-1))) + math.Log(n)) / 2
	fit := fitNormal(t, awkward("two-peaks"), "y ~ 1 + (1 | g)").Best()
	wantFigures(t, "the fit", []float64{fit.LogLik, fit.Estimates[0].Estimate, fit.Estimates[2].Estimate}, []float64{logLik, mean, 0}, 1e-6)

	// metafor gives this at τ² = 0.
	fit = fitMeta(t, "meta-two-peaks", "yi ~ 1 + (1 | study)", "reml", "false").Best()
	wantFigures(t, "the meta-analysis", []float64{fit.LogLik}, []float64{-1.9242028}, 1e-6)
}

// nlme reaches this optimum from a negative start.
func TestEitherSignOfRhoIsARivalPeak(t *testing.T) {
	result := fitNormal(t, awkward("rho-sign"), "y ~ 1 + (1 | g)", "reml", "false", "correlation", "{name: ar1, time: t}")
	wantFigures(t, "the fit", []float64{result.Best().LogLik, estimateOf(result, "rho")}, []float64{-116.78953, -0.69023}, 1e-4)
}

// Where the slope between groups is far from that within them, a large variance and a small one
// are peaks, however many the groups. The first has about the slope within, here the truth of 1.
func TestThePeakWithinGroupsIsFoundInAnySize(t *testing.T) {
	for _, c := range []struct {
		groups int
		terms  string
	}{{40, "(1 | g)"}, {1000, "(1 | g)"}, {6000, "(1 | g)"}, {40, "(1 | g) + (1 | h)"}, {1000, "(1 | g) + (1 | h)"}} {
		random, lines := numeric.NewRand(1), []string{"g,h,x,y"}
		for g := range c.groups {
			centre := 10 * random.NormFloat64()
			for h := range 5 {
				x := centre + random.NormFloat64()
				lines = append(lines, fmt.Sprintf("%d,%d,%g,%g", g, h, x, x+4*centre+random.NormFloat64()))
			}
		}
		result := fitNormal(t, writeLines(t, lines), "y ~ x + "+c.terms, "se", "none")
		if slope := estimateOf(result, "x"); math.Abs(slope-1) > 0.2 {
			t.Errorf("%d groups with %s have the slope %g", c.groups, c.terms, slope)
		}
	}
}

// In a balanced design the mean is that of the groups' means, with their own error on 5 df.
func TestPreciseRowsKeepTheirDigits(t *testing.T) {
	mean := fitNormal(t, awkward("precise"), "y ~ 1 + (1 | g)").Best().Estimates[0]
	wantFigures(t, "the mean", []float64{mean.Estimate, *mean.SE}, []float64{0.25770063, 0.32773726}, 1e-4)
	wantFigures(t, "its degrees of freedom", []float64{*mean.DF}, []float64{5}, 1e-3)
}

// Errors a thousand times smaller change nothing between the groups of a balanced design.
func TestPreciseRowsInEveryEngine(t *testing.T) {
	const serial = "{name: ar1, time: t}"
	for _, c := range []struct {
		terms, correlation string
		second, cell       float64
	}{{"(1 | g)", "none", 0, 0}, {"(1 | g)", serial, 0, 0}, {"(1 | g) + (1 | h)", "none", 1, 0}, {"(1 | g/h)", "none", 0, 1}, {"(1 | g/h)", serial, 0, 1}} {
		var figures [2][]float64
		for i, sigma := range []float64{1e-2, 1e-5} {
			random, lines := numeric.NewRand(2), []string{"g,h,t,x,arm,y"}
			for g := range 8 {
				effect := 2 * random.NormFloat64()
				for h := range 4 {
					cell := effect + c.second*math.Sin(float64(h)) + c.cell*random.NormFloat64()
					for row := range 4 {
						x := random.NormFloat64()
						lines = append(lines, fmt.Sprintf("%d,%d,%d,%g,%d,%g", g, h, 4*h+row, x, g%2, x+cell+sigma*random.NormFloat64()))
					}
				}
			}
			arm := fitNormal(t, writeLines(t, lines), "y ~ x + arm + "+c.terms, "correlation", c.correlation).Best().Estimates[2]
			figures[i] = []float64{*arm.SE, *arm.DF, arm.Estimate + 10**arm.SE}
		}
		wantFigures(t, c.terms+" "+c.correlation, figures[1], figures[0], 0.01)
	}
}

// A profile of the dense likelihood by R's optim puts the lower limit of v1's ratio to v0 at 1.42104.
func TestALevelWithNoVarianceBoundsItsRatiosOnOneSide(t *testing.T) {
	fit := func(baseline string) *core.Fit {
		spec := specs.Spec{Formula: "y ~ visit + (1 | id)", Family: specs.Named("normal"), REML: true}
		spec.Data = specs.Source{Path: awkward("small-variance"), Baselines: map[string]string{"visit": baseline}}
		spec.Variance = []specs.Component{{Name: "levels", Options: core.Options{"of": "visit"}}}
		return must(spec.Fit(t.Context(), specs.Env{})).Best()
	}
	const ratio, groups = 5, 8
	first, second := fit("v0"), fit("v1")
	if first.Estimates[ratio].Upper != nil || !warns(first, `zero where visit is "v0"`) || !warns(second, `zero where visit is "v0"`) {
		t.Errorf("the ratio is %+v, and the warnings %q and %q", first.Estimates[ratio], first.Warnings, second.Warnings)
	}
	wantFigures(t, "the ratio's limits", []float64{*first.Estimates[ratio].Lower, *second.Estimates[ratio].Lower, *second.Estimates[ratio].Upper}, []float64{1.42104, 0, 1 / 1.42104}, 1e-3)
	a, b := first.Estimates[groups], second.Estimates[groups]
	wantFigures(t, "the groups' variance", []float64{a.Estimate, *a.Lower, *a.Upper}, []float64{b.Estimate, *b.Lower, *b.Upper}, 1e-3)
}

// glmmTMB gives 60.904 and 62.869. Many nodes must reach the integrator's value.
func TestNodesServeAResponseThatIsNotLogConcave(t *testing.T) {
	logLik := func(terms string, keys ...string) float64 {
		return fitNormal(t, awkward("beta-laplace"), "y ~ 1 + "+terms, append(keys, "response", "beta", "reml", "false")...).Best().LogLik
	}
	wantFigures(t, "the log-likelihoods", []float64{logLik("(1 | g)", "nodes", "1"), logLik("(1 | g) + (1 | h)", "nodes", "1"), logLik("(1 | g)", "nodes", "25")},
		[]float64{60.904, 62.869, logLik("(1 | g)")}, 1e-5)
}

// With the visits' numbers as times, nlme gives −133.81441 and ρ = 0.5803528.
func TestDatesAndTimesAreCountedInANamedStep(t *testing.T) {
	lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile(awkward("timestamps"))))), "\n")
	lines[0] += ",tens,clock,daily"
	for i := 1; i < len(lines); i++ {
		var visit time.Duration
		must(fmt.Sscanf(lines[i], "%d", &visit))
		start := time.Date(2024, 3, 1, 9, 3, 0, 0, time.UTC)
		lines[i] += "," + start.Add(visit*10*time.Minute).Format(time.DateTime) + "," + start.Add(visit*time.Second).Format(time.TimeOnly) +
			"," + start.Add(visit*24*time.Hour).Format(time.DateOnly)
	}
	path := writeLines(t, lines)
	var byVisit []float64
	for _, c := range [][2]string{{"t", "one unit of t"}, {"when", "1 minute"}, {"hourly", "1 hour"}, {"tens", "10 minutes"}, {"clock", "1 second"}, {"daily", "1 day"}} {
		result := fitNormal(t, path, "y ~ 1 + (1 | g)", "correlation", "{name: ar1, time: "+c[0]+"}", "keep_rows", "true")
		wantFigures(t, c[0], []float64{result.Best().LogLik, estimateOf(result, "rho")}, []float64{-133.81441, 0.5803528}, 1e-4)
		wantWords(t, result, "errors that are "+c[1]+" apart")

		// The first group's next visit follows its last error, in any step.
		saved := reopen(result)
		next := writeLines(t, []string{"g,t,when,hourly,tens,clock,daily", "1,13,2024-03-01 09:13:00,2024-03-01 22:00:00,2024-03-01 11:13:00,09:03:13,2024-03-14"})
		predicted := must(saved.Predict(t.Context(), must(saved.Data(readRows(next))), inference.PredictOptions{})).Mean
		if byVisit == nil {
			byVisit = predicted
		}
		wantFigures(t, "the prediction by "+c[0], predicted, byVisit, 1e-4)
	}
}

// R's lm(Reaction ~ Days + factor(Subject)) gives the error of subject 309 as 13.85970, on 161 df.
func TestFixedTermsThatAbsorbARandomOneAreNamed(t *testing.T) {
	const sleep, fixed = "examples/sleepstudy.csv", "Reaction ~ Days + factor(Subject) + "
	for _, reml := range []string{"true", "false"} {
		fit := fitNormal(t, sleep, fixed+"(1 | Subject)", "reml", reml, "se", "auto").Best()
		wantFigures(t, "the fit", []float64{*fit.Estimates[2].SE, *fit.Estimates[2].DF, fit.Estimates[20].Estimate}, []float64{13.85970, 161, 0}, 1e-4)
		if !warns(fit, "fixed terms absorb the random effect (Intercept) of Subject") {
			t.Errorf("the warnings are %q", fit.Warnings)
		}
	}
	slopes := fitNormal(t, sleep, fixed+"(0 + Days | Subject)").Best()
	for _, terms := range []string{"(Days | Subject)", "(Days || Subject)"} {
		fit := fitNormal(t, sleep, fixed+terms).Best()
		wantFigures(t, terms, []float64{fit.LogLik, fit.Estimates[2].Estimate, *fit.Estimates[2].SE, fit.Estimates[20].Estimate},
			[]float64{slopes.LogLik, slopes.Estimates[2].Estimate, *slopes.Estimates[2].SE, 0}, 1e-4)
		if warns(slopes, "absorb") || !warns(fit, "absorb") {
			t.Errorf("the warnings are %q, and with %s %q", slopes.Warnings, terms, fit.Warnings)
		}
	}
}

func TestHubersErrorsAreNotBlamedForSeveralModes(t *testing.T) {
	const huber = `{name: density, log_density: "-min(abs(e), 1.345) * (abs(e) - min(abs(e), 1.345) / 2)"}`
	_, err := tryFactors(t, "examples/oats.csv", "yield ~ 1 + (1 | Block) + (1 | nitro)", "family", "normal", "response", huber, "nodes", "1")
	wantRefusal(t, err, "not smooth")
}

func TestTooFewRowsAreNotBlamedOnTheFamily(t *testing.T) {
	_, err := tryFactors(t, awkward("ten-rows"), "y ~ x * z + (x | g)", "family", "skewnormal", "variance", "{name: exp, of: x}")
	wantRefusal(t, err, "10 rows cannot bear")
}

// Four effects that are made of two have a covariance of rank 2, and no correlation of ±1.
func TestASingularCovarianceGivesItsRank(t *testing.T) {
	random, lines := numeric.NewRand(3), []string{"g,x,z,w,y"}
	for g := range 12 {
		a, b := random.NormFloat64(), random.NormFloat64()
		// Every group has the same errors, so they add nothing to the effects' spread.
		rows := numeric.NewRand(4)
		for range 10 {
			x, z, w := rows.NormFloat64(), rows.NormFloat64(), rows.NormFloat64()
			lines = append(lines, fmt.Sprintf("%d,%g,%g,%g,%g", g, x, z, w, a+b*x+(a+b)*z+(a-b)*w+rows.NormFloat64()))
		}
	}
	fit := fitNormal(t, writeLines(t, lines), "y ~ x + z + w + (x + z + w | g)").Best()
	if !warns(fit, "of rank 2 for 4 effects") || warns(fit, "±1") {
		t.Errorf("the warnings are %q", fit.Warnings)
	}
}

// Two large groups agree and the small ones do not. At a variance of zero, all have one rate.
func TestAVarianceOfZeroIsARivalPeakThroughALink(t *testing.T) {
	exposures, counts := []float64{3000, 3000, 6, 6, 6, 6, 6, 6, 6, 6}, []float64{3010, 2990, 15, 2, 11, 3, 13, 1, 6, 9}
	lines, logLik, rate := []string{"g,n,y"}, 0.0, floats.Sum(counts)/floats.Sum(exposures)
	for g, y := range counts {
		lines = append(lines, fmt.Sprintf("%d,%g,%g", g, exposures[g], y))
		logLik += distuv.Poisson{Lambda: rate * exposures[g]}.LogProb(y)
	}
	fit := fitNormal(t, writeLines(t, lines), "y ~ 1 + offset(log(n)) + (1 | g)", "response", "poisson", "reml", "false").Best()
	wantFigures(t, "the fit", []float64{fit.LogLik, fit.Estimates[1].Estimate}, []float64{logLik, 0}, 1e-6)
}
