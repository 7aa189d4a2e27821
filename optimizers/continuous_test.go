package optimizers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
)

// continuousSettings lets a family find the models that it contains.
func continuousSettings(t testing.TB, seed uint64) optimizers.Settings {
	var registry core.Registry
	err := registry.Families.Add(normal.New(), normalmix.New(), studentt.New(), skewnormal.New(), skewt.New(), npml.New(), msnpml.New())
	if err != nil {
		t.Fatal(err)
	}
	return optimizers.Settings{Registry: &registry, Seed: seed, Trace: true}
}

func continuousModels() map[string]core.Model {
	return map[string]core.Model{
		"normal":      gaussian(normal.New(), 0),
		"t":           gaussian(studentt.New(), 0),
		"t4":          withOptions(gaussian(studentt.New(), 0), core.Options{"df": 4}),
		"skewnormal":  gaussian(skewnormal.New(), 0),
		"skewt":       gaussian(skewt.New(), 0),
		"skewt4":      withOptions(gaussian(skewt.New(), 0), core.Options{"df": 4}),
		"normalmix":   gaussian(normalmix.New(), 2),
		"mirroredmix": withOptions(gaussian(normalmix.New(), 1), core.Options{"symmetric": true}),
	}
}

// The values come from direct maximisation of the likelihood from many starts.
func TestContinuousFamiliesReachTheBestKnownFits(t *testing.T) {
	for _, c := range []struct {
		data, model string
		want        float64
	}{
		{"orthodont", "t", -206.23002},
		{"orthodont", "t4", -206.37002},
		{"orthodont", "skewnormal", -213.14936},
		{"orthodont", "skewt", -204.81144},
		{"sleepstudy", "normalmix", -873.33139},
	} {
		for seed := range uint64(4) {
			s := fit(t, classic(c.data), continuousModels()[c.model], continuousSettings(t, seed))
			near(t, fmt.Sprintf("%s with seed %d", c.model, seed), s.LogLik, c.want, 1e-4)
			rises(t, s.Trace)
			if s.Status != core.Converged {
				t.Errorf("%s with seed %d: status %s", c.model, seed, s.Status)
			}
		}
	}
}

// A plain cycle that lowered the likelihood would end the run with its own status.
func TestContinuousCyclesAreMonotone(t *testing.T) {
	data := classic("chickweight")
	for name, model := range continuousModels() {
		for _, cmstep := range optimizers.CMSteps() {
			s := fit(t, data, model, optimizers.Settings{CMStep: cmstep, Plain: true, Random: true, Starts: 1, MaxIterations: 200, Trace: true})
			rises(t, s.Trace)
			if s.Status != core.Converged && s.Status != core.IterationLimit {
				t.Errorf("%s under %s: status %s", name, cmstep.Info().Name, s.Status)
			}
		}
		checkGradient(t, must(fit(t, data, model, optimizers.Settings{Effort: 0.1}).Surface(t.Context())))
	}
}

func TestContinuousFamiliesNest(t *testing.T) {
	models := continuousModels()
	models["npml"], models["msnpml"] = gaussian(npml.New(), 2), gaussian(msnpml.New(), 1)
	for _, data := range []*core.Data{classic("orthodont_girls"), classic("oxboys"), load("dyestuff2.csv", "Yield ~ 1 + (1 | Batch)")} {
		logLik := map[string]float64{}
		for name, model := range models {
			logLik[name] = fit(t, data, model, continuousSettings(t, 1)).LogLik
		}
		for larger, contained := range map[string][]string{
			"t": {"normal", "t4"}, "skewnormal": {"normal"}, "skewt": {"t", "skewnormal", "skewt4"}, "skewt4": {"t4"},
			"mirroredmix": {"normal", "msnpml"}, "normalmix": {"mirroredmix", "npml"},
		} {
			for _, smaller := range contained {
				if logLik[larger] < logLik[smaller]-1e-6 {
					t.Errorf("%s has %.7f, below the %.7f of %s", larger, logLik[larger], logLik[smaller], smaller)
				}
			}
		}
	}
}

