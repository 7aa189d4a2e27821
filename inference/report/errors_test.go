package report_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAutocorrelationFallsOnceItIsModelled(t *testing.T) {
	const formula = "follicles ~ Time + sin(2 * pi * Time) + cos(2 * pi * Time) + (1 | Mare)"
	rows := example("ovary")
	for keys, want := range map[string][2]float64{
		"family: normal": {0.4, 0.6},
		"family: normal, correlation: {name: ar1, time: visit}": {-0.2, 0.1},
	} {
		chart := chartsOf(reportOf(t, save(t, rows, formula, keys), rows), "autocorrelation")[0]
		if first := seriesOf(t, chart, "Quantile residuals").Y[0]; first < want[0] || first > want[1] {
			t.Errorf("%s: the first lag has %g", keys, first)
		}
	}
}

func TestSpreadAllowsForTheVarianceFunction(t *testing.T) {
	rows := example("orthodont")
	saved := save(t, rows, "distance ~ age * Sex + (1 | Subject)", "family: normal, variance: {name: levels, of: Sex}")
	chart := chartsOf(reportOf(t, saved, rows), "spread")[1]
	spreads := seriesOf(t, chart, "Root mean square").Y
	if !slices.Equal(chart.XNames, []string{"Female", "Male"}) || !floats.EqualApprox(spreads, []float64{1, 1}, 0.15) {
		t.Errorf("the spreads of %q are %g", chart.XNames, spreads)
	}
}

// A normal study's effect keeps the share τ²/(τ² + v) of its distance from the mean.
func TestForestPlotShrinksEachStudy(t *testing.T) {
	rows := example("bcg")
	saved := save(t, rows, "effect ~ 1 + (1 | trial)", "family: normal, variance: {name: known, of: variance}")
	chart := chartsOf(reportOf(t, saved, rows), "forest")[0]
	observed, shrunken := seriesOf(t, chart, "Observed"), seriesOf(t, chart, "Shrunken")
	mean, between := saved.Parameters.Fixed[0], saved.Parameters.Covariance[0]
	if len(observed.X) != 13 {
		t.Fatalf("%d studies are shown", len(observed.X))
	}
	for i, y := range observed.X {
		deviation := (observed.Upper[i] - y) / 1.959964
		variance := deviation * deviation
		if want := mean + (y-mean)*between/(between+variance); math.Abs(shrunken.X[i]-want) > 1e-6 {
			t.Errorf("%g is shrunk to %g, want %g", y, shrunken.X[i], want)
		}
	}
}
