package specs_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/inference/outcome"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

func tryClasses(t *testing.T, rows *table.Table, formula, classes string, settings ...string) (*specs.Result, error) {
	t.Helper()
	return tryResponse(t, rows, formula, append([]string{"family", "auto", "effort", "0.3", "classes", "{of: id, " + classes + "}"}, settings...)...)
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.8g, want %.8g", what, got, want)
	}
}

func classEstimate(result *specs.Result, effect core.Effect, term string, class ...any) float64 {
	estimates := result.Best().Estimates
	if i := slices.IndexFunc(estimates, func(e core.Estimate) bool { return e.Effect == effect && e.Term == fmt.Sprintf(term, class...) }); i >= 0 {
		return estimates[i].Estimate
	}
	return 0
}

// The references come from the likelihood in closed form, maximised elsewhere from many starts.
func TestClassesReachTheReferences(t *testing.T) {
	for _, c := range []struct {
		random, keys    string
		loglik, entropy float64
		parameters      int
		sizes           []int
	}{
		{"", "", -3013.462849, 0.9437580, 10, []int{145, 83, 72}},
		{"", ", membership: risk, residual: own", -2950.529494, 0.9485563, 14, []int{131, 93, 76}},
		{" + (1 | id)", ", membership: risk", -2818.793582, 0.8577150, 13, []int{136, 95, 69}},
		{" + (1 | id)", ", membership: risk, covariance: scaled, residual: own", -2782.690283, 0.8876720, 17, []int{125, 102, 73}},
	} {
		fit := must(tryClasses(t, readRows("examples/cohort.csv"), "y ~ time + arm"+c.random, "count: 3, mixture: time"+c.keys, "se", "none")).Best()
		wantNear(t, c.keys+": the log-likelihood", fit.LogLik, c.loglik, 1e-4)
		wantNear(t, c.keys+": the entropy", fit.Classes.Entropy, c.entropy, 1e-4)
		if fit.Parameters != c.parameters || !slices.Equal(fit.Classes.Sizes, c.sizes) {
			t.Errorf("%s: %d parameters and the sizes %v, want %d and %v", c.keys, fit.Parameters, fit.Classes.Sizes, c.parameters, c.sizes)
		}
	}
}

func TestPrintedEstimatesOfClassesGiveTheLikelihood(t *testing.T) {
	rows := drawRows(60, 6, func(x, b float64, row int) float64 {
		return math.Round(math.Exp(1+math.Copysign(0.8, b)*(1+x)+0.4*b)) + float64(row%2)
	})
	const count = 2
	for _, random := range []string{"", " + (1 | id)"} {
		result := must(tryClasses(t, rows, "y ~ x"+random, fmt.Sprintf("count: %d, mixture: x", count), "response", "poisson", "se", "none"))
		data, total := result.Solutions[0].Data(), 0.0
		variance := classEstimate(result, core.CovarianceEffect, "(Intercept),(Intercept)")
		for j := range data.Groups {
			mixed := 0.0
			for k := 1; k <= count; k++ {
				intercept, slope := classEstimate(result, core.ClassEffect, "class[%d].(Intercept)", k), classEstimate(result, core.ClassEffect, "class[%d].x", k)
				given := func(b float64) float64 {
					product := 1.0
					for i := data.Start[j]; i < data.Start[j+1]; i++ {
						product *= distuv.Poisson{Lambda: math.Exp(intercept + b + slope*data.X[2*i+1])}.Prob(data.Y[i])
					}
					return product
				}
				own := given(0)
				if variance > 0 {
					own = overNormal(variance, given)
				}
				mixed += classEstimate(result, core.ClassEffect, "share[%d]", k) * own
			}
			total += math.Log(mixed)
		}
		wantNear(t, "the log-likelihood of y ~ x"+random, result.Best().LogLik, total, 1e-3)
	}
}

func TestOneClassIsTheNormalModel(t *testing.T) {
	rows := readRows("examples/cohort.csv")
	for _, keys := range [][]string{{"correlation", "{name: ar1, time: time}"}, {"dispersion", "arm"}, {"censoring", "{lower: 7}"}} {
		keys = append(keys, "subset", "id <= 60", "se", "none")
		one := must(tryClasses(t, rows, "y ~ time + (1 | id)", "count: 1, mixture: time", keys...))
		wantNear(t, keys[0]+": the log-likelihood", one.Best().LogLik, fitResponse(t, rows, "y ~ time + (1 | id)", keys...).Best().LogLik, 2e-3)
	}
}

