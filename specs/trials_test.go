package specs_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

const (
	trialFile    = "examples/trial.csv"
	trialFormula = "y ~ base + arm * visit"
	unstructured = "{name: unstructured, time: visit, of: patient}"
)

// trials.json names each case's source: R's gls, glm, or lmerTest with pbkrtest.
func TestTrialsMatchTheirReferences(t *testing.T) {
	var cases []struct {
		Data, Formula string
		Keys          map[string]any
		LogLik        float64
		Parameters    int
		Fixed, SE, DF map[string]float64
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/trials.json")), &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		c.Keys["data"], c.Keys["formula"], c.Keys["se"] = c.Data, c.Formula, "observed"
		fit := must(must(specs.Parse(must(json.Marshal(c.Keys)))).Fit(t.Context(), specs.Env{})).Best()
		if fit.Status != core.Converged || math.Abs(fit.LogLik-c.LogLik) > 1e-5 || c.Parameters != 0 && fit.Parameters != c.Parameters {
			t.Errorf("%v: %s at %.6f with %d parameters, want %.6f with %d", c.Keys, fit.Status, fit.LogLik, fit.Parameters, c.LogLik, c.Parameters)
		}
		for _, e := range fit.Estimates[:len(c.Fixed)] {
			wantFigures(t, e.Term, []float64{e.Estimate}, []float64{c.Fixed[e.Term]}, 1e-4)
			if c.SE != nil {
				wantFigures(t, e.Term+"'s error", []float64{*e.SE}, []float64{c.SE[e.Term]}, 1e-4)
			}
			if c.DF != nil {
				wantFigures(t, e.Term+"'s df", []float64{*e.DF}, []float64{c.DF[e.Term]}, 1e-4)
			}
		}
	}
}

// The figures are those of mmrm 0.3.18, with vcov = "Kenward-Roger-Linear": the log-likelihood, the
// last coefficient's error and df, and the interaction's F with its denominator's df.
func TestKenwardAndRogersTestsAreMmrms(t *testing.T) {
	const compound = "{name: compound, time: visit, of: patient}"
	for _, c := range []struct {
		correlation, variance string
		want                  []float64
	}{
		{unstructured, "none", []float64{-637.416211, 1.44531831, 49.6834061, 1.780156424, 55.078459977}},
		{compound, "none", []float64{-657.650092, 1.12884947, 185.329711, 2.5935005401, 179.8450098002}},
		{compound, "{name: levels, of: visit}", []float64{-643.568048, 1.33452238, 53.5071408, 1.991437341, 98.764536118}},
		{"{name: ar1, time: week, of: patient}", "none", []float64{-652.603786, 1.29229899, 239.860054, 1.988011485, 176.744097497}},
	} {
		result := fitFactors(t, trialFile, trialFormula, "correlation", c.correlation, "variance", c.variance, "df", "kenward-roger")
		analysis := must(effects.Open(t.Context(), reopen(result), readRows(trialFile), optimizers.Settings{}))
		last, test := result.Best().Estimates[8], must(analysis.Anova(t.Context(), 3)).Terms[3]
		wantFigures(t, c.correlation, []float64{result.Best().LogLik, *last.SE, *last.DF, *test.Statistic, *test.DenDF}, c.want, 1e-4)
		if c.correlation != unstructured {
			continue
		}
		means := must(analysis.Means(t.Context(), effects.MeansOptions{Factors: []string{"arm"}, By: []string{"visit"}, Control: "control"}))
		final := means.Contrasts[3]
		wantFigures(t, "the last visit's contrast", []float64{*final.Estimate, *final.SE, *final.DF}, []float64{4.029652276, 1.413065612, 48.3990322}, 1e-4)
		wantWords(t, result, "Model with no random term", "unstructured over visit, within patient", "v4 23.622 4.8602 0.208 0.236 0.487", "Kenward and Roger's")
	}
}

// Compound symmetry with a positive rho is a random intercept, and the two are fitted by different layers.
func TestCompoundSymmetryIsARandomIntercept(t *testing.T) {
	for _, outer := range []string{"", " + (1 | week)"} {
		figures := func(formula string, keys ...string) []float64 {
			fit := fitNormal(t, trialFile, "y ~ base + arm"+formula, keys...).Best()
			return []float64{fit.LogLik, fit.Estimates[2].Estimate, *fit.Estimates[2].SE, *fit.Estimates[2].DF}
		}
		inner := " + (1 | patient)"
		of := "{name: compound, of: patient}"
		if outer != "" {
			inner, of = " + (1 | week:arm)", "{name: compound, of: arm}"
		}
		wantFigures(t, "within"+outer, figures(outer, "correlation", of), figures(outer+inner), 1e-3)
	}
}

