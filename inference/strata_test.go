package inference

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// The number of a centre stands for any covariate between the 22 centres.
func TestThroughALinkTermsBetweenGroupsRestOnTheGroups(t *testing.T) {
	data := example("betablocker.csv", "cbind(Deaths, Total - Deaths) ~ Treatment + Center + (1 | Center)").Data
	s := solve(t, data, model("normal", 0, "binomial"))
	auto, textbook := describe(t, s, Options{}), describe(t, s, Options{Errors: uncertainty.Observed})
	between, within := estimate(t, auto, "Center"), estimate(t, auto, "TreatmentTreated")
	near(t, "the df", *between.DF, 20, 1e-3)
	near(t, "the error", *between.SE, *estimate(t, textbook, "Center").SE*math.Sqrt(22.0/20), 1e-4)
	near(t, "the error within", *within.SE, *estimate(t, textbook, "TreatmentTreated").SE, 1e-9)
	if within.DF != nil || estimate(t, textbook, "Center").DF != nil {
		t.Errorf("a term within groups has %v df, and a textbook test %v", within.DF, estimate(t, textbook, "Center").DF)
	}
}

// Mining is a trait of the 23 sites, which are crossed with the 7 species.
func TestEachFactorHasItsOwnDegreesOfFreedom(t *testing.T) {
	rows := exampleTable("salamanders.csv")
	built := must(must(formula.Parse("I(count > 0) ~ mined + (1 | spp) + (1 | site)")).Build(rows, formula.Options{}))
	fit := describe(t, solve(t, built.Data, model("normal", 0, "binomial")), Options{NoGroupEffects: true})
	near(t, "the df of mining", *estimate(t, fit, "minedyes").DF, 21, 0.01)
	if df := *estimate(t, fit, "(Intercept)").DF; df < 6 || df > 27 {
		t.Errorf("the intercept has %g df", df)
	}
}

// Counts of size 2 about a mean μ have the variance μ + μ²/2. With x standard normal and of no
// effect, its estimate has the variance Σ(μ + μ²/2)/(Σμ)².
func TestErrorsHoldUnderOverdispersion(t *testing.T) {
	const groups, rows = 300, 8
	var means, variances float64
	data := synthetic(groups, rows, 1, func(_ int, random *rand.Rand) func(float64) float64 {
		mean := math.Exp(2 + 0.5*random.NormFloat64())
		means, variances = means+rows*mean, variances+rows*(mean+mean*mean/2)
		return func(float64) float64 {
			return distuv.Poisson{Lambda: mean * distuv.Gamma{Alpha: 2, Beta: 2, Src: random}.Rand(), Src: random}.Rand()
		}
	})
	// Each group's own mean takes one of its rows.
	want := math.Sqrt(variances*rows/(rows-1)) / means
	for _, m := range []core.Model{model("normal", 0, "poisson"), model("npml", 3, "poisson")} {
		s := solve(t, data, m)
		fit := describe(t, s, Options{NoGroupEffects: true})
		near(t, fit.Family+": the error", *estimate(t, fit, "x").SE, want, 0.15)
		if kind := must(resample.Bootstrap{}.KindFor(s)); kind != resample.Groups || fit.Overdispersion < 3 {
			t.Errorf("%s has the overdispersion %g, and a bootstrap that is %s", fit.Family, fit.Overdispersion, kind)
		}
	}
}

// With errors that are all but nil, the groups' means are their effects, and the interval is
// that of Bonett (2006) for a sample's variance, with a t quantile.
func TestAVariancesIntervalIsBonetts(t *testing.T) {
	const n = 40.0
	var effects []float64
	data := synthetic(n, 4, 1, func(_ int, random *rand.Rand) func(float64) float64 {
		b := math.Exp(1.5 * random.NormFloat64())
		effects = append(effects, b)
		return func(float64) float64 { return b + 1e-3*random.NormFloat64() }
	})
	slices.Sort(effects)
	var mean, trimmed, squares, fourth float64
	for j, b := range effects {
		mean += b / n
		if j >= 3 && j < n-3 {
			trimmed += b / (n - 6)
		}
	}
	for _, b := range effects {
		squares, fourth = squares+(b-mean)*(b-mean), fourth+math.Pow(b-trimmed, 4)
	}
	// These tails are as heavy as leaves the least number of units, 15.
	c := 15 / (15 - 1.959964)
	reach := 2.144787 * c * math.Sqrt(2/(n-1)) * math.Sqrt((n*fourth/squares/squares-(n-3)/n)/(3-(n-3)/n))
	s := solve(t, data, restricted())
	e := estimate(t, describe(t, s, Options{}), variance)
	near(t, "the lower limit", *e.Lower, c*squares/(n-1)*math.Exp(-reach), 0.002)
	near(t, "the upper limit", *e.Upper, c*squares/(n-1)*math.Exp(reach), 0.002)
	kindFor := func(s *optimizers.Solution) string {
		return bootstrap(t, s, resample.Bootstrap{Replicates: 1}).Bootstrap.Kind
	}
	if heavy, light := kindFor(s), kindFor(solve(t, sleep().Data, restricted())); heavy != resample.Groups || light != resample.Parametric {
		t.Errorf("the bootstrap is %s under heavy tails, and %s without", heavy, light)
	}
}
