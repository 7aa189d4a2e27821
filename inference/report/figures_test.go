package report_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/optimizers"
)

// heightAt returns the height of a rising line at its last vertex up to x.
func heightAt(line page.Series, x float64) (height float64) {
	for i, at := range line.X {
		if at <= x {
			height = line.Y[i]
		}
	}
	return height
}

func TestDistributionsOfMassesAndMeans(t *testing.T) {
	rows := example("orthodont_girls")
	saved := save(t, rows, girls, "family: npml, masses: 3")
	made := reportOf(t, saved, rows)
	law, means := seriesOf(t, chartsOf(made, "distribution")[0], "Fitted law"), seriesOf(t, chartsOf(made, "posterior-distribution")[0], "Posterior means")
	for x := -5.0; x < 5; x += 0.37 {
		var weight, share float64
		for _, point := range saved.Fit.Support {
			if point.At[0] <= x {
				weight += point.Weight
			}
		}
		for _, group := range saved.Fit.GroupEffects {
			if group.Mean[0] <= x {
				share += 1.0 / 11
			}
		}
		if math.Abs(heightAt(law, x)-weight) > 1e-9 || math.Abs(heightAt(means, x)-share) > 1e-9 {
			t.Errorf("at %g the figures show %g and %g, want %g and %g", x, heightAt(law, x), heightAt(means, x), weight, share)
		}
	}
}

func TestDrawsGiveTheNormalLaw(t *testing.T) {
	rows := example("orthodont_girls")
	saved := save(t, rows, girls, "family: normal")
	made, normal := reportOf(t, saved, rows), distuv.Normal{Sigma: math.Sqrt(saved.Parameters.Covariance[0])}
	cdf, density := seriesOf(t, chartsOf(made, "distribution")[0], "Fitted law"), seriesOf(t, chartsOf(made, "masses")[0], "Fitted law")
	for i, x := range cdf.X {
		if math.Abs(cdf.Y[i]-normal.CDF(x)) > 0.01 {
			t.Errorf("the distribution function at %g is %g, want %g", x, cdf.Y[i], normal.CDF(x))
		}
	}
	for i, x := range density.X {
		if math.Abs(density.Y[i]-normal.Prob(x)) > 0.07*normal.Prob(0) {
			t.Errorf("the density at %g is %g, want %g", x, density.Y[i], normal.Prob(x))
		}
	}
}

func TestLinesAreTheFittedValuesAlongTheCovariate(t *testing.T) {
	rows := example("orthodont")
	saved := save(t, rows, "distance ~ Sex + poly(age, 2) + (1 | Subject)", "family: normal")
	chart, drawn := chartsOf(reportOf(t, saved, rows), "groups")[0], []float64(nil)
	for _, series := range chart.Series {
		if !floats.EqualApprox(slices.Sorted(slices.Values(series.X)), []float64{8, 10, 12, 14}, 1e-9) || chart.X.Label != "age" {
			t.Fatalf("a group is drawn at %s = %v", chart.X.Label, series.X)
		}
		if series.Style == page.ThinLine {
			drawn = append(drawn, series.Y...)
		}
	}
	fitted := must(inference.Diagnose(must(saved.Solution(t.Context(), rows, optimizers.Settings{})), 0)).Fitted
	if !floats.EqualApprox(slices.Sorted(slices.Values(drawn)), slices.Sorted(slices.Values(fitted)), 1e-9) {
		t.Errorf("the lines pass through %v, want %v", drawn, fitted)
	}
}

func TestGradientFigureFollowsTheRidge(t *testing.T) {
	rows := example("sleepstudy")
	saved := save(t, rows, "Reaction ~ Days + (Days | Subject)", "family: npml, masses: 3")
	curve := seriesOf(t, chartsOf(reportOf(t, saved, rows), "gradient")[0], "Gradient function")
	solution := must(saved.Solution(t.Context(), rows, optimizers.Settings{}))
	for i := 0; i < len(curve.X); i += 10 {
		var points []float64
		for slope := -40.0; slope < 40; slope += 0.02 {
			points = append(points, curve.X[i], slope)
		}
		if want := slices.Max(must(solution.LogGradient(points))); math.Abs(curve.Y[i]-want) > 0.05 {
			t.Errorf("at %g the curve is %g, and a fine grid finds %g", curve.X[i], curve.Y[i], want)
		}
	}
}