func TestContinuousLimitsAreNormal(t *testing.T) {
	// Every group has the same spread of errors, so the best df is infinite.
	data := simulate(4, 200, 8, 1, func(source *rand.Rand, b []float64) { b[0] = source.Float64() })
	for i := range data.Y {
		data.Y[i] = float64(i/8%5)/2 + float64(i%2)
	}
	want := fit(t, data, gaussian(normal.New(), 0), optimizers.Settings{})
	for _, model := range []core.Model{
		gaussian(studentt.New(), 0), withOptions(gaussian(studentt.New(), 0), core.Options{"df": 1e15}), gaussian(normalmix.New(), 1),
	} {
		got := fit(t, data, model, optimizers.Settings{})
		near(t, "the log-likelihood", got.LogLik, want.LogLik, 1e-5)
		near(t, "the variance", got.Parameters.Covariance[0], want.Parameters.Covariance[0], 1e-5)
	}
}

func TestContinuousFamiliesRecoverTheirParameters(t *testing.T) {
	const groups, rows = 4000, 8
	for name, truth := range map[string][]float64{
		"normal":      {1, 0.5, 0.8},
		"t":           {1, 0.5, 0.8, 4},
		"skewnormal":  {0.7, 0.3, 0.8, 2, -1.5},
		"skewt":       {0.7, 0.3, 0.8, 2, -1.5, 5},
		"normalmix":   {0.7, 0.3, 0.8, -1, 0.5, 3, -1.5, 0.75, 0.25},
		"mirroredmix": {0.7, 0.3, 0.8, 2, -1, 1},
	} {
		model := continuousModels()[name]
		data := simulate(5, groups, rows, 2, func(_ *rand.Rand, b []float64) { clear(b) })
		law := must(model.Law(data.Random, nil))
		theta := law.Traits().NewTheta()
		if err := law.Restore(truth, theta); err != nil {
			t.Fatal(err)
		}
		effects, scales := core.Draw(law, theta, 2, groups, 6)
		for i, noise := range data.Y {
			data.Y[i] = numeric.Dot(effects[i/rows*2:][:2], data.Z[2*i:]) + noise/math.Sqrt(scales[i/rows])
		}
		s := fit(t, data, model, optimizers.Settings{Effort: 0.2})
		near(t, name+" sigma2", s.Parameters.Response[0], 1, 0.05)
		for i, want := range truth {
			near(t, name+" "+s.Traits().Names[i], s.Parameters.Family[i], want, 0.08*max(1, math.Abs(want)))
		}
	}
}

// On the way to this fit a long step takes σ² far too low, which must not pass for an exact fit.
func TestContinuousTIgnoresAWildValue(t *testing.T) {
	data := simulate(8, 30, 6, 1, nil)
	data.Y[3] = 1e6
	s := fit(t, data, gaussian(studentt.New(), 0), continuousSettings(t, 1))
	near(t, "the intercept", s.Parameters.Fixed[0], 0, 0.4)
	near(t, "sigma2", s.Parameters.Response[0], 1, 0.3)
}

func TestUnitsDoNotMatterToContinuousFamilies(t *testing.T) {
	plain := classic("oxboys")
	moved := load("oxboys.csv", "I(1e9 + 10 * height) ~ I(1e6 * (2000 + age)) + (I(1e6 * (2000 + age)) | Subject)")
	for name, model := range continuousModels() {
		want, got := fit(t, plain, model, continuousSettings(t, 1)), fit(t, moved, model, continuousSettings(t, 1))
		near(t, name, got.LogLik+float64(len(plain.Y))*math.Log(10), want.LogLik, 1e-5)
		near(t, name+"'s slope", got.Parameters.Fixed[1]*1e5, want.Parameters.Fixed[1], 1e-4)
		model.Masses = got.Masses
		near(t, name+" restored", must(optimizers.Restore(t.Context(), moved, model, got.Parameters, optimizers.Settings{})).LogLik, got.LogLik, 1e-5)
	}
}

func BenchmarkNormal(b *testing.B) {
	for name, data := range map[string]*core.Data{"sleepstudy": classic("sleepstudy"), "100000x10": simulate(1, 100000, 10, 2, nil)} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				fit(b, data, gaussian(normal.New(), 0), optimizers.Settings{})
			}
		})
	}
}
