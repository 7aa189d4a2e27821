package quadrature

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

type fixture struct {
	core.ContinuousEvaluator
	data     *core.Data
	response core.Distribution
	state    core.State
	out      core.Expected
}

func newFixture(t testing.TB, response core.Distribution, sizes []int, q, nodes, threads int) *fixture {
	data := rowblocktest.Simulate(response, sizes, q)
	law, err := core.Model{Family: normal.New()}.Law(data.Random, nil)
	if err != nil {
		t.Fatal(err)
	}
	prepared, err := New().Prepare(data, core.Setup{Continuous: true, Nodes: nodes})
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{data: data, response: response, out: rowblock.NewPart(rowblock.Shape{Fixed: 3, Units: 1, Size: q * q, Response: response.Traits().Sums})}
	f.ContinuousEvaluator = prepared.Evaluator(slices.Repeat([]core.Law{law}, threads), response).(core.ContinuousEvaluator)
	f.state = core.State{Beta: []float64{0.2, 0.6, -0.3}, Phi: rowblocktest.Phi(response), Theta: []float64{1.1, 0.2, 0.5, -0.1, 0.2, 0.3}[:q*(q+1)/2]}
	f.out.Second = make([]float64, q*q)
	return f
}

func (f *fixture) logLik() float64 {
	f.Expect(&f.state, &f.out)
	return f.out.LogLik
}

func eachResponse(t *testing.T, test func(*testing.T, core.Distribution)) {
	for name, response := range map[string]core.Distribution{
		"logit":   rowblocktest.Bind(t, responses.Binomial(), nil),
		"probit":  rowblocktest.Bind(t, responses.Binomial(), core.Options{"link": "probit"}),
		"poisson": rowblocktest.Bind(t, responses.Poisson(), nil),
		"gamma":   rowblocktest.Bind(t, responses.Gamma(), nil),
		"normal":  rowblocktest.Bind(t, responses.Normal(), nil),
	} {
		t.Run(name, func(t *testing.T) { test(t, response) })
	}
}

// trapezoid integrates group j over a grid in two dimensions.
func (f *fixture) trapezoid(j int) (logLik float64, mean, second []float64) {
	const step, reach = 0.1, 70
	l, total := f.state.Theta, 0.0
	mean, second = make([]float64, 2), make([]float64, 4)
	for u := -reach; u <= reach; u++ {
		for v := -reach; v <= reach; v++ {
			z := []float64{step * float64(u), step * float64(v)}
			b := []float64{l[0] * z[0], l[1]*z[0] + l[2]*z[1]}
			weight := math.Exp(rowblocktest.LogConditional(f.data, f.response, &f.state, j, b) - numeric.Dot(z, z)/2)
			total += weight
			numeric.AddScaled(mean, weight, b)
			numeric.AddOuter(second, weight, b, b)
		}
	}
	numeric.Scale(mean, 1/total)
	numeric.Scale(second, 1/total)
	return math.Log(total * step * step / (2 * math.Pi)), mean, second
}

func checkNear(t *testing.T, name string, got, want []float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-6 }) {
		t.Errorf("%s is %v, want %v", name, got, want)
	}
}

func TestIntegralsMatchTheTrapezoidRule(t *testing.T) {
	eachResponse(t, func(t *testing.T, response core.Distribution) {
		for _, last := range []float64{0.5, 0} {
			f := newFixture(t, response, []int{1, 3, 4}, 2, 31, 1)
			f.state.Theta[2] = last
			got := core.Posteriors{LogLik: make([]float64, 3), Scale: make([]float64, 3), Mean: make([]float64, 6), Covariance: make([]float64, 12)}
			f.Posteriors(&f.state, &got)
			total, seconds := 0.0, make([]float64, 4)
			for j := range 3 {
				logLik, mean, second := f.trapezoid(j)
				total += logLik
				numeric.AddScaled(seconds, 1, second)
				numeric.AddOuter(second, -1, mean, mean)
				checkNear(t, "a group's log-likelihood", got.LogLik[j:j+1], []float64{logLik})
				checkNear(t, "a posterior mean", got.Mean[2*j:2*j+2], mean)
				checkNear(t, "a posterior covariance", got.Covariance[4*j:4*j+4], second)
			}
			checkNear(t, "the log-likelihood", []float64{f.logLik()}, []float64{total})
			checkNear(t, "the second moment", f.out.Second, seconds)
		}
	})
}

