package lanes

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// fourPoints is a law whose theta is its points in two dimensions.
type fourPoints struct{ core.Law }

var weights = []float64{0.5, 0.3, 0.2, 0}

func (fourPoints) Traits() core.Traits { return core.Traits{Points: 4} }

func (fourPoints) Points(theta, at, out []float64) {
	copy(at, theta)
	copy(out, weights)
}

type fixture struct {
	core.PointEvaluator
	data  *core.Data
	state core.State
	out   core.Expected
}

func newFixture(t testing.TB, response core.Distribution, sizes []int, threads int) *fixture {
	f := &fixture{data: rowblocktest.Simulate(response, sizes, 2), out: rowblock.NewPart(rowblock.Shape{Fixed: 3, Units: 4, Size: 2, Points: 4, Response: response.Traits().Sums})}
	prepared, err := New().Prepare(f.data, core.Setup{})
	if err != nil {
		t.Fatal(err)
	}
	f.PointEvaluator = prepared.Evaluator(slices.Repeat([]core.Law{fourPoints{}}, threads), response).(core.PointEvaluator)
	f.state = core.State{Beta: []float64{0.2, 0.6, -0.3}, Phi: rowblocktest.Phi(response), Theta: []float64{-1, 0.2, 0.5, -0.1, 0.52, -0.11, 2, 1}}
	f.out.At = make([]float64, 8)
	return f
}

func (f *fixture) logLik() float64 {
	f.Expect(&f.state, &f.out)
	return f.out.LogLik
}

// sizes has groups that share a block, fill one, and need several pieces.
var sizes = []int{1, 2, 7, blockRows, 3, 2*blockRows + 5, 4, blockRows + 1}

func TestEveryResponseMatchesTheNaiveSum(t *testing.T) {
	for _, kind := range responses.All() {
		t.Run(kind.Info().Name, func(t *testing.T) {
			options := map[string]core.Options{"density": {"log_density": "-e - 2 * log1p(exp(-e))"}}
			response := rowblocktest.Bind(t, kind, options[kind.Info().Name])
			if !New().Supports(core.Traits{Points: 4}, response.Traits()) {
				t.Skip("another E-step serves it")
			}
			f := newFixture(t, response, sizes, 1)
			want, counts := 0.0, make([]float64, 4)
			for j := range sizes {
				logs := make([]float64, 4)
				for k := range logs {
					logs[k] = math.Log(weights[k]) + rowblocktest.LogConditional(f.data, response, &f.state, j, f.state.Theta[2*k:2*k+2])
				}
				want += numeric.Softmax(logs)
				numeric.AddScaled(counts, 1, logs)
			}
			got := f.logLik()
			numeric.AddScaled(counts, -1, f.out.Counts)
			if !(math.Abs(got-want) < 1e-9 && numeric.Norm(counts) < 1e-9) {
				t.Errorf("the log-likelihood is %.12g, want %.12g; the counts are off by %v", got, want, counts)
			}
			fixed, points, phi := slices.Clone(f.out.FixedScore), slices.Clone(f.out.Score), make([]float64, len(f.state.Phi))
			response.Score(f.state.Phi, f.out.ResponseSums, phi)
			rowblocktest.CheckGradient(t, "beta", fixed, f.state.Beta, f.logLik)
			rowblocktest.CheckGradient(t, "points", points, f.state.Theta, f.logLik)
			rowblocktest.CheckGradient(t, "phi", phi, f.state.Phi, f.logLik)
		})
	}
}

// With one group far from all points but one, the quadratic is the log-likelihood's own.
func TestCurvaturesAreTheSlopesOfTheScores(t *testing.T) {
	f := newFixture(t, rowblocktest.Bind(t, responses.Poisson(), nil), []int{blockRows + 9}, 1)
	f.state.Theta = []float64{900, 0, 0.5, -0.1, -900, 0, 2, 1}
	f.logLik()
	fixed, cross, own := slices.Clone(f.out.FixedCurvature), slices.Clone(f.out.Cross[6:]), slices.Clone(f.out.Curvature[4:])
	minus := func(score *float64) func() float64 {
		return func() float64 { f.logLik(); return -*score }
	}
	for u := range 2 {
		rowblocktest.CheckGradient(t, "H", fixed[3*u:], f.state.Beta, minus(&f.out.FixedScore[u]))
		rowblocktest.CheckGradient(t, "C", cross[3*u:], f.state.Beta, minus(&f.out.Score[2+u]))
		rowblocktest.CheckGradient(t, "P", own[2*u:], f.state.Theta[2:4], minus(&f.out.Score[2+u]))
	}
}

func TestConditionalsTakeAnyNumberOfPoints(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Gamma(), nil)
	f, n := newFixture(t, response, sizes, 2), len(sizes)
	points := append(slices.Clone(f.state.Theta), 0, 0, 1, 1, -2, 0.3)
	logs := slices.Repeat([]float64{math.NaN()}, 7*n)
	f.Conditionals(&f.state, points, logs)
	for j := range n {
		for k := range 7 {
			got := logs[k*n+j] + rowblock.Constant(f.data, response, f.data.Start[j], f.data.Start[j+1])
			if want := rowblocktest.LogConditional(f.data, response, &f.state, j, points[2*k:2*k+2]); !(math.Abs(got-want) < 1e-8) {
				t.Errorf("group %d at point %d has %g, want %g", j, k, got, want)
			}
		}
	}
}

func TestThreadsChangeNothingAndCyclesDoNotAllocate(t *testing.T) {
	response, sizes := rowblocktest.Bind(t, responses.T(), nil), slices.Repeat(sizes, 6)
	one, three := newFixture(t, response, sizes, 1), newFixture(t, response, sizes, 3)
	one.logLik()
	three.logLik()
	if !reflect.DeepEqual(one.out, three.out) {
		t.Errorf("one thread gave %v, and three gave %v", one.out, three.out)
	}
	if allocations := testing.AllocsPerRun(2, func() { one.logLik() }); allocations > 0 {
		t.Errorf("a cycle allocates %g times", allocations)
	}
}

func BenchmarkSmallCycle(b *testing.B) {
	for _, kind := range responses.All() {
		b.Run(kind.Info().Name, func(b *testing.B) {
			f := newFixture(b, rowblocktest.Bind(b, kind, nil), slices.Repeat([]int{2}, 22), 1)
			for b.Loop() {
				f.logLik()
			}
		})
	}
}
