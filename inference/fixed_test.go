package inference

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// build reads a file by its path from this folder.
func build(path, text string) *core.Data {
	return must(must(formula.Parse(text)).Build(must(table.Read(path, table.Options{})), formula.Options{})).Data
}

func restricted() core.Model {
	m := model("normal", 0, "normal")
	m.REML = true
	return m
}

// The figures are the degrees of freedom and p-values of summary(lmerTest::lmer(…)).
// The rat pups are nlme's RatPupWeight (Pinheiro and Bates, 2000).
func TestDegreesOfFreedomAreThoseOfLmerTest(t *testing.T) {
	for data, want := range map[*core.Data]map[string][2]float64{
		example("orthodont.csv", "distance ~ age * Sex + (age | Subject)").Data: {
			"(Intercept)": {25, 1.96725e-13},
			"age":         {25, 9.88765e-05},
			"SexMale":     {25, 0.523663},
			"age:SexMale": {25, 0.0326139},
		},
		build("../specs/examples/ratpup.csv", "weight ~ Treatment * sex + Lsize + (1 | Litter)"): {
			"(Intercept)":           {33.7099, 2.62227e-25},
			"TreatmentHigh":         {32.8847, 0.000245411},
			"TreatmentLow":          {29.5684, 0.0229189},
			"sexMale":               {295.301, 4.24447e-08},
			"Lsize":                 {31.7975, 9.93706e-08},
			"TreatmentHigh:sexMale": {303.744, 0.417291},
			"TreatmentLow:sexMale":  {298.587, 0.428077},
		},
	} {
		fit := describe(t, solve(t, data, restricted()), Options{})
		for term, figures := range want {
			e := estimate(t, fit, term)
			near(t, term+"'s df", *e.DF, figures[0], 1e-4)
			near(t, term+"'s p-value", *e.PValue, figures[1], 1e-3)
			near(t, term+"'s statistic", *e.Statistic, e.Estimate / *e.SE, 1e-12)
		}
		if fit.Errors != "anchored" || fit.Normal != nil {
			t.Errorf("the normal family has %s errors, beside %+v", fit.Errors, fit.Normal)
		}
	}
}

// The covariance is vcov(lme4::lmer(…)), and 2.109816 is the t quantile on 17.
func TestTheFixedCovarianceIsSavedAndGivesTheIntervals(t *testing.T) {
	fit := describe(t, solve(t, sleep().Data, restricted()), Options{})
	for i, want := range []float64{46.57512, -1.451088, -1.451088, 2.389466} {
		near(t, "an entry", fit.FixedCovariance[i], want, 1e-4)
	}
	days := estimate(t, fit, "Days")
	near(t, "the upper limit", *days.Upper, days.Estimate+2.109816**days.SE, 1e-6)
}

func TestThroughALinkTextbookTestsAreByTheNormalLaw(t *testing.T) {
	for _, m := range []core.Model{model("normal", 0, "binomial"), model("npml", 2, "binomial")} {
		e := estimate(t, describe(t, solve(t, herds().Data, m), Options{Errors: uncertainty.Observed}), "(Intercept)")
		if e.DF != nil {
			t.Errorf("df %g", *e.DF)
		}
		near(t, "the p-value", *e.PValue, 1+math.Erf(-math.Abs(*e.Statistic)/math.Sqrt2), 1e-5)
	}
}

func TestASandwichHasFewerDegreesOfFreedomThanGroups(t *testing.T) {
	s := solve(t, example("sleepstudy.csv", "Reaction ~ Days + (1 | Subject)").Data, restricted())
	near(t, "the model's df", must(uncertainty.FixedEffectsOf(t.Context(), s, uncertainty.Auto)).DF([]float64{0, 1}), 161, 1e-4)
	near(t, "the sandwich's df", must(uncertainty.FixedEffectsOf(t.Context(), s, uncertainty.Sandwich)).DF([]float64{0, 1}), 17, 0)
}
