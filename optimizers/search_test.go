package optimizers_test

import (
	"encoding/csv"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/signflip"
	"github.com/ranef-project/ranef/optimizers"
)

var seeds = flag.Int("seeds", 1, "seeds for each case of the search's tests; one in twenty may miss")

// The values are the highest that a long search by another program found.
func TestSearchReachesTheBestKnown(t *testing.T) {
	families := map[string]core.Family{"msnpml": msnpml.New(), "npml": npml.New()}
	problems := map[string]*optimizers.Problem{}
	for name := range classics {
		problems[name] = must(optimizers.NewProblem(classic(name)))
	}
	text := string(must(os.ReadFile("testdata/best_known.csv")))
	for _, row := range must(csv.NewReader(strings.NewReader(text)).ReadAll())[1:] {
		model, best := gaussian(families[row[1]], must(strconv.Atoi(row[2]))), must(strconv.ParseFloat(row[3], 64))
		t.Run(strings.Join(row[:3], "/"), func(t *testing.T) {
			checkReaches(t, problems[row[0]], model, best)
		})
	}
}

func checkReaches(t *testing.T, problem *optimizers.Problem, model core.Model, best float64) {
	t.Helper()
	var misses []float64
	for seed := range *seeds {
		s := must(problem.Fit(t.Context(), model, optimizers.Settings{Seed: uint64(seed + 1), Trace: true}))
		rises(t, s.Trace)
		if s.Status != core.Converged {
			t.Errorf("seed %d stops with %s", seed+1, s.Status)
		}
		independent := textbookLogLik
		if s.ResponseTraits().Gaussian {
			independent = naiveLogLik
		}
		near(t, "the log-likelihood", s.LogLik, independent(s.Data(), s), 1e-10*math.Abs(s.LogLik))
		if s.LogLik < best-0.01 {
			misses = append(misses, best-s.LogLik)
		}
	}
	if len(misses) > *seeds/20 {
		t.Errorf("%d of %d seeds fall short, by %.3g", len(misses), *seeds, misses)
	} else if len(misses) > 0 {
		t.Logf("%d of %d seeds fall short, by %.3g", len(misses), *seeds, misses)
	}
}

// withArms adds treatments that are constant within groups to simulated data.
func withArms(data *core.Data, arms int) *core.Data {
	out, q := *data, len(data.Random)
	out.X, out.Fixed = nil, append([]string(nil), data.Fixed...)
	for arm := 1; arm < arms; arm++ {
		out.Fixed = append(out.Fixed, "arm"+strconv.Itoa(arm))
	}
	for j := range data.Groups {
		dummies := make([]float64, arms)
		dummies[j%arms] = 1
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			out.X = append(append(out.X, data.Z[i*q:(i+1)*q]...), dummies[1:]...)
		}
	}
	return &out
}

func TestSearchMatchesAMuchLongerOne(t *testing.T) {
	wide := func(_ *rand.Rand, b []float64) { b[0] *= 4 }
	skewed := func(source *rand.Rand, b []float64) { b[0] = 3 * source.ExpFloat64() }
	cases := []struct {
		name  string
		data  *core.Data
		model core.Model
	}{
		{"long groups", simulate(1, 40, 50, 2, nil), gaussian(msnpml.New(), 4)},
		{"arms", withArms(simulate(2, 36, 10, 1, wide), 3), gaussian(npml.New(), 5)},
		{"skewed", simulate(3, 30, 8, 2, skewed), gaussian(signflip.New(), 3)},
		{"three terms", simulate(4, 40, 12, 3, nil), gaussian(npml.New(), 6)},
		{"mirrored arms", withArms(simulate(5, 48, 10, 2, wide), 4), gaussian(msnpml.New(), 6)},
		{"many masses", simulate(6, 60, 30, 2, skewed), gaussian(msnpml.New(), 10)},
		{"many groups", simulate(7, 600, 10, 2, nil), gaussian(npml.New(), 8)},
	}
	if *seeds == 1 {
		cases = cases[:4]
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			long := fit(t, c.data, c.model, optimizers.Settings{Seed: 1000, Effort: 8})
			checkReaches(t, must(optimizers.NewProblem(c.data)), c.model, long.LogLik)
		})
	}
}

