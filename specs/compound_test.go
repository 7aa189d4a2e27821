package specs_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

func exampleTable(name string) *table.Table {
	return must(table.Read("examples/"+name+".csv", table.Options{}))
}

// compoundFit fits normal effects with the textbook errors, unless the keys and values say otherwise.
func compoundFit(t *testing.T, rows *table.Table, formula string, keys ...string) (*specs.Result, error) {
	t.Helper()
	spec := specs.Spec{Data: specs.Source{Table: rows}, Formula: formula, Family: specs.Named("normal"), SE: "observed", Threads: 1}
	for pair := range slices.Chunk(keys, 2) {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			return nil, err
		}
	}
	return spec.Fit(t.Context(), specs.Env{})
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.8g, want %.8g", what, got, want)
	}
}

// The figures are glmmTMB's, and for censoring those of a fine grid and of a search from many starts.
func TestFurtherPartsMatchTheirPeers(t *testing.T) {
	const counts, heights = "count ~ spp + mined + (1 | site)", "distance ~ age + Sex + (1 | Subject)"
	for _, c := range []struct {
		data, formula string
		keys          []string
		logLik, se    float64
	}{
		{"salamanders", counts, []string{"response", "negbinomial", "inflation", "mined"}, -822.41835, 0.206778},
		{"salamanders", counts, []string{"response", "poisson", "hurdle", "mined"}, -912.94937, 0.099791},
		{"salamanders", counts, []string{"response", "{name: negbinomial, variance: linear}"}, -815.10155, 0.179600},
		{"salamanders", "count ~ mined + (1 | site) + (1 | spp)", []string{"response", "poisson", "inflation", "mined + (1 | site)"}, -892.57867, 0.250244},
		{"cbpp", "cbind(incidence, size - incidence) ~ period + (1 | herd)", []string{"response", "betabinomial"}, -88.04165, 0.232612},
		{"sleepstudy", "Reaction ~ Days + (Days | Subject)", []string{"dispersion", "Days"}, -870.00035, 6.575455},
		{"orthodont", heights, []string{"censoring", "{lower: 21.5, upper: 28}", "nodes", "25"}, -168.14773, 0},
		{"orthodont", heights, []string{"censoring", "{lower: 21.5, upper: 28}", "family", "npml", "masses", "3", "effort", "0.2"}, -164.87526, 0},
	} {
		fit := must(compoundFit(t, exampleTable(c.data), c.formula, append([]string{"nodes", "1"}, c.keys...)...)).Best()
		within(t, strings.Join(c.keys, " "), fit.LogLik, c.logLik, 1e-4)
		if c.se > 0 {
			within(t, "the intercept's error", *fit.Estimates[0].SE/c.se, 1, 1e-3)
		}
	}
}

func TestUnitsOfTheResponseChangeNoFit(t *testing.T) {
	const unit, rows = 1e7, 180
	sleep := exampleTable("sleepstudy")
	for _, keys := range [][]string{
		{"dispersion", "Days"}, {"response", "{name: gamma, link: inverse}"}, {"response", "{name: normal, link: log}"},
		{"response", "{name: inversegaussian, link: identity}"},
	} {
		plain := must(compoundFit(t, sleep, "Reaction ~ Days + (1 | Subject)", keys...)).Best()
		for _, factor := range []float64{unit, 1 / unit} {
			scaled := must(compoundFit(t, sleep, "I(Reaction * "+strconv.FormatFloat(factor, 'f', -1, 64)+") ~ Days + (1 | Subject)", keys...)).Best()
			within(t, keys[1], scaled.LogLik+rows*math.Log(factor), plain.LogLik, 1e-5)
			within(t, "the slope's statistic", *scaled.Estimates[1].Statistic / *plain.Estimates[1].Statistic, 1, 1e-3)
		}
	}
}

