package inference

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/work"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

func bootstrap(t testing.TB, s *optimizers.Solution, b resample.Bootstrap) *core.Fit {
	fit := describe(t, s, Options{Errors: uncertainty.Observed})
	if err := b.Run(t.Context(), s, fit); err != nil {
		t.Fatal(err)
	}
	must(json.Marshal(fit))
	return fit
}

// The paper has (1.266, 7.399). With 11 girls the law of the variance is lumpy, and
// its lower tail is the 3% of samples in which no girl has the outer mass.
func TestBootstrapOfTheOrthodontGirls(t *testing.T) {
	fit := bootstrap(t, solve(t, girls().Data, model("msnpml", 2, "normal")), resample.Bootstrap{Replicates: 1000})
	near(t, "the lower limit", *estimate(t, fit, variance).BootLower, 1.266, 0.35)
	near(t, "the upper limit", *estimate(t, fit, variance).BootUpper, 7.399, 0.1)
	if b := fit.Bootstrap; b.Failed != 0 || b.FewerMasses == 0 || !warned(fit, "fewer than 2 masses") {
		t.Errorf("%+v with warnings %q", b, fit.Warnings)
	}
}

// The boys' mean height has an error of 1.6, where data drawn from a few masses put it near 0.1.
func TestAParametricBootstrapWarnsWhereItIsTooSure(t *testing.T) {
	const named, unchecked = "parametric bootstrap standard errors are far below the anchored ones, and may be too sure: (Intercept) (", "no anchored errors to check"
	data := example("oxboys.csv", "height ~ age + (1 | Subject)").Data
	masses, normal := solve(t, data, model("msnpml", 3, "normal")), solve(t, data, model("normal", 0, "normal"))
	for _, c := range []struct {
		solution   *optimizers.Solution
		errors     uncertainty.Kind
		kind, want string
	}{
		{masses, uncertainty.Anchored, "", ""}, {masses, uncertainty.Anchored, resample.Parametric, named}, {masses, uncertainty.Observed, resample.Parametric, named}, {masses, uncertainty.NoErrors, resample.Parametric, unchecked},
		{masses, uncertainty.Anchored, resample.Groups, ""}, {masses, uncertainty.NoErrors, resample.Groups, ""}, {normal, uncertainty.Observed, resample.Parametric, ""}, {normal, uncertainty.NoErrors, resample.Parametric, ""},
	} {
		fit := describe(t, c.solution, Options{Errors: c.errors})
		if err := (resample.Bootstrap{Replicates: 39, Kind: c.kind}).Run(t.Context(), c.solution, fit); err != nil {
			t.Fatal(err)
		}
		if warned(fit, named) != (c.want == named) || warned(fit, unchecked) != (c.want == unchecked) || warned(fit, "age (") {
			t.Errorf("%s with se %s and kind %q warns %q", fit.Family, c.errors, c.kind, fit.Warnings)
		}
	}
}

// The pair at ±(0, 3) has its sign settled by noise, and the pairs' order is too.
func TestBootstrapAgreesWithWaldWhereBothHold(t *testing.T) {
	data := synthetic(200, 8, 2, func(_ int, random *rand.Rand) func(float64) float64 {
		sign, slope := float64(2*random.IntN(2)-1), []float64{3, 7}[random.IntN(2)]
		return func(x float64) float64 { return sign*slope*x + random.NormFloat64() }
	})
	s := solve(t, data, model("msnpml", 2, "normal"))
	for _, kind := range []string{resample.Parametric, resample.Groups} {
		for _, e := range bootstrap(t, s, resample.Bootstrap{Replicates: 150, Kind: kind}).Estimates {
			// The intercept's variance is a square near zero, where the delta method fails.
			if e.Term != variance {
				near(t, kind+": "+e.Term, *e.BootSE, *e.SE, 0.3)
			}
		}
	}
}

func TestShardsOfASavedFitGiveTheSameBootstrap(t *testing.T) {
	s, saved := saveWith(t, sleep(), model("npml", 3, "normal"), uncertainty.Auto)
	b := resample.Bootstrap{Replicates: 12, Settings: optimizers.Settings{Seed: 5, Threads: 2}}
	want := describe(t, s, Options{})
	if err := b.Run(t.Context(), s, want); err != nil {
		t.Fatal(err)
	}
	b.Settings.Threads = 1
	restored := must(saved.Restore(s.Data(), b.Settings))
	var shards []resample.Replicate
	text := must(json.Marshal(slices.Concat(must(b.Compute(t.Context(), restored, 5, 12)), must(b.Compute(t.Context(), restored, 0, 5)))))
	if err := errors.Join(json.Unmarshal(text, &shards), b.Summarise(saved.Fit, shards)); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(saved.Fit.Estimates, want.Estimates) {
		t.Error("the shards differ from the whole")
	}
	shards[0] = shards[1]
	if b.Summarise(saved.Fit, shards) == nil || b.Summarise(saved.Fit, shards[1:]) == nil {
		t.Error("a lost replicate passed")
	}
}

