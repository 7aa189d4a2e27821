package optimizers_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/signflip"
	"github.com/ranef-project/ranef/families/symmetric"
	"github.com/ranef-project/ranef/optimizers"
)

// The values are those of the paper's Table 7, to more digits.
func TestGirlsUnderEveryStrategy(t *testing.T) {
	data := classic("orthodont_girls")
	for _, estep := range []core.EStep{estepNamed("summary"), estepNamed("rows")} {
		for _, cmstep := range optimizers.CMSteps() {
			for variant := range 4 {
				settings := optimizers.Settings{EStep: estep, CMStep: cmstep, Plain: variant&1 > 0, Random: variant&2 > 0, Trace: true}
				t.Run(fmt.Sprint(estep.Info().Name, "/", cmstep.Info().Name, "/", variant), func(t *testing.T) {
					s := fit(t, data, gaussian(msnpml.New(), 2), settings)
					got := slices.Concat([]float64{s.LogLik}, s.Parameters.Fixed, s.Parameters.Family, s.Parameters.Response, s.Parameters.Covariance)
					for i, want := range []float64{-65.893461, 16.874292, 0.479545, 0.727375, 0.272625, 0.978240, 3.533869, 0.618171, 4.10067} {
						near(t, fmt.Sprint("value ", i), got[i], want, 1e-5)
					}
					rises(t, s.Trace)
					if s.Status != core.Converged || s.Free != 6 || s.Trace[len(s.Trace)-1] != s.LogLik {
						t.Errorf("status %s, %d parameters, trace %v", s.Status, s.Free, s.Trace)
					}
				})
			}
		}
	}
}

func withOptions(model core.Model, options core.Options) core.Model {
	model.FamilyOptions = options
	return model
}

func pointMassModels() map[string]core.Model {
	return map[string]core.Model{
		"npml":     gaussian(npml.New(), 4),
		"msnpml":   gaussian(msnpml.New(), 3),
		"zero":     withOptions(gaussian(msnpml.New(), 2), core.Options{"zero": true}),
		"signflip": gaussian(signflip.New(), 2),
		"sixths":   withOptions(gaussian(symmetric.New(), 2), core.Options{"maps": [][][]float64{{{0.5, -0.866025}, {0.866025, 0.5}}}}),
		"swap":     withOptions(gaussian(symmetric.New(), 3), core.Options{"maps": [][][]float64{{{0, 2}, {0.5, 0}}}}),
	}
}

func TestPointMassFitsAgreeWithTheRawRows(t *testing.T) {
	for _, name := range []string{"orthodont", "sleepstudy", "chickweight"} {
		data := classic(name)
		for label, model := range pointMassModels() {
			t.Run(name+"/"+label, func(t *testing.T) {
				s := fit(t, data, model, optimizers.Settings{Trace: true, Effort: 0.2})
				near(t, "the log-likelihood", s.LogLik, naiveLogLik(data, s), 1e-8)
				rises(t, s.Trace)
				total, mean := 0.0, make([]float64, 2)
				for _, v := range must(s.Posteriors()).LogLik {
					total += v
				}
				near(t, "the groups' sum", total, s.LogLik, 1e-8)
				for k, weight := range s.Weights {
					mean[0], mean[1] = mean[0]+weight*s.At[2*k], mean[1]+weight*s.At[2*k+1]
				}
				near(t, "the mean's length", math.Hypot(mean[0], mean[1]), 0, 1e-10)
				restored := must(optimizers.Restore(t.Context(), data.Select([]int{3}), core.Model{
					Family: model.Family, FamilyOptions: model.FamilyOptions, Masses: s.Masses, Response: model.Response,
				}, s.Parameters, optimizers.Settings{}))
				near(t, "one group's log-likelihood", restored.LogLik, must(s.Posteriors()).LogLik[3], 1e-9)
				checkGradient(t, must(s.Surface(t.Context())))
			})
		}
	}
}

// checkGradient compares the gradient with differences, away from the optimum.
func checkGradient(t *testing.T, surface *optimizers.Surface) {
	t.Helper()
	const step = 1e-6
	x := slices.Clone(surface.At)
	for i := range x {
		x[i] += 0.02 * math.Sin(float64(i+1))
	}
	for i, slope := range surface.Gradient(x) {
		x[i] += step
		ahead := surface.LogLik(x)
		x[i] -= 2 * step
		near(t, fmt.Sprint("slope ", i), slope, (ahead-surface.LogLik(x))/(2*step), 1e-5*(1+math.Abs(slope)))
		x[i] += step
	}
}

func TestOneSeedGivesOneFitAtAnyThreadCount(t *testing.T) {
	for _, data := range []*core.Data{classic("oxboys"), simulate(1, 4500, 4, 2, nil)} {
		fitWith := func(threads int) []any {
			s := fit(t, data, gaussian(msnpml.New(), 3), optimizers.Settings{Seed: 5, Threads: threads, Trace: true, Effort: 0.3})
			return []any{s.LogLik, s.Parameters, s.Trace, s.Search}
		}
		if one, two := fitWith(1), fitWith(2); !reflect.DeepEqual(one, two) {
			t.Errorf("one thread gives %v, and two give %v", one, two)
		}
	}
}