// The joint posterior of two predictors' effects mixes their units.
func TestUnitsOfTheResponseChangeNoPrediction(t *testing.T) {
	sleep := exampleTable("sleepstudy")
	upper := func(response string) float64 {
		saved := reopened(must(compoundFit(t, sleep, response+" ~ Days + (1 | Subject)", "dispersion", "(1 | Subject)", "nodes", "1", "keep_rows", "true")))
		return must(saved.Predict(t.Context(), must(saved.Data(sleep)).Select([]int{1}), inference.PredictOptions{Interval: true})).Upper[0]
	}
	within(t, "an upper limit", upper("I(Reaction * 1000)")/1000, upper("Reaction"), 1e-3)
}

func reopened(result *specs.Result) *inference.Saved {
	document := must(inference.ParseDocument(bytes.NewReader(must(json.Marshal(result))), "the fit"))
	return must(inference.Open(document, document.Selected, specs.Builtin()))
}

func TestASavedFitKnowsItsZeros(t *testing.T) {
	rows := exampleTable("salamanders")
	for _, key := range []string{"inflation", "hurdle"} {
		saved := reopened(must(compoundFit(t, rows, "count ~ mined + (1 | site)", "response", "poisson", key, "mined", "keep_rows", "true")))
		beta, data := saved.Parameters.Fixed, must(saved.Data(rows))
		// The mean of an unmined site whose effect is b.
		mean := func(b float64) float64 {
			own := math.Exp(beta[0] + b)
			if key == "hurdle" {
				own /= -math.Expm1(-own)
			}
			return own / (1 + math.Exp(beta[2]))
		}
		population := 0.0
		for z := -8.0; z < 8; z += 0.25 {
			population += 0.25 * distuv.UnitNormal.Prob(z) * mean(z*math.Sqrt(saved.Parameters.Covariance[0]))
		}
		means := must(must(effects.Open(t.Context(), saved, rows, optimizers.Settings{})).Means(t.Context(), effects.MeansOptions{Factors: []string{"mined"}}))
		within(t, "a typical site's mean", *means.Means[0].Typical.Estimate, mean(0), 1e-8)
		within(t, "the population's mean", *means.Means[0].Population.Estimate, population, 1e-6)

		predicted := must(saved.Predict(t.Context(), data, inference.PredictOptions{Interval: true, Residuals: true}))
		within(t, "the mean prediction", stat.Mean(predicted.Mean, nil), stat.Mean(data.Y, nil), 0.03)
		within(t, "the mean quantile residual", stat.Mean(predicted.Quantile, nil), 0, 0.12)
		zeros := 0
		for seed := range uint64(10) {
			drawn := must(inference.Simulate(saved.Model, saved.Parameters, data, seed)).Y
			zeros += len(slices.DeleteFunc(drawn, func(y float64) bool { return y != 0 }))
		}
		within(t, "the zeros of a draw", float64(zeros)/10, 387, 15)
	}
}

func TestTheCheckOfCountsNamesTheModel(t *testing.T) {
	const groups, each = 60, 8
	for remedy, draw := range map[string]func(poisson func(float64) float64, uniform float64) float64{
		"add inflation: 1": func(poisson func(float64) float64, uniform float64) float64 {
			return poisson(1) * math.Floor(uniform+0.7)
		},
		"Use the response negbinomial": func(poisson func(float64) float64, uniform float64) float64 { return poisson(-math.Log(uniform)) },
		"fit the count less one":       func(poisson func(float64) float64, _ float64) float64 { return 1 + poisson(0.3) },
		"":                             func(poisson func(float64) float64, _ float64) float64 { return poisson(1) },
	} {
		random := numeric.NewRand(3)
		var ids, ys []float64
		for j := range groups {
			mean := math.Exp(1.3 + 0.4*random.NormFloat64())
			poisson := func(factor float64) float64 { return distuv.Poisson{Lambda: factor * mean, Src: random}.Rand() }
			for range each {
				ids, ys = append(ids, float64(j)), append(ys, draw(poisson, random.Float64()))
			}
		}
		fit := must(compoundFit(t, must(table.New(table.Numbers("id", ids), table.Numbers("y", ys))), "y ~ 1 + (1 | id)", "response", "poisson")).Best()
		if said := strings.Join(fit.Warnings, " "); !strings.Contains(said, remedy) || remedy == "" && said != "" {
			t.Errorf("the check should say %q, and says %q of %+v", remedy, said, fit.Counts)
		}
	}
}

