package specs_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// The figures in this file are those of metafor's rma and rma.mv, and of their confint.

func fitMeta(t *testing.T, name, formula string, keys ...string) *specs.Result {
	t.Helper()
	defaults := []string{"family", "normal", "reml", "true", "variance", "{name: known, of: vi}"}
	return fitFactors(t, awkward(name), formula, append(defaults, keys...)...)
}

// wantTest checks an estimate, its error, degrees of freedom, p-value and limits.
func wantTest(t *testing.T, e core.Estimate, want ...float64) {
	t.Helper()
	df := math.Inf(1)
	if e.DF != nil {
		df = *e.DF
	}
	wantFigures(t, e.Term, []float64{e.Estimate, *e.SE, df, *e.PValue, *e.Lower, *e.Upper}, want, 2e-4)
}

// rma calls these tests "adhoc".
func TestAMetaAnalysisHasKnappAndHartungsTests(t *testing.T) {
	const simple = "yi ~ 1 + (1 | study)"
	wantTest(t, fitMeta(t, "meta-homogeneous", simple).Best().Estimates[0], 0.353804, 0.107246, 11, 0.00709054, 0.117758, 0.589850)
	wantTest(t, fitMeta(t, "meta-large-trial", simple).Best().Estimates[0], 0.0404223, 0.0208717, 14, 0.0732308, -0.00434312, 0.0851878)
	wantTest(t, fitMeta(t, "meta-two-peaks", simple, "reml", "false").Best().Estimates[0], 0.0125555, 0.0191040, 7, 0.532046, -0.0326183, 0.0577294)
	regression := fitFactors(t, "examples/bcg.csv", "effect ~ latitude + (1 | trial)", "family", "normal", "reml", "true", "variance", "{name: known, of: variance}")
	wantTest(t, regression.Best().Estimates[1], -0.0291017, 0.00820142, 11, 0.00456505, -0.0471529, -0.0110505)
	wantWords(t, regression, "Knapp and Hartung", "Q is 30.73 on 11 df", "0.01668 to 0.7848")
}

func TestObservedErrorsOfAMetaAnalysisAreTheTextbooks(t *testing.T) {
	fit := fitMeta(t, "meta-homogeneous", "yi ~ 1 + (1 | study)", "se", "observed").Best()
	wantTest(t, fit.Estimates[0], 0.353804, 0.107246, math.Inf(1), 0.000970293, 0.143606, 0.564002)
}

func TestAnyFamilyIsAnchoredToTheMetaAnalysis(t *testing.T) {
	normal := fitMeta(t, "meta-large-trial", "yi ~ 1 + (1 | study)").Best()
	for _, family := range []string{"npml", "msnpml", "skewnormal"} {
		fit := fitMeta(t, "meta-large-trial", "yi ~ 1 + (1 | study)", "family", family, "reml", "false").Best()
		mean, study := fit.Estimates[0], fit.NewStudy
		wantFigures(t, family, []float64{*mean.SE, *mean.DF}, []float64{math.Hypot(0.0208717, mean.Estimate-0.0404223), 14}, 1e-4)
		if study.Lower > normal.NewStudy.Lower+1e-6 || study.Upper < normal.NewStudy.Upper-1e-6 || *fit.Estimates[1].Upper < 0.04625 {
			t.Errorf("%s gives a new study %+v and τ² at most %g, where normal effects give %+v", family, *study, *fit.Estimates[1].Upper, *normal.NewStudy)
		}
	}
}

func TestHeterogeneityIsMetafors(t *testing.T) {
	for name, want := range map[string][]float64{
		"meta-homogeneous": {10.15459, 11, 0.516537, 0, 0.308289},
		"meta-large-trial": {16.72781, 14, 0.270973, 0, 0.0462517},
		"meta-two-peaks":   {23.48055, 7, 0.00140523, 0.0169001, 0.805412},
	} {
		fit := fitMeta(t, name, "yi ~ 1 + (1 | study)").Best()
		h, tau2 := fit.Heterogeneity, fit.Estimates[1]
		wantFigures(t, name, []float64{h.Q, float64(h.DF), h.PValue, *h.Lower, *h.Upper}, want, 1e-5)
		wantFigures(t, name+"'s τ²", []float64{*tau2.Lower, *tau2.Upper}, want[3:], 1e-5)
	}
}

func TestKnownVariancesAreNestedInAnyOrder(t *testing.T) {
	for _, terms := range []string{"(1 | es) + (1 | study)", "(1 | study) + (1 | es)", "(1 | study/es)"} {
		result := fitMeta(t, "meta-crossed", "yi ~ 1 + "+terms, "se", "observed")
		fit := result.Best()
		wantFigures(t, terms, []float64{fit.LogLik, fit.Estimates[0].Estimate, *fit.Estimates[0].SE}, []float64{-44.518689, -0.287504, 0.197626}, 1e-5)
		restored, _, err := reopen(result).Fitted(t.Context(), readRows(awkward("meta-crossed")), must(specs.Spec{}.Plan(specs.Env{})).Settings)
		if err != nil || math.Abs(restored.LogLik-fit.LogLik) > 1e-6 {
			t.Errorf("%s is not restored: %v", terms, err)
		}
	}
	// One mass leaves the model of the other term alone.
	const known = "{name: known, of: vi}"
	inner := fitFactors(t, awkward("meta-crossed"), "yi ~ 1 + (1 | es) + (1 | study)", "family", "npml", "masses", "1", "variance", known).Best()
	outer := fitFactors(t, awkward("meta-crossed"), "yi ~ 1 + (1 | study)", "family", "normal", "reml", "false", "variance", known).Best()
	wantFigures(t, "one mass for the inner term", []float64{inner.LogLik}, []float64{outer.LogLik}, 1e-5)
}

