package effects_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/specs"
)

func by(factors ...string) effects.MeansOptions { return effects.MeansOptions{Factors: factors} }

func TestResultsDoNotDependOnTheCoding(t *testing.T) {
	for _, terms := range []string{"arm * sex * visit", "arm * shift + x", "sex / arm", "0 + sex + arm"} {
		spec := normal(trial, "y ~ "+terms+" + (1 | id)", "normal")
		plain := analyse(t, spec)
		for _, contrasts := range []string{"treatment", "sum", "helmert", "poly"} {
			spec.Data.Baselines = map[string]string{"arm": "high"}
			spec.Data.Contrasts = map[string]string{"arm": contrasts}
			t.Run(terms+" by "+contrasts, func(t *testing.T) {
				recoded := analyse(t, spec)
				for _, kind := range []int{2, 3} {
					checkTests(t, recoded, kind, must(plain.Anova(t.Context(), kind)).Terms)
				}
				options := effects.MeansOptions{Factors: []string{"arm"}, At: map[string][]string{"arm": {"low", "high", "control"}}}
				want := must(plain.Means(t.Context(), options)).Means
				for i, mean := range must(recoded.Means(t.Context(), options)).Means {
					checkFigures(t, mean.At["arm"], mean.Figures, want[i].Figures)
				}
			})
		}
	}
}

func TestNotesSayWhatIsTested(t *testing.T) {
	for terms, words := range map[string]string{
		"sex * visit":       "sex is tested at visit = 0",
		"arm * shift":       "arm:shift has empty cells",
		"x + I(2 * x)":      "its coefficients take in part of I(2 * x)",
		"town + region":     "region cannot be tested",
		"0 + arm":           "its levels are all zero",
		"1":                 "no fixed term to test",
		"arm * sex + visit": "",
	} {
		notes := must(analyse(t, normal(trial, "y ~ "+terms+" + (1 | id)", "normal")).Anova(t.Context(), 3)).Notes
		wantWords(t, notes, words)
		if words == "" && len(notes) > 0 {
			t.Errorf("%s has the notes %q", terms, notes)
		}
	}
}

// With a main effect alone, the test and the contrasts follow from the saved coefficients
// and their covariance.
func TestEveryFamilyAndResponseUsesTheSavedCovariance(t *testing.T) {
	for _, c := range []struct{ family, response, y, se string }{
		{"msnpml", "normal", "y", "auto"}, {"npml", "normal", "y", "observed"}, {"normalmix", "normal", "y", "auto"},
		{"t", "normal", "y", "auto"}, {"normal", "normal", "y", "sandwich"}, {"msnpml", "t", "y", "auto"},
		{"normal", "gamma", "y", "auto"}, {"npml", "poisson", "count", "auto"}, {"msnpml", "binomial", "well", "auto"},
	} {
		t.Run(c.family+" "+c.response, func(t *testing.T) {
			spec := normal(trial, c.y+" ~ arm + x + (1 | id)", c.response)
			spec.Family, spec.REML, spec.SE, spec.Effort = specs.Named(c.family), false, c.se, 0.25
			if c.family != "normal" && c.family != "t" {
				spec.Masses = specs.Masses{2}
			}
			saved := save(t, spec)
			a := must(open(t, saved, trial))

			beta := mat.NewVecDense(2, saved.Parameters.Fixed[1:3])
			var solved mat.VecDense
			if err := solved.SolveVec(mat.NewDense(4, 4, saved.Fit.FixedCovariance).Slice(1, 3, 1, 3), beta); err != nil {
				t.Fatal(err)
			}
			want, got := mat.Dot(beta, &solved), must(a.Anova(t.Context(), 3)).Terms[0]
			want /= 2
			near(t, "the statistic", got.Statistic, &want, ofError, 0)
			if got.DenDF == nil {
				t.Errorf("the test is %+v: it should be F, since the arms are groups", got)
			}
			options := effects.MeansOptions{Factors: []string{"arm"}, Control: "control", Adjust: effects.NoAdjustment}
			for i, contrast := range must(a.Means(t.Context(), options)).Contrasts {
				e := saved.Fit.Estimates[1+i]
				checkFigures(t, contrast.Contrast, contrast.Figures, effects.Figures{Estimate: &e.Estimate, SE: e.SE, DF: e.DF, Lower: e.Lower, Upper: e.Upper})
			}
		})
	}
}

func TestPopulationMeanOfPointMasses(t *testing.T) {
	spec := normal(trial, "well ~ sex + visit + (visit | id)", "binomial")
	spec.Family, spec.Masses, spec.Effort = specs.Named("msnpml"), specs.Masses{1}, 0.25
	saved := save(t, spec)
	options := effects.MeansOptions{Factors: []string{"sex"}, At: map[string][]string{"visit": {"2"}}}
	for _, mean := range must(must(open(t, saved, trial)).Means(t.Context(), options)).Means {
		want := 0.0
		for _, point := range saved.Fit.Support {
			want += point.Weight / (1 + math.Exp(-*mean.Estimate-point.At[0]-2*point.At[1]))
		}
		near(t, "the population's mean", mean.Population.Estimate, &want, 1e-9, 0)
		if p := mean.Population; !(0 < *p.Lower && *p.Lower < want && want < *p.Upper && *p.Upper < 1) {
			t.Errorf("the interval is %g to %g", *p.Lower, *p.Upper)
		}
	}
}

