package effects_test

import (
	"fmt"
	"testing"

	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/inference/effects"
)

// R's fits stop at about these shares of an estimate, and its derivatives are numerical too.
const (
	ofEstimate = 1e-4
	ofError    = 1e-3
	ofP        = 1e-2
)

// referenceRow is a row of one of emmeans' tables.
type referenceRow struct {
	Level, Contrast string
	effects.Figures
}

func checkTests(t *testing.T, a *effects.Analysis, kind int, want []effects.Test) {
	t.Helper()
	if want == nil {
		return
	}
	got := must(a.Anova(t.Context(), kind)).Terms
	if len(got) != len(want) {
		t.Fatalf("there are %d tests, want %d", len(got), len(want))
	}
	for i, w := range want {
		what := fmt.Sprintf("type %d, %s: ", kind, w.Term)
		if got[i].Term != w.Term || got[i].DF != w.DF {
			t.Errorf("%sthe test is of %s on %d degrees of freedom, want %d", what, got[i].Term, got[i].DF, w.DF)
		}
		near(t, what+"F", got[i].Statistic, w.Statistic, ofError, 0.01)
		near(t, what+"den_df", got[i].DenDF, w.DenDF, ofError, 0)
		near(t, what+"p", got[i].P, w.P, ofP, 0)
	}
}

// checkFigures checks the figures that a reference has. An estimate near zero is held to its error.
func checkFigures(t *testing.T, what string, got, want effects.Figures) {
	t.Helper()
	se := 0.0
	if want.SE != nil {
		se = *want.SE
	}
	near(t, what+": estimate", got.Estimate, want.Estimate, ofEstimate, 10*se)
	near(t, what+": se", got.SE, want.SE, ofError, 0)
	near(t, what+": df", got.DF, want.DF, ofError, 0)
	if want.Lower != nil {
		near(t, what+": lower", got.Lower, want.Lower, ofError, 3*se)
		near(t, what+": upper", got.Upper, want.Upper, ofError, 3*se)
	}
}

func checkTable(t *testing.T, got *effects.Means, means, contrasts []referenceRow) {
	t.Helper()
	if len(got.Means) != len(means) || len(got.Contrasts) != len(contrasts) {
		t.Fatalf("there are %d means and %d contrasts, want %d and %d", len(got.Means), len(got.Contrasts), len(means), len(contrasts))
	}
	for i, want := range means {
		mean := got.Means[i]
		checkFigures(t, fmt.Sprint(mean.At), mean.Figures, want.Figures)
		if mean.Estimable != (want.Estimate != nil) || want.Level != "" && mean.At[got.Factors[0]] != want.Level {
			t.Errorf("mean %d is %+v, want %+v", i, mean, want)
		}
	}
	for i, want := range contrasts {
		contrast := got.Contrasts[i]
		checkFigures(t, contrast.Contrast, contrast.Figures, want.Figures)
		near(t, contrast.Contrast+": p", contrast.P, want.P, ofP, 1e-6)
		if contrast.Contrast != want.Contrast || contrast.Estimable != (want.Estimate != nil) {
			t.Errorf("contrast %d is %+v, want %+v", i, contrast, want)
		}
	}
}

func TestClassicDataMatchLmerTestAndEmmeans(t *testing.T) {
	var cases []struct {
		Data, Formula, Factor, Smaller string
		Type2, Type3                   []effects.Test
		Means, Pairs                   []referenceRow
		Ratio                          float64 `json:"ml_ratio"`
	}
	readJSON("testdata/classic.json", &cases)
	for _, c := range cases {
		t.Run(c.Data, func(t *testing.T) {
			spec := normal(examples+c.Data, c.Formula, "normal")
			a := analyse(t, spec)
			checkTests(t, a, 2, c.Type2)
			checkTests(t, a, 3, c.Type3)
			checkTable(t, must(a.Means(t.Context(), effects.MeansOptions{Factors: []string{c.Factor}, Pairs: true})), c.Means, c.Pairs)

			spec.REML = false
			wide := compare.Named{Name: "wide", Saved: save(t, spec)}
			spec.Formula = c.Smaller
			narrow := compare.Named{Name: "narrow", Saved: save(t, spec)}
			near(t, "the likelihood ratio", must(compare.Fits(wide, narrow)).Models[1].Statistic, &c.Ratio, ofEstimate, 0)
		})
	}
}

func TestUnbalancedTrialMatchesLmerTestAndEmmeans(t *testing.T) {
	var cases []struct {
		Formula, Response string
		Type2, Type3      []effects.Test
		Tables            []struct {
			Options                           effects.MeansOptions
			Means, Contrasts, Typical, Ratios []referenceRow
		}
	}
	readJSON("testdata/trial.json", &cases)
	for _, c := range cases {
		t.Run(c.Formula, func(t *testing.T) {
			spec := normal(trial, c.Formula, c.Response)
			if c.Response != "normal" {
				spec.SE = "observed"
			}
			a := analyse(t, spec)
			checkTests(t, a, 2, c.Type2)
			checkTests(t, a, 3, c.Type3)
			for _, want := range c.Tables {
				got := must(a.Means(t.Context(), want.Options))
				checkTable(t, got, want.Means, want.Contrasts)
				for i, row := range want.Typical {
					checkFigures(t, "a typical group", *got.Means[i].Typical, row.Figures)
				}
				for i, row := range want.Ratios {
					checkFigures(t, row.Contrast, *got.Contrasts[i].Ratio, row.Figures)
				}
			}
		})
	}
}