func TestGradientIsThatOfTheQuadratureSum(t *testing.T) {
	eachResponse(t, func(t *testing.T, response core.Distribution) {
		for q := 1; q <= 3; q++ {
			for _, nodes := range []int{1, 2, 3} {
				t.Run(fmt.Sprintf("q=%d,nodes=%d", q, nodes), func(t *testing.T) {
					f := newFixture(t, response, []int{1, 2, 5, 140, 3, 8}, q, nodes, 1)
					f.logLik()
					fixed, law, phi := slices.Clone(f.out.FixedScore), slices.Clone(f.out.LawScore), make([]float64, len(f.state.Phi))
					response.Score(f.state.Phi, f.out.ResponseSums, phi)
					rowblocktest.CheckGradient(t, "beta", fixed, f.state.Beta, f.logLik)
					rowblocktest.CheckGradient(t, "L", law, f.state.Theta, f.logLik)
					rowblocktest.CheckGradient(t, "phi", phi, f.state.Phi, f.logLik)
				})
			}
		}
	})
}

func TestResultsDependOnTheStateAlone(t *testing.T) {
	response, sizes := rowblocktest.Bind(t, responses.Gamma(), nil), slices.Repeat([]int{3, 9, 1}, 300)
	fresh, used := newFixture(t, response, sizes, 2, 3, 1), newFixture(t, response, sizes, 2, 3, 3)
	used.Expect(&core.State{Beta: []float64{math.NaN(), 0, 0}, Phi: used.state.Phi, Theta: used.state.Theta}, &used.out)
	if !math.IsNaN(used.out.LogLik) {
		t.Errorf("a NaN parameter gave the log-likelihood %g", used.out.LogLik)
	}
	fresh.logLik()
	used.logLik()
	if !reflect.DeepEqual(fresh.out, used.out) {
		t.Errorf("one thread gave %v, and three gave %v", fresh.out, used.out)
	}
	if allocations := testing.AllocsPerRun(2, func() { fresh.logLik() }); allocations > 0 {
		t.Errorf("a pass allocates %g times", allocations)
	}
}

func TestModesAreFoundFromFarAway(t *testing.T) {
	eachResponse(t, func(t *testing.T, response core.Distribution) {
		for _, intercept := range []float64{-30, 30} {
			f := newFixture(t, response, []int{1, 5, 200}, 1, 0, 1)
			f.state.Beta[0], f.state.Theta[0] = intercept, 30
			// So wide a law costs each group a few units against one that fits.
			if got, near := f.logLik(), newFixture(t, response, []int{1, 5, 200}, 1, 0, 1).logLik(); !(math.Abs(got-near) < 15) {
				t.Errorf("an intercept of %g gives the log-likelihood %g, against %g", intercept, got, near)
			}
		}
	})
}

func TestAbsurdNodesAreRefused(t *testing.T) {
	for _, c := range []struct{ nodes, q int }{{-1, 1}, {101, 1}, {47, 3}, {2, 64}} {
		if _, err := newRule(c.nodes, c.q); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%d nodes for %d terms gave the error %v", c.nodes, c.q, err)
		}
	}
}

func BenchmarkBinomialPass(b *testing.B) {
	f := newFixture(b, rowblocktest.Bind(b, responses.Binomial(), nil), slices.Repeat([]int{10}, 10_000), 1, 9, 1)
	for b.Loop() {
		f.logLik()
	}
}