// Under a log link and normal effects, the population's mean is exp(η + σ²/2). The error of
// its log is from glmer's Hessian over all parameters, as the last lines of trial.R print it.
func TestPopulationMeanCountsTheErrorOfTheVariance(t *testing.T) {
	const logError = 0.08403501
	spec := normal(trial, "count ~ 1 + (1 | id)", "poisson")
	widened := save(t, spec)
	spec.SE = "observed"
	saved := save(t, spec)
	mean := must(must(open(t, saved, trial)).Means(t.Context(), by())).Means[0]
	want := math.Exp(saved.Parameters.Fixed[0] + saved.Parameters.Covariance[0]/2)
	near(t, "the mean", mean.Population.Estimate, &want, 1e-6, 0)
	near(t, "its error", mean.Population.SE, new(want*logError), ofError, 0)
	// The default adds to that just what it adds to the intercept's variance.
	excess := widened.Fit.FixedCovariance[0] - saved.Fit.FixedCovariance[0]
	mean = must(must(open(t, widened, trial)).Means(t.Context(), by())).Means[0]
	near(t, "its default error", mean.Population.SE, new(want*math.Sqrt(logError*logError+excess)), ofError, 0)
}

func TestAdjustmentLeavesOutWhatIsNotEstimable(t *testing.T) {
	a := analyse(t, normal(trial, "y ~ arm * shift + (1 | id)", "normal"))
	options := effects.MeansOptions{Factors: []string{"arm"}, Pairs: true}
	all := must(a.Means(t.Context(), options))
	options.At = map[string][]string{"arm": {"control", "low"}}
	near(t, "p", all.Contrasts[1].P, must(a.Means(t.Context(), options)).Contrasts[0].P, 1e-9, 0)
	wantWords(t, []string{all.Text()}, "high     not estimable")
}

func TestCurvesAreMeans(t *testing.T) {
	a := analyse(t, normal(trial, "count ~ sex * x + I(x^2) + arm + (1 | id)", "poisson"))
	curves := must(a.Curves(t.Context()))
	var terms []string
	for _, curve := range curves {
		terms = append(terms, curve.Term)
	}
	if want := []string{"sex", "x + I(x^2)", "arm", "sex:x"}; !slices.Equal(terms, want) {
		t.Fatalf("the curves are of %q, want %q", terms, want)
	}
	line := curves[3].Lines[1]
	end := line.Points[len(line.Points)-1]
	want := must(a.Means(t.Context(), effects.MeansOptions{Factors: []string{"sex"}, At: map[string][]string{"x": {end.Label}}})).Means[1].Typical
	near(t, line.Label, &end.Estimate, want.Estimate, 1e-9, 0)
	near(t, "its upper limit", &end.Upper, want.Upper, 1e-9, 0)
}