func TestSearchWithCountsAndHeavyTails(t *testing.T) {
	counts := func(family core.Family, masses int) core.Model {
		return paired(family, masses, responses.Poisson(), nil)
	}
	heavy := func(family core.Family, masses int) core.Model { return paired(family, masses, responses.T(), nil) }
	drawn := func(seed uint64, groups, rows int, model core.Model, effect func(*rand.Rand) float64, values ...float64) *core.Data {
		return respond(simulate(seed, groups, rows, 2, nil), model, values, effect)
	}
	normal, skewed := (*rand.Rand).NormFloat64, (*rand.Rand).ExpFloat64
	someCounts, someHeavy := counts(npml.New(), 1), heavy(npml.New(), 1)
	cases := []struct {
		name  string
		data  *core.Data
		model core.Model
	}{
		{"counts/skewed", drawn(1, 40, 6, someCounts, skewed), counts(npml.New(), 4)},
		{"t/normal", drawn(2, 30, 6, someHeavy, normal, 0.5, 4), heavy(msnpml.New(), 2)},
		{"counts/ticks", load("../../conformance/peers/data/grouseticks.csv", "TICKS ~ YEAR + cHEIGHT + (1 | BROOD)"), counts(npml.New(), 6)},
		{"counts/seizures", epil(), counts(msnpml.New(), 4)},
		{"counts/slopes", load("epil.csv", "y ~ lbase + V4 + (V4 | subject)"), counts(npml.New(), 5)},
		{"counts/many groups", drawn(3, 2000, 10, someCounts, normal), counts(msnpml.New(), 5)},
		{"t/growth", classic("orthodont"), heavy(msnpml.New(), 3)},
		{"t/sleep", classic("sleepstudy"), heavy(npml.New(), 4)},
		{"t/many groups", drawn(5, 1500, 10, someHeavy, skewed, 0.5, 4), heavy(npml.New(), 4)},
	}
	if *seeds == 1 {
		cases = cases[:2]
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			long := fit(t, c.data, c.model, optimizers.Settings{Seed: 1000, Effort: 8})
			checkReaches(t, must(optimizers.NewProblem(c.data)), c.model, long.LogLik)
		})
	}
}

// One random start is a poor search, so only the nesting can put these fits in order.
func TestNoFitIsBelowOneThatItContains(t *testing.T) {
	problem := must(optimizers.NewProblem(classic("oxboys")))
	var fits []*optimizers.Solution
	const most = 12
	for _, family := range []core.Family{npml.New(), msnpml.New(), signflip.New()} {
		for masses := 1; masses <= most; masses++ {
			fits = append(fits, must(problem.Fit(t.Context(), gaussian(family, masses), optimizers.Settings{Random: true, Starts: 1})))
		}
	}
	if err := problem.Reconcile(t.Context(), fits); err != nil {
		t.Fatal(err)
	}
	atLeast := func(larger, smaller *optimizers.Solution) {
		if larger.LogLik < smaller.LogLik-1e-7 {
			t.Errorf("%s %d has %.4f, below the %.4f of %s %d", larger.Model.Family.Info().Name, larger.Model.Masses, larger.LogLik,
				smaller.LogLik, smaller.Model.Family.Info().Name, smaller.Model.Masses)
		}
	}
	for i, s := range fits {
		g := i%most + 1
		if g > 1 {
			atLeast(s, fits[i-1])
		}
		if i >= most && 2*g <= most {
			atLeast(fits[i-most+g], s)
		}
	}
}

func TestGapIsTheGradientFunctionsPeak(t *testing.T) {
	data := classic("orthodont_girls")
	s := fit(t, data, gaussian(msnpml.New(), 2), optimizers.Settings{})
	marginal, n, peak := must(s.Posteriors()).LogLik, float64(len(data.Groups)), 0.0
	for b := 0.0; b < 8; b += 0.005 {
		pair, mean := *s, 0.0
		pair.At, pair.Weights = []float64{b, -b}, []float64{0.5, 0.5}
		for j := range data.Groups {
			mean += math.Exp(naiveLogLik(data.Select([]int{j}), &pair)-marginal[j]) / n
		}
		near(t, "the gradient function", must(s.LogGradient([]float64{b}))[0], math.Log(mean), 1e-9)
		peak = max(peak, n*math.Log(mean))
	}
	near(t, "the gap", *s.Search.Gap, peak, 1e-3)
}