func TestReplicatesThatLoseATermAreCounted(t *testing.T) {
	data := intercepts(10, 4, func(_ int, random *rand.Rand) float64 { return random.NormFloat64() })
	for i := 4; i < len(data.Y); i++ {
		data.X[2*i+1] = 0
	}
	// The one group that has x is missed with probability 0.9¹⁰.
	fit := bootstrap(t, solve(t, data, model("normal", 0, "normal")), resample.Bootstrap{Replicates: 400, Kind: resample.Groups})
	near(t, "the failures", float64(fit.Bootstrap.Failed), 400*math.Pow(0.9, 10), 0.2)
	if fit.Bootstrap.Statuses[work.Failed] != fit.Bootstrap.Failed || !warned(fit, "do not determine x") {
		t.Errorf("%+v with warnings %q", fit.Bootstrap, fit.Warnings)
	}
}

func TestBootstrapStopsWhenCancelled(t *testing.T) {
	s := solve(t, girls().Data, model("normal", 0, "normal"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	settings := optimizers.Settings{Progress: func(_ string, done, _ int) {
		if done == 3 {
			cancel()
		}
	}}
	if _, err := (resample.Bootstrap{Replicates: 100_000, Settings: settings}).Compute(ctx, s, 0, 100_000); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRatioTestsTellTheirHypothesesApart(t *testing.T) {
	at := func(points ...float64) *core.Data {
		return intercepts(60, 6, func(_ int, random *rand.Rand) float64 { return points[random.IntN(len(points))] })
	}
	test, free := RatioTest{Replicates: 39}, model("npml", 0, "normal").Family
	for _, c := range []struct {
		name   string
		data   *core.Data
		masses int
		tested func(*optimizers.Solution) (*Verdict, error)
		reject bool
	}{
		{"too few masses", at(-3, -1, 1, 3), 1, func(s *optimizers.Solution) (*Verdict, error) { return test.Masses(t.Context(), s) }, true},
		{"enough masses", at(-2, 2), 1, func(s *optimizers.Solution) (*Verdict, error) { return test.Masses(t.Context(), s) }, false},
		{"skewed", at(0, 0, 0, 0, 0, 0, 2, 2, 4, 9), 2, func(s *optimizers.Solution) (*Verdict, error) { return test.Symmetry(t.Context(), s, free) }, true},
		{"symmetric with more masses", at(-5, -3, -1, 1, 3, 5), 2, func(s *optimizers.Solution) (*Verdict, error) { return test.Symmetry(t.Context(), s, free) }, false},
	} {
		v := must(c.tested(solve(t, c.data, model("msnpml", c.masses, "normal"))))
		if (v.P <= 0.05) != c.reject || v.P < 1./40 {
			t.Errorf("%s: %+v", c.name, v)
		}
	}
}

func TestSymmetryIsRefusedWhereFlipsWouldNotTestIt(t *testing.T) {
	free := model("npml", 0, "normal").Family
	for _, s := range []*optimizers.Solution{
		solve(t, herds().Data, model("msnpml", 1, "binomial")), solve(t, sleep().Data, model("signflip", 1, "normal")),
		solve(t, girls().Data, model("npml", 2, "normal")), solve(t, girls().Data, model("normal", 0, "normal")),
	} {
		if _, err := (RatioTest{}).Symmetry(t.Context(), s, free); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%s gave %v", s.Model.Family.Info().Name, err)
		}
	}
}

func BenchmarkBootstrap(b *testing.B) {
	for name, s := range map[string]*optimizers.Solution{
		"normal": solve(b, sleep().Data, model("normal", 0, "normal")), "msnpml": solve(b, boys().Data, model("msnpml", 8, "normal")),
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			must(resample.Bootstrap{Replicates: b.N, Settings: optimizers.Settings{Threads: 1}}.Compute(b.Context(), s, 0, b.N))
		})
	}
}