func TestOtherRowsAreRefused(t *testing.T) {
	saved := save(t, normal(trial, "y ~ arm + (1 | id)", "normal"))
	lines := strings.SplitAfter(string(must(os.ReadFile(trial))), "\n")
	write := func(lines ...string) string {
		path := filepath.Join(t.TempDir(), "other.csv")
		if err := os.WriteFile(path, []byte(strings.Join(lines, "")), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	slices.Reverse(lines[1:])
	if _, err := open(t, saved, write(lines...)); err != nil {
		t.Errorf("the same rows in another order give %v", err)
	}
	_, err := open(t, saved, write(lines[:100]...))
	wantRefusal(t, err, "other.csv is not the data of this fit")
	_, err = open(t, saved, write(strings.Replace(strings.Join(lines, ""), ",high,", ",low,", 1)))
	wantRefusal(t, err, "is not the data")
}

func TestBadOptionsAreRefused(t *testing.T) {
	a := analyse(t, normal(trial, "y ~ arm + factor(visit) + log(x) + (1 | id)", "normal"))
	arm := []string{"arm"}
	for words, options := range map[string]effects.MeansOptions{
		`"arm"`:                  by("arms"),
		"named twice":            {Factors: arm, By: arm},
		`no level "7"`:           {Factors: arm, At: map[string][]string{"visit": {"7"}}},
		"x takes a number":       {Factors: arm, At: map[string][]string{"x": {"many"}}},
		"log(x) is NaN":          {Factors: arm, At: map[string][]string{"x": {"-1"}}},
		"has no slope":           {Factors: arm, Slope: "visit"},
		"none of the means":      {Factors: arm, Control: "placebo"},
		"is for all pairs":       {Factors: arm, Control: "low", Adjust: effects.Tukey},
		"unknown adjustment":     {Factors: arm, Pairs: true, Adjust: "fdr"},
		"no contrasts to adjust": {Factors: arm, Adjust: effects.Holm},
		"one kind of contrasts":  {Factors: arm, Pairs: true, Control: "low"},
		"each of the 3 means":    {Factors: arm, Weights: []effects.Weights{{Name: "short", Weights: []float64{1, -1}}}},
		"only one mean":          {Factors: []string{"x"}, Pairs: true},
		"between 0 and 1":        {Factors: arm, Level: 95},
	} {
		_, err := a.Means(t.Context(), options)
		wantRefusal(t, err, words)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := a.Anova(ctx, 3); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gives %v", err)
	}
}

func TestCSVHoldsEveryFigure(t *testing.T) {
	a := analyse(t, normal(trial, "well ~ sex + (1 | id)", "binomial"))
	var out bytes.Buffer
	if err := must(a.Means(t.Context(), effects.MeansOptions{Factors: []string{"sex"}, Pairs: true})).WriteCSV(&out); err != nil {
		t.Fatal(err)
	}
	var starts []string
	for line := range strings.Lines(out.String()) {
		starts = append(starts, strings.Join(strings.Split(line, ",")[:3], ","))
	}
	want := []string{"kind,sex,contrast", "mean,F,", "typical,F,", "population,F,", "mean,M,", "typical,M,", "population,M,", "contrast,,F - M", "ratio,,F - M"}
	if !slices.Equal(starts, want) {
		t.Errorf("the rows start %q, want %q", starts, want)
	}
}

func TestAnOldFitGetsItsErrorsAfresh(t *testing.T) {
	spec := normal(trial, "y ~ arm + (1 | id)", "normal")
	spec.Family, spec.Masses, spec.REML = nil, specs.Masses{2}, false
	want := must(analyse(t, spec).Anova(t.Context(), 3))
	spec.SE = "observed"
	old := save(t, spec)
	old.Document.Version, old.Document.RowsDigest = 1, nil
	got := must(must(open(t, old, trial)).Anova(t.Context(), 3))
	near(t, "F", got.Terms[0].Statistic, want.Terms[0].Statistic, 1e-9, 0)
	wantWords(t, got.Warnings, "saved by 0.1.0")
}

func TestASubsetGivesTheGridItsRows(t *testing.T) {
	spec := normal(trial, "y ~ arm + visit + (1 | id)", "normal")
	spec.Subset = `arm != "high" & visit < 2 | arm == "low" & visit == 3`
	rows := must(table.Read(trial, table.Options{}))
	arms, visits := must(rows.Labels("arm")), must(rows.Floats("visit", "")).Numbers
	var kept []float64
	for i, visit := range visits {
		if arm := arms.Levels[arms.Codes[i]]; arm != "high" && visit < 2 || arm == "low" && visit == 3 {
			kept = append(kept, visit)
		}
	}
	means := must(analyse(t, spec).Means(t.Context(), by("arm")))
	near(t, "the mean visit", new(must(strconv.ParseFloat(means.Held["visit"], 64))), new(stat.Mean(kept, nil)), 1e-12, 0)
	if len(means.Means) != 2 {
		t.Errorf("there are %d means of the two arms", len(means.Means))
	}
}

func TestAPopulationMeanThatDoesNotExistIsLeftOut(t *testing.T) {
	spec := normal(trial, "count ~ sex + (1 | id)", "poisson")
	spec.Family, spec.SE = specs.Named("t"), "none"
	means := must(analyse(t, spec).Means(t.Context(), by("sex")))
	if mean := means.Means[0]; mean.Population != nil || mean.Typical == nil {
		t.Errorf("E exp(b) is infinite under a t law, and there is %+v", mean)
	}
	wantWords(t, means.Notes, "does not exist")
}
func TestPopulationMeanTakesInEveryRandomTerm(t *testing.T) {
	saved := save(t, normal(trial, "count ~ sex + (1 | id) + (0 + visit | town) + (1 | arm)", "poisson"))
	p := saved.Parameters
	options := effects.MeansOptions{Factors: []string{"sex"}, At: map[string][]string{"visit": {"3"}}}
	for _, mean := range must(must(open(t, saved, trial)).Means(t.Context(), options)).Means {
		want := math.Exp(*mean.Estimate + (p.Covariance[0]+9*p.Further[0][0]+p.Further[1][0])/2)
		near(t, "the population's mean", mean.Population.Estimate, &want, 1e-6, 0)
	}
}

func TestATableOfFShowsChiSquaredAsF(t *testing.T) {
	table := effects.Anova{Terms: []effects.Test{{Term: "arm", Statistic: new(3.0), DF: 1, DenDF: new(20.0)}, {Term: "visit", Statistic: new(9.0), DF: 2}}}
	wantWords(t, []string{strings.Join(strings.Fields(table.Text()), " ")}, "visit 4.500 2 Inf")
}