func TestCaterpillarShowsEachGroupInRankOrder(t *testing.T) {
	rows := example("sleepstudy")
	saved := save(t, rows, "Reaction ~ Days + (Days | Subject)", "family: normal, level: 0.9")
	for term, chart := range chartsOf(reportOf(t, saved, rows), "caterpillar") {
		bars := chart.Series[1]
		if !slices.IsSorted(bars.X) || len(bars.X) != 18 {
			t.Fatalf("the means of term %d are %v", term, bars.X)
		}
		for _, group := range saved.Fit.GroupEffects {
			i := slices.Index(chart.YNames, group.Group)
			half := 1.644854 * group.SD[term]
			want := []float64{float64(i + 1), group.Mean[term] - half, group.Mean[term] + half}
			if got := []float64{bars.Y[i], bars.Lower[i], bars.Upper[i]}; !floats.EqualApprox(got, want, 1e-5) {
				t.Errorf("group %s has the place and bar %v, want %v", group.Group, got, want)
			}
		}
	}
}

func TestRanksAndDensityAreThoseOfTheCommand(t *testing.T) {
	rows := example("sleepstudy")
	saved := save(t, rows, "Reaction ~ Days + (1 | Subject)", "level: 0.9")
	made, law := reportOf(t, saved, rows), must(groups.Of(t.Context(), saved, groups.Options{Density: true})).Law[0]
	chart := chartsOf(made, "ranks")[0]
	for _, group := range law.Groups {
		i, bars := slices.Index(chart.YNames, group.Group), chart.Series[0]
		if bars.X[i] != group.Rank || bars.Lower[i] != float64(group.RankLower) || bars.Upper[i] != float64(group.RankUpper) {
			t.Errorf("%+v is drawn at %g, from %g to %g", group, bars.X[i], bars.Lower[i], bars.Upper[i])
		}
	}
	band := chartsOf(made, "density")[0].Series[0]
	if !floats.EqualApprox(band.Upper, law.Density.Upper, 1e-6) || !floats.EqualApprox(band.Y, law.Density.Estimate, 1e-6) {
		t.Errorf("the density is drawn as %v", band.Y)
	}
}

func TestEachGroupingFactorIsReported(t *testing.T) {
	rows := example("oats")
	saved := save(t, rows, "yield ~ nitro + (1 | Block/Variety)", "reml: true")
	made := reportOf(t, saved, rows)
	plots := saved.Fit.FurtherEffects[0].Levels
	chart := chartsOf(made, "caterpillar-2")[0]
	if len(chartsOf(made, "caterpillar")[0].YNames) != 6 || len(chart.YNames) != 18 {
		t.Fatalf("the figures do not name 6 blocks and 18 plots")
	}
	for _, plot := range plots {
		if drawn := chart.Series[1].X[slices.Index(chart.YNames, plot.Group)]; math.Abs(drawn-plot.Mean[0]) > 1e-6 {
			t.Errorf("plot %s is drawn at %g, want %g", plot.Group, drawn, plot.Mean[0])
		}
	}
	// The standard deviations are lme4's, by REML.
	spread := tableOf(t, made, "Spread of the random effects").Rows
	for i, want := range [][]string{{"(Intercept) | Block", "14.506"}, {"(Intercept) | Block:Variety", "11.005"}} {
		if !slices.Equal(spread[i], want) {
			t.Errorf("got the spread %q, want %q", spread[i], want)
		}
	}
}

func TestLinesFollowASlopeInABracketOfItsOwn(t *testing.T) {
	rows := example("sleepstudy")
	saved := save(t, rows, "Reaction ~ Days + (Days || Subject)", "family: normal")
	var drawn []float64
	for _, series := range chartsOf(reportOf(t, saved, rows), "groups")[0].Series {
		if series.Style == page.ThinLine {
			drawn = append(drawn, series.Y...)
		}
	}
	fitted := must(inference.Diagnose(must(saved.Solution(t.Context(), rows, optimizers.Settings{})), 0)).Fitted
	if !floats.EqualApprox(slices.Sorted(slices.Values(drawn)), slices.Sorted(slices.Values(fitted)), 1e-9) {
		t.Errorf("the lines pass through %v, want %v", drawn, fitted)
	}
}
