package report_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

func tableOf(t *testing.T, made *page.Page, title string) page.Table {
	t.Helper()
	for _, section := range made.Sections {
		for _, block := range section.Blocks {
			if table, ok := block.(page.Table); ok && table.Title == title {
				return table
			}
		}
	}
	t.Fatalf("there is no table %q", title)
	return page.Table{}
}

// With one covariate, the band at its zero is the intercept's interval, and F is the slope's t².
func TestTermsAgreeWithTheCoefficients(t *testing.T) {
	rows := example("sleepstudy")
	saved := save(t, rows, "Reaction ~ Days + (Days | Subject)", "masses: 3")
	made, intercept, slope := reportOf(t, saved, rows), saved.Fit.Estimates[0], saved.Fit.Estimates[1]
	band := chartsOf(made, "effects")[0].Series[0]
	got := []float64{band.X[0], band.Y[0], band.Lower[0], band.Upper[0], slices.Max(band.Y)}
	want := []float64{0, intercept.Estimate, *intercept.Lower, *intercept.Upper, intercept.Estimate + 9*slope.Estimate}
	if band.Style != page.Band || !floats.EqualApprox(got, want, 1e-4) {
		t.Errorf("the band starts at and rises to %v, want %v", got, want)
	}
	test := []string{"Days", page.Decimals(*slope.Statistic**slope.Statistic, 2), "1", "17.0", "<0.0001"}
	if got := tableOf(t, made, "Tests of the terms").Rows[0]; !slices.Equal(got, test) {
		t.Errorf("the test is %q, want %q", got, test)
	}
}

func TestLevelsArePlottedOnTheScaleOfTheResponse(t *testing.T) {
	rows := example("betablocker")
	saved := save(t, rows, "cbind(Deaths, Total - Deaths) ~ Treatment + (1 | Center)", "family: normal, response: binomial")
	made, beta := reportOf(t, saved, rows), saved.Parameters.Fixed
	chart := chartsOf(made, "effects")[0]
	want := []float64{1 / (1 + math.Exp(-beta[0])), 1 / (1 + math.Exp(-beta[0]-beta[1]))}
	marks := chart.Series[0]
	if !slices.Equal(chart.XNames, []string{"Control", "Treated"}) || !slices.Equal(marks.X, []float64{1, 2}) || !floats.EqualApprox(marks.Y, want, 1e-6) {
		t.Errorf("the levels %q stand at %v with the means %v, want %v", chart.XNames, marks.X, marks.Y, want)
	}
	if ratio := tableOf(t, made, "As odds ratios").Rows[1][1]; ratio != page.Number(math.Exp(beta[1])) {
		t.Errorf("the odds ratio is %s, and its log should be %g", ratio, beta[1])
	}
}

func TestManyLevelsAreNamedDownTheSide(t *testing.T) {
	rows := example("sleepstudy")
	made := reportOf(t, save(t, rows, "Reaction ~ factor(Days) + (1 | Subject)", "family: normal"), rows)
	chart := chartsOf(made, "effects")[0]
	// The design is balanced, so day 0's mean is that of its rows.
	if strings.Join(chart.YNames, "") != "0123456789" || math.Abs(chart.Series[0].X[0]-256.652) > 0.001 {
		t.Errorf("the levels are %q, with the means %v", chart.YNames, chart.Series[0].X)
	}
}