func TestASavedFitWithClassesCanBeUsed(t *testing.T) {
	ctx, rows := t.Context(), readRows("examples/cohort.csv")
	result := must(tryClasses(t, rows, "y ~ time + arm", "count: 3, mixture: time, membership: risk, residual: own"))
	saved := reopen(result)
	data := must(saved.Data(rows))
	if !warns(result.Best(), "differ by degree") || !strings.Contains(result.Summary(), "odds ratio") {
		t.Errorf("the summary lacks odds ratios, or the warning that normal effects do as well:\n%s", result.Summary())
	}

	described := must(groups.Of(ctx, saved, groups.Options{}))
	first, mixed := described.Groups[0], 0.0
	for k, probability := range first.Probabilities {
		own := must(saved.Predict(ctx, data, inference.PredictOptions{Class: k + 1})).Mean[0]
		wantNear(t, "a class's prediction", own, classEstimate(result, core.ClassEffect, "class[%d].(Intercept)", k+1), 1e-8)
		mixed += probability * own
	}
	predictions := must(saved.Predict(ctx, data, inference.PredictOptions{Interval: true}))
	wantNear(t, "a group's prediction", predictions.Mean[0], mixed, 1e-8)
	wantNear(t, "its class", predictions.Class[0], float64(1+floats.MaxIdx(first.Probabilities)), 0)
	covered := 0.0
	for i, y := range data.Y {
		if predictions.Lower[i] < y && y < predictions.Upper[i] {
			covered++
		}
	}
	wantNear(t, "the intervals' coverage", covered/float64(len(data.Y)), 0.96, 0.02)
	_, err := saved.Predict(ctx, data, inference.PredictOptions{Class: 4})
	wantRefusal(t, err, "no class 4")

	// A new group with the rows of an old one has its probabilities.
	twin := data.Select([]int{0})
	twin.Groups = []string{"new"}
	for _, g := range must(groups.Of(ctx, saved, groups.Options{Data: twin})).Groups {
		if g.New && !floats.EqualApprox(g.Probabilities, first.Probabilities, 1e-8) {
			t.Errorf("a twin has the probabilities %v, want %v", g.Probabilities, first.Probabilities)
		}
	}

	drawn, classes, err := saved.Simulate(data, 3, 1)
	if err != nil || slices.Min(classes) != 3 {
		t.Fatal(classes, err)
	}
	within := must(saved.Predict(ctx, data, inference.PredictOptions{Class: 3})).Mean
	wantNear(t, "the draws' variance", math.Pow(floats.Distance(drawn.Y, within, 2), 2)/float64(len(within)), classEstimate(result, core.ClassEffect, "sigma2[3]"), 0.3)

	analysis := must(effects.Open(ctx, saved, rows, optimizers.Settings{}))
	for k, mean := range must(analysis.Means(ctx, effects.MeansOptions{Factors: []string{"class"}, Slope: "time"})).Means {
		wantNear(t, "a class's slope", *mean.Estimate, classEstimate(result, core.ClassEffect, "class[%d].time", k+1), 1e-6)
	}
	must(report.FromSaved(ctx, saved, rows, optimizers.Settings{}))

	// The correction for groups in the wrong class moves the means apart.
	values := must(outcome.Read(saved, rows, "later", result.Solutions[0].Data().Groups))
	naive := make([]float64, 3)
	for j, g := range described.Law[0].Groups {
		naive[g.Class-1] += values.Numbers[j] / float64(result.Best().Classes.Sizes[g.Class-1])
	}
	var corrected []float64
	for _, mean := range must(outcome.Compare(ctx, result.Solutions[0], values, 0)).Means {
		corrected = append(corrected, mean.Estimate)
	}
	if gain := slices.Max(corrected) - slices.Min(corrected) - slices.Max(naive) + slices.Min(naive); gain <= 0 || gain > 0.2 {
		t.Errorf("the corrected means are %v, and those by the likeliest class %v", corrected, naive)
	}
}

// A class of the groups whose rows are all alike would have an unbounded likelihood.
func TestAClassThatCollapsesNeverWins(t *testing.T) {
	rows := drawRows(40, 4, func(x, b float64, row int) float64 {
		if b > 1.3 {
			return 0
		}
		return math.Copysign(3, b) + math.Sin(1000*x)
	})
	result, err := tryClasses(t, rows, "y ~ 1", "count: 2..3, residual: own", "se", "none")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range result.Best().Estimates {
		if strings.HasPrefix(e.Term, "sigma2") && e.Estimate < 0.01 {
			t.Errorf("%s is %g", e.Term, e.Estimate)
		}
	}
}

func TestClassesRefuseInWords(t *testing.T) {
	rows := readRows("examples/cohort.csv")
	for _, c := range [][]string{
		{"y ~ time", "mixture: arm", "no fixed term"},
		{"y ~ time", "membership: time", "time"},
		{"y ~ time + (time || id)", "covariance: own", "one bracket"},
		{"y ~ time", "count: 400", "300 classes"},
		{"y ~ time", "covariance: own", "(1 | id)"},
		{"y ~ time", "count: 2", "leave out family", "family", "npml"},
		{"y ~ time", "count: 2", "leave out masses", "masses", "3"},
		{"y ~ time", "count: 2", "leave out reml", "reml", "true"},
		{"arm ~ time", "residual: own", "residual", "response", "binomial"},
	} {
		_, err := tryClasses(t, rows, c[0], c[1], c[3:]...)
		wantRefusal(t, err, c[2])
	}
}
