package inference

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// The normal model's figures are lme4's: fixef and vcov by REML, and the AIC by ML.
func TestAnchoredErrorsAreTheNormalModelsWidenedByTheDistance(t *testing.T) {
	theirs, covariance := []float64{149.371753, 6.525469}, []float64{2.5135593, 0.3348853, 0.3348853, 0.1130968}
	for _, family := range []string{"msnpml", "npml", "normalmix"} {
		s := solve(t, boys().Data, model(family, 3, "normal"))
		fit := describe(t, s, Options{})
		if fit.Errors != "anchored" {
			t.Fatalf("%s has %s errors", family, fit.Errors)
		}
		d := []float64{s.Parameters.Fixed[0] - theirs[0], s.Parameters.Fixed[1] - theirs[1]}
		for i, got := range fit.FixedCovariance {
			near(t, family+"'s covariance", got, covariance[i]+d[i/2]*d[i%2], 1e-3)
		}
		near(t, "the df", *estimate(t, fit, "age").DF, 25, 1e-3)
		near(t, "the normal model's AIC", fit.Normal.AIC, 737.968, 1e-5)
		near(t, "the normal model's error", *fit.Normal.Estimates[0].SE, math.Sqrt(covariance[0]), 1e-3)
		observed := describe(t, s, Options{Errors: uncertainty.Observed})
		near(t, "a weight's error", *estimate(t, fit, "weight[1]").SE, *estimate(t, observed, "weight[1]").SE, 1e-12)
	}
}

// t errors with a vast df are normal, and the design is balanced, so the factor must give REML's variance.
func TestAnAnchorWithoutREMLIsWidenedAsIfByIt(t *testing.T) {
	data := example("orthodont.csv", "distance ~ Sex + (1 | Subject)").Data
	nearlyNormal := model("npml", 2, "t")
	nearlyNormal.ResponseOptions = core.Options{"df": 1e6}
	got := describe(t, solve(t, data, nearlyNormal), Options{}).Normal
	want := describe(t, solve(t, data, model("npml", 2, "normal")), Options{}).Normal
	for i, e := range want.Estimates {
		near(t, "the error of "+e.Term, *got.Estimates[i].SE, *e.SE, 1e-3)
	}
}

// In a balanced one-way design REML's σ² is the mean square within groups. Under normal
// errors its log has the variance 2/df, and the sandwich takes the spread of the groups' own.
func TestVariancesAreAnchoredOnTheLogScale(t *testing.T) {
	const groups, rows = 40, 5
	for name, noise := range map[string]func(*rand.Rand) float64{
		"light tails": func(random *rand.Rand) float64 { return random.Float64() },
		"heavy tails": func(random *rand.Rand) float64 { return distuv.Laplace{Scale: 0.3, Src: random}.Rand() },
	} {
		data := synthetic(groups, rows, 1, func(_ int, random *rand.Rand) func(float64) float64 {
			b := random.NormFloat64()
			return func(float64) float64 { return b + noise(random) }
		})
		data.Fixed, data.X = data.Random, data.Z
		var squares []float64
		for j := range groups {
			squares = append(squares, stat.Variance(data.Y[j*rows:(j+1)*rows], nil))
		}
		pooled, spread := stat.PopMeanStdDev(squares, nil)
		logError := max(math.Sqrt(2.0/(groups*(rows-1))), spread/math.Sqrt(groups)/pooled)
		e := estimate(t, describe(t, solve(t, data, model("npml", 3, "normal")), Options{}), "sigma2")
		logError = math.Hypot(logError, math.Log(e.Estimate/pooled))
		near(t, name+": the error", *e.SE, e.Estimate*logError, 1e-3)
		// Bonett's factor and the t quantile are those of 200 rows.
		factor := 200 / (200 - 1.959964)
		near(t, name+": the lower limit", *e.Lower, factor*e.Estimate*math.Exp(-1.971957*factor*logError), 1e-3)
	}
}

// The limits are the squares of those of confint(lme4::lmer(…, REML = FALSE)).
func TestAVarianceNearZeroGetsTheProfilesLimit(t *testing.T) {
	dyestuff := example("dyestuff2.csv", "Yield ~ 1 + (1 | Batch)").Data
	zero := estimate(t, describe(t, solve(t, dyestuff, model("normal", 0, "normal")), Options{Errors: uncertainty.Observed}), variance)
	if zero.SE != nil || *zero.Lower != 0 {
		t.Errorf("%+v", zero)
	}
	near(t, "the limit of zero", *zero.Upper, 2.084041*2.084041, 2e-3)
	slopes := example("orthodont.csv", "distance ~ age * Sex + (age | Subject)").Data
	small := estimate(t, describe(t, solve(t, slopes, model("normal", 0, "normal")), Options{Errors: uncertainty.Observed}), "age,age")
	near(t, "the limit of a small variance", *small.Upper, 0.3385631*0.3385631, 2e-3)
	// A single free mass has no variance, which does not show that the effects have none.
	single := estimate(t, describe(t, solve(t, dyestuff, model("npml", 1, "normal")), Options{}), variance)
	if single.Upper == nil || *single.Upper < *zero.Upper {
		t.Errorf("%+v", single)
	}
}

// The file is simulated: eight groups, each measured before and after, with no change.
func TestWithoutANormalFitTheAnchorIsThePairedTest(t *testing.T) {
	data := build("testdata/before-after.csv", "y ~ t + (t | g)")
	var changes []float64
	for j := range data.Groups {
		changes = append(changes, data.Y[2*j+1]-data.Y[2*j])
	}
	mean, deviation := stat.MeanStdDev(changes, nil)
	fit := describe(t, solve(t, data, model("msnpml", 2, "normal")), Options{})
	e := estimate(t, fit, "t")
	near(t, "the error", *e.SE, math.Hypot(deviation/math.Sqrt(8), e.Estimate-mean), 1e-9)
	near(t, "the df", *e.DF, 7, 1e-9)
	if estimate(t, fit, "sigma2").Lower != nil || fit.Normal != nil || !warned(fit, "least squares") {
		t.Errorf("warnings %q", fit.Warnings)
	}
}

func TestSkewThroughALinkIsWarnedOf(t *testing.T) {
	binary := func(effect func(*rand.Rand) float64) *core.Data {
		return synthetic(500, 8, 1, func(_ int, random *rand.Rand) func(float64) float64 {
			b := 2 * effect(random)
			return func(float64) float64 { return distuv.Bernoulli{P: 1 / (1 + math.Exp(-b)), Src: random}.Rand() }
		})
	}
	skewed := binary(func(random *rand.Rand) float64 { return random.ExpFloat64() - 1 })
	for _, c := range []struct {
		data   *core.Data
		family string
		want   bool
	}{{skewed, "normal", true}, {skewed, "msnpml", true}, {skewed, "npml", false}, {binary((*rand.Rand).NormFloat64), "normal", false}} {
		fit := describe(t, solve(t, c.data, model(c.family, 2, "binomial")), Options{NoGroupEffects: true})
		if warned(fit, "look skewed") != c.want {
			t.Errorf("%s: warnings %q", c.family, fit.Warnings)
		}
	}
}