func TestKernelsGiveTheSameFit(t *testing.T) {
	for q := 1; q <= 4; q++ {
		data, model := simulate(2, 70, 8, q, nil), gaussian(msnpml.New(), 2)
		vector := fit(t, data, model, optimizers.Settings{Effort: 0.2})
		portable := must(vector.Climb(t.Context(), optimizers.Settings{Portable: true, Trace: true}))
		near(t, "the portable log-likelihood", portable.Trace[0], vector.LogLik, 1e-10)
		if portable.Method.Kernel != "portable" {
			t.Errorf("the kernel is %q", portable.Method.Kernel)
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	plain := classic("oxboys")
	moved := *plain
	moved.Y, moved.X = slices.Clone(plain.Y), slices.Clone(plain.X)
	for i := range moved.Y {
		moved.Y[i], moved.X[2*i+1] = 1e9+10*plain.Y[i], 1e6*(2000+plain.X[2*i+1])
	}
	moved.Z = moved.X
	for _, model := range []core.Model{gaussian(msnpml.New(), 3), gaussian(npml.New(), 4)} {
		want, got := fit(t, plain, model, optimizers.Settings{}), fit(t, &moved, model, optimizers.Settings{})
		near(t, "the log-likelihood", got.LogLik+float64(len(plain.Y))*math.Log(10), want.LogLik, 1e-6)
		near(t, "the slope", got.Parameters.Fixed[1]*1e5, want.Parameters.Fixed[1], 1e-6)
	}
	for data, want := range map[*core.Data]bool{plain: false, &moved: true} {
		s := fit(t, data, gaussian(signflip.New(), 2), optimizers.Settings{Effort: 0.2})
		if got := strings.Contains(fmt.Sprint(s.Warnings), "far from centred"); got != want {
			t.Errorf("the warnings are %q", s.Warnings)
		}
	}
}

func TestMirrorMapGivesMSNPML(t *testing.T) {
	data := classic("sleepstudy")
	mirror := withOptions(gaussian(symmetric.New(), 3), core.Options{"maps": [][][]float64{{{-1, 0}, {0, -1}}}})
	got, want := fit(t, data, mirror, optimizers.Settings{}), fit(t, data, gaussian(msnpml.New(), 3), optimizers.Settings{})
	if !reflect.DeepEqual(got.Parameters, want.Parameters) || got.Free != want.Free {
		t.Errorf("got %v, want %v", got.Parameters, want.Parameters)
	}
}

func TestPointMassesAreRecovered(t *testing.T) {
	data := simulate(3, 6000, 6, 2, func(source *rand.Rand, b []float64) {
		copy(b, [][]float64{{1, -1}, {1, -1}, {1, -1}, {3, 2}}[source.IntN(4)])
		sign := float64(2*source.IntN(2) - 1)
		b[0], b[1] = sign*b[0], sign*b[1]
	})
	s := fit(t, data, gaussian(msnpml.New(), 2), optimizers.Settings{Effort: 0.3})
	for i, want := range []float64{0.75, 0.25, 1, -1, 3, 2} {
		near(t, s.Traits().Names[i], s.Parameters.Family[i], want, 0.06)
	}
}

func TestSurplusMassesAreNotCounted(t *testing.T) {
	s := fit(t, classic("orthodont_girls"), gaussian(msnpml.New(), 5), optimizers.Settings{Trace: true})
	rises(t, s.Trace)
	if s.Masses != 3 || s.Free != 8 || len(s.Weights) != 6 || !strings.Contains(fmt.Sprint(s.Warnings), "3 of the 5") {
		t.Errorf("%d masses, %d parameters, warnings %q", s.Masses, s.Free, s.Warnings)
	}
	near(t, "the gap", *s.Search.Gap, 0, 1e-4)
}

func TestStoppingHasNamedReasons(t *testing.T) {
	data, model := classic("sleepstudy"), gaussian(msnpml.New(), 3)
	if s := fit(t, data, model, optimizers.Settings{MaxIterations: 3}); s.Status != core.IterationLimit || s.Iterations != 3 {
		t.Errorf("status %s after %d cycles", s.Status, s.Iterations)
	}
	ctx, cancel := context.WithCancel(t.Context())
	settings := optimizers.Settings{Effort: 1000, Progress: func(string, int, int) { cancel() }}
	if _, err := must(optimizers.NewProblem(data)).Fit(ctx, model, settings); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gives %v", err)
	}
}

func TestWhatCannotBeFittedIsNamed(t *testing.T) {
	oxboys := classic("oxboys")
	quarter, mirror := [][]float64{{0, -1}, {1, 0}}, [][]float64{{1, 0}, {0, -1}}
	maps := func(list ...[][]float64) core.Model {
		return withOptions(gaussian(symmetric.New(), 2), core.Options{"maps": list})
	}
	for _, c := range []struct {
		data  *core.Data
		model core.Model
		want  string
	}{
		{simulate(1, 5, 2, 2, nil), gaussian(npml.New(), 5), "unbounded"},
		{simulate(1, 50, 1, 1, nil), gaussian(normal.New(), 0), "only one row"},
		{oxboys, gaussian(npml.New(), 27), "26 groups"},
		{load("oxboys.csv", "height ~ 1 + (age | Subject)"), gaussian(npml.New(), 2), "add age to the fixed"},
		{load("oxboys.csv", "height ~ 0 + (1 | Subject)"), gaussian(npml.New(), 2), "add the intercept"},
		{load("oxboys.csv", "I(2 * age) ~ age + (1 | Subject)"), gaussian(msnpml.New(), 2), "exactly"},
		{oxboys, maps([][]float64{{-1}}), "wrong size"},
		{oxboys, maps([][]float64{{1, 1}, {1, 1}}), "singular"},
		{oxboys, maps([][]float64{{2, 0}, {0, 1}}), "no finite group"},
		{oxboys, maps(quarter, [][]float64{{1, 1}, {0, -1}}), "more than 256"},
		{oxboys, withOptions(gaussian(symmetric.New(), 2), core.Options{"maps": [][][]float64{mirror}, "zero": true}), "no direction fixed"},
	} {
		if _, err := must(optimizers.NewProblem(c.data)).Fit(t.Context(), c.model, optimizers.Settings{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}