// The first patient missed the last two visits. The predictions are mmrm's, given the first two.
func TestAMissedVisitIsPredictedFromTheOthers(t *testing.T) {
	saved := reopen(fitFactors(t, trialFile, trialFormula, "correlation", unstructured))
	rows := readRows(writeLines(t, []string{
		"patient,visit,arm,base,y", "1,v3,drug,45,", "1,v4,drug,45,",
		"new,v2,drug,45,28.8", "new,v1,drug,45,26.3", "new,v3,drug,45,", "new,v4,drug,45,", "other,v4,drug,45,",
	}))
	data := must(saved.Data(rows))
	out := must(saved.Predict(t.Context(), data, inference.PredictOptions{Interval: true}))
	means, widths := make([]float64, len(data.Y)), make([]float64, len(data.Y))
	for i, source := range data.Source {
		means[source], widths[source] = out.Mean[i], out.Upper[i]-out.Lower[i]
	}
	wantFigures(t, "the predictions", slices.Concat(means[:2], means[4:6]), []float64{29.9091275, 31.8449637, 29.9091275, 31.8449637}, 1e-5)
	if !(widths[1] < widths[6] && widths[6] > 2*1.96*4.8602) {
		t.Errorf("the intervals have the widths %.3f", widths)
	}
}

func TestDrawsHaveTheFittedCovariance(t *testing.T) {
	for _, correlation := range []string{unstructured, "{name: compound, time: visit, of: patient}"} {
		result := fitFactors(t, trialFile, trialFormula, "correlation", correlation, "se", "none")
		s := result.Solutions[result.Selected]
		data, p := s.Data(), s.Parameters
		visits := core.FindColumn(data.Columns, "visit", true).Values
		var second, fourth []float64
		for seed := range uint64(500) {
			drawn := must(inference.Simulate(s.InEffect(), p, data, seed))
			for j := range data.Groups {
				own := visits[data.Start[j]:data.Start[j+1]]
				if a, b := slices.Index(own, 1), slices.Index(own, 3); a >= 0 && b >= 0 {
					errorAt := func(k int) float64 { return drawn.Y[data.Start[j]+k] - data.FixedPart(data.Start[j]+k, p.Fixed) }
					second, fourth = append(second, errorAt(a)), append(fourth, errorAt(b))
				}
			}
		}
		want := []float64{math.Sqrt(p.Response[0]), p.Structure[0]}
		if correlation == unstructured {
			want = []float64{want[0] * estimateOf(result, "ratio[v4]"), estimateOf(result, "rho[v2,v4]")}
		}
		if sd, rho := stat.StdDev(fourth, nil), stat.Correlation(second, fourth, nil); math.Abs(sd/want[0]-1) > 0.02 || math.Abs(rho-want[1]) > 0.02 {
			t.Errorf("%s: the draws have the deviation %g and the correlation %g, want %g", correlation, sd, rho, want)
		}
	}
}

// A difference of two means is Student's test, and a variance in proportion to a column is a weight.
func TestNoRandomTermIsLeastSquares(t *testing.T) {
	path := writeLines(t, []string{"arm,v,w,y", "a,1,1,1", "a,2,0.5,2", "a,4,0.25,6", "b,1,1,5", "b,5,0.2,9", "b,2,0.5,7"})
	for _, df := range []string{"satterthwaite", "kenward-roger"} {
		arm := fitFactors(t, path, "y ~ arm", "df", df).Best().Estimates[1]
		wantFigures(t, df, []float64{arm.Estimate, *arm.SE, *arm.DF}, []float64{4, math.Sqrt((14 + 8) / 4.0 * 2 / 3), 4}, 1e-5)
	}
	figures := func(keys ...string) []float64 {
		fit := fitFactors(t, path, "y ~ arm", keys...).Best()
		return []float64{fit.LogLik, *fit.Estimates[1].SE, fit.Estimates[2].Estimate}
	}
	wantFigures(t, "a fixed variance", figures("variance", "{name: fixed, of: v}"), figures("weights", "w"), 1e-6)
}

func TestARandomEffectIsTestedAgainstNone(t *testing.T) {
	for _, c := range []struct {
		path, formula, term string
		keys                []string
	}{
		{trialFile, trialFormula, " + (1 | patient)", nil},
		{"examples/grouseticks.csv", "TICKS ~ YEAR", " + (1 | BROOD)", []string{"response", "poisson", "family", "normal", "nodes", "1"}},
	} {
		var fits []compare.Named
		for _, term := range []string{"", c.term} {
			fits = append(fits, compare.Named{Name: "fit" + term, Saved: reopen(fitFactors(t, c.path, c.formula+term, c.keys...))})
		}
		models := must(compare.Fits(fits...)).Models
		if wide := models[1]; wide.P == nil || *wide.P > 1e-4 || wide.DF != 1 || !wide.Conservative {
			t.Errorf("%s: %+v", c.formula, wide)
		}
	}
}