// metafor's r′V⁻¹r/35 is 1.0850591, and its degrees of freedom are those of dfs = "contain".
func TestKnownVariancesWithCrossedTerms(t *testing.T) {
	for _, terms := range []string{"(1 | study/es) + (1 | species)", "(1 | species) + (1 | study/es)"} {
		result := fitMeta(t, "meta-crossed", "yi ~ vi + "+terms, "keep_rows", "true")
		fit, widening := result.Best(), math.Sqrt(1.0850591)
		mean, slope := fit.Estimates[0], fit.Estimates[1]
		wantFigures(t, terms, []float64{fit.LogLik, float64(fit.Parameters), fit.Heterogeneity.Q, mean.Estimate, *mean.SE, *mean.DF, *slope.SE, *slope.DF},
			[]float64{-41.050651, 5, 225.14051, -0.119569, 0.338055 * widening, 5, 1.924009 * widening, 35}, 1e-4)
		study := fit.Estimates[slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Group == "study" })]
		wantFigures(t, "the studies' variance", []float64{study.Estimate, *study.Lower, *study.Upper}, []float64{0.38515, 0.00347, 1.31865}, 2e-3)

		saved := reopen(result)
		data := must(saved.Data(readRows(awkward("meta-crossed"))))
		predicted := must(saved.Predict(t.Context(), data, inference.PredictOptions{}))
		wantFigures(t, "the first row's prediction", []float64{predicted.Mean[slices.Index(data.Source, 0)]}, []float64{-0.530366}, 1e-4)
	}
}

// A new study of a new species shrinks its own row by the share of its variance that is not known.
func TestANewCrossedStudyLearnsByItsKnownVariance(t *testing.T) {
	result := fitMeta(t, "meta-crossed", "yi ~ 1 + (1 | study/es) + (1 | species)", "se", "observed", "keep_rows", "true")
	estimates, saved := result.Best().Estimates, reopen(result)
	wantFigures(t, "the mean", []float64{estimates[0].Estimate, *estimates[0].SE}, []float64{-0.266125, 0.236208}, 1e-4)
	data := must(saved.Data(readRows(writeLines(t, []string{"study,es,species,vi,yi", "99,99,new,0.3,2"}))))
	mean, tau2 := estimates[0].Estimate, estimates[1].Estimate+estimates[2].Estimate+estimates[3].Estimate
	predicted := must(saved.Predict(t.Context(), data, inference.PredictOptions{}))
	wantFigures(t, "the prediction", predicted.Mean, []float64{mean + (2-mean)*tau2/(tau2+0.3)}, 1e-6)
}

// With k equal variances v, the posterior of τ has a closed form, and is summed here on a fine grid.
func TestANewStudyIsPredictedOverTau(t *testing.T) {
	const v = 0.04
	effects := []float64{0.1, 0.5, -0.2, 0.3, 0.35, -0.1, 0.2, 0.05}
	k, mean, squares := float64(len(effects)), 0.15, 0.0
	lines := []string{"study,vi,yi"}
	for i, y := range effects {
		lines, squares = append(lines, fmt.Sprintf("%d,%g,%g", i, v, y)), squares+(y-mean)*(y-mean)
	}
	study := fitFactors(t, writeLines(t, lines), "yi ~ 1 + (1 | study)", "family", "normal", "variance", "{name: known, of: vi}").Best().NewStudy
	var total, below float64
	for tau := 0.0005; tau < 20; tau += 0.001 {
		variance := v + tau*tau
		weight := math.Pow(variance, -(k-1)/2) * math.Exp(-squares/(2*variance))
		total += weight
		below += weight * math.Erfc((mean-study.Lower)/math.Sqrt(2*(tau*tau+variance/k))) / 2
	}
	wantFigures(t, "the lower tail and the centre", []float64{below / total, (study.Lower + study.Upper) / 2}, []float64{0.025, mean}, 0.02)
}

// The coverage of each interval is that of the true law, so the new study need not be drawn.
func TestANewStudysIntervalCovers(t *testing.T) {
	const samples, studies, tau = 150, 10, 0.3
	random, covered := numeric.NewRand(1), 0.0
	for range samples {
		var labels []string
		var y, v []float64
		for i := range studies {
			labels, v = append(labels, strconv.Itoa(i)), append(v, 0.02+0.2*random.Float64())
			y = append(y, math.Sqrt(tau*tau+v[i])*random.NormFloat64())
		}
		spec := specs.Spec{Formula: "y ~ 1 + (1 | study)", Family: specs.Named("normal"), REML: true, Threads: 1}
		spec.Data.Table = must(table.New(table.Text("study", labels), table.Numbers("y", y), table.Numbers("v", v)))
		spec.Variance = []specs.Component{{Name: "known", Options: core.Options{"of": "v"}}}
		study := must(spec.Fit(t.Context(), specs.Env{})).Best().NewStudy
		covered += (math.Erf(study.Upper/tau/math.Sqrt2) - math.Erf(study.Lower/tau/math.Sqrt2)) / 2 / samples
	}
	if covered < 0.93 || covered > 0.985 {
		t.Errorf("the 95%% intervals cover %.3f", covered)
	}
}