func TestWhatFurtherPartsCannotFitIsRefused(t *testing.T) {
	rows := must(table.New(
		table.Text("id", strings.Fields("a a a b b b c c c")), table.Text("f", strings.Fields("u u v u u v u u v")),
		table.Numbers("n", []float64{0, 3, 0, 2, 5, 0, 0, 4, 0}), table.Numbers("y", []float64{1, 2, 9, 3, 5, 8, 2, 4, 9}),
		table.Numbers("low", []float64{0, 0, 0, 0, 7, 0, 0, 0, 0}),
	))
	for want, keys := range map[string][]string{
		"row 5: the lower limit of censoring, 7, is not below the upper, 6": {"y ~ 1", "censoring", "{lower: low, upper: 6}"},
		"check which is which":                 {"y ~ 1", "censoring", "{lower: 6, upper: 2}"},
		"censoring needs a lower limit":        {"y ~ 1", "censoring", "3"},
		"none is measured":                     {"y ~ 1", "censoring", "{lower: 100}"},
		`separation: the term "fv"`:            {"y ~ f", "censoring", "{upper: 8}"},
		"needs a continuous response":          {"n ~ 1", "response", "poisson", "censoring", "{upper: 4}"},
		"row 1: the count -1 is negative":      {"I(n - 1) ~ 1", "response", "poisson", "inflation", "1"},
		"no row has a response of 0":           {"y ~ 1", "response", "poisson", "hurdle", "1"},
		"hurdle, of whether a row is 0":        {"n ~ 1", "response", "poisson", "hurdle", "f"},
		`not 0 say nothing of the term "fv"`:   {"n ~ f", "response", "poisson", "hurdle", "1"},
		"two models of the same zeros":         {"n ~ 1", "response", "poisson", "hurdle", "1", "inflation", "1"},
		"no dispersion to estimate":            {"n ~ 1", "response", "poisson", "dispersion", "f"},
		"give only the right side":             {"n ~ 1", "response", "poisson", "inflation", "n ~ f"},
		"a single trial":                       {"I(n > 0) ~ 1", "response", "binomial", "inflation", "1"},
		"no restricted likelihood":             {"y ~ 1", "dispersion", "f", "reml", "true"},
		"Leave them out, or leave out dispers": {"y ~ 1", "dispersion", "f", "weights", "y"},
	} {
		_, err := compoundFit(t, rows, keys[0]+" + (1 | id)", keys[1:]...)
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, and should say %q", keys, err, want)
		}
	}
}

// With no variance between groups, a row that has a mean and a dispersion to itself can have any density.
func TestADispersionOfOneRowIsUnbounded(t *testing.T) {
	random := numeric.NewRand(1)
	var ids, levels []string
	var y []float64
	for row := range 40 {
		ids, levels = append(ids, strconv.Itoa(row/4)), append(levels, "common")
		y = append(y, 10+float64(row%4)+0.1*random.NormFloat64())
	}
	levels[6] = "rare"
	rows := must(table.New(table.Text("id", ids), table.Text("f", levels), table.Numbers("y", y)))
	for _, response := range []string{"normal", "gamma", "t"} {
		_, err := compoundFit(t, rows, "y ~ f + (1 | id)", "dispersion", "f", "response", response)
		if !errors.Is(err, optimizers.ErrUnbounded) || !strings.Contains(err.Error(), "row 7") {
			t.Errorf("%s gives %v", response, err)
		}
	}
}