// Every response has its errors, predictions, draws and report without a random term.
func TestEveryResponseGoesWithoutARandomTerm(t *testing.T) {
	for _, c := range [][]string{
		{"trial", trialFormula, "correlation", unstructured},
		{"trial", "y ~ arm", "response", "laplace"},
		{"trial", "y ~ arm", "censoring", "{lower: 25}"},
		{"bcg", "effect ~ 1", "variance", "{name: known, of: variance}"},
		{"salamanders", "count ~ mined", "response", "negbinomial", "inflation", "mined"},
		{"cbpp", "cbind(incidence, size - incidence) ~ period", "response", "binomial"},
		{"wine", "rating ~ temp", "response", "ordinal"},
		{"koch", "y ~ day", "response", "multinomial"},
	} {
		path := "examples/" + c[0] + ".csv"
		result, rows := fitFactors(t, path, c[1], c[2:]...), readRows(path)
		if fit := result.Best(); fit.Status != core.Converged || fit.Estimates[0].SE == nil || len(result.Warnings) > 0 {
			t.Errorf("%v: %s, with %+v and the warnings %q", c, fit.Status, fit.Estimates[0], result.Warnings)
		}
		saved := reopen(result)
		data := must(saved.Data(rows))
		predictions := must(saved.Predict(t.Context(), data, inference.PredictOptions{Residuals: true}))
		if spread := stat.StdDev(predictions.Quantile, nil); !(spread > 0.8 && spread < 4) || predictions.Unseen > 0 {
			t.Errorf("%v: the quantile residuals have the spread %g, with %d groups unseen", c, spread, predictions.Unseen)
		}
		must(inference.Simulate(saved.Model, saved.Parameters, data, 1))
		for _, section := range must(report.FromSaved(t.Context(), saved, rows, optimizers.Settings{})).Sections {
			if section.Title == "Random effects" {
				t.Errorf("%v: the report has random effects", c)
			}
		}
	}
}

func TestFaultsOfTrialsAreRefused(t *testing.T) {
	apart := []string{"patient,visit,y"}
	for patient := range 12 {
		apart = append(apart, fmt.Sprintf("%d,a,%d", patient, patient*patient%7), fmt.Sprintf("%d,%c,%d", patient, 'b'+patient%2, patient%5))
	}
	for _, c := range []struct {
		path, formula, words string
		keys                 []string
	}{
		{trialFile, "y ~ arm", "has no random term", []string{"family", "npml"}},
		{trialFile, "y ~ arm", "of: patient", []string{"correlation", "{name: unstructured, time: visit}"}},
		{trialFile, "y ~ arm", `line 159: arm "control" has a second row with visit = "v1"`, []string{"correlation", "{name: unstructured, time: visit, of: arm}"}},
		{trialFile, "y ~ arm", "at most 40", []string{"correlation", "{name: unstructured, time: base, of: patient}"}},
		{trialFile, "y ~ arm", "leave variance out", []string{"correlation", unstructured, "variance", "{name: levels, of: visit}"}},
		{trialFile, "y ~ arm + (1 | patient)", "holds a random intercept", []string{"correlation", unstructured}},
		{trialFile, "y ~ arm + (1 | patient)", "arm is coarser", []string{"correlation", "{name: ar1, time: week, of: arm}"}},
		{writeLines(t, apart), "y ~ 1", `both visit = "b" and "c"`, []string{"correlation", unstructured}},
		{writeLines(t, []string{"v,y", "1,1", "-2,3", "3,2"}), "y ~ 1", "line 3: the fixed variance v is -2", []string{"variance", "{name: fixed, of: v}"}},
		{trialFile, "y ~ arm", "plain normal response", []string{"df", "kenward-roger", "response", "gamma"}},
		{trialFile, "y ~ arm", "se: sandwich", []string{"df", "kenward-roger", "se", "sandwich"}},
		{trialFile, "y ~ arm", "by REML", []string{"df", "kenward-roger", "se", "observed", "reml", "false"}},
	} {
		_, err := tryFactors(t, c.path, c.formula, c.keys...)
		wantRefusal(t, err, c.words)
	}
}

// Three patients cannot bear a covariance of four visits: some visit follows from the others.
func TestTooFewPatientsLeaveTheLikelihoodUnbounded(t *testing.T) {
	rows := must(table.New(
		table.Numbers("patient", []float64{1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3}), table.Numbers("visit", slices.Repeat([]float64{1, 2, 3, 4}, 3)),
		table.Numbers("y", []float64{3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8}),
	))
	if result, err := tryResponse(t, rows, "y ~ 1", "correlation", unstructured); err == nil {
		t.Errorf("the fit ended as %s at %g", result.Best().Status, result.Best().LogLik)
	}
}
