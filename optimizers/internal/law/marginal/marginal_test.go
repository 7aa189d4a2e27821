package marginal_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
)

const p = 3

// simulate returns groups whose sizes run through sizes.
func simulate(groups, q int, sizes ...int) *core.Data {
	source := numeric.NewRand(3)
	data := &core.Data{Fixed: make([]string, p), Random: make([]string, q), Start: []int{0}}
	for j := range groups {
		effect := source.NormFloat64()
		for range sizes[j%len(sizes)] {
			data.Y = append(data.Y, effect+source.NormFloat64())
			data.X = append(data.X, 1, source.NormFloat64(), source.NormFloat64())
			data.Z = append(data.Z, 1)
			for range q - 1 {
				data.Z = append(data.Z, source.NormFloat64())
			}
		}
		data.Start = append(data.Start, len(data.Y))
	}
	return data
}

// rig is an evaluator with a state to try it at.
type rig struct {
	core.ContinuousEvaluator
	law   core.Law
	state *core.State
}

func newRig(t testing.TB, data *core.Data, family core.Family, reml bool, threads int) rig {
	t.Helper()
	laws := make([]core.Law, threads)
	for i := range laws {
		var err error
		laws[i], err = (core.Model{Family: family}).Law(data.Random, nil)
		if err != nil {
			t.Fatal(err)
		}
	}
	traits := laws[0].Traits()
	prepared, err := marginal.Prepare(data, core.Setup{Continuous: true, SharedScale: traits.SharedScale, REML: reml, Threads: threads})
	if err != nil {
		t.Fatal(err)
	}
	state := &core.State{Beta: []float64{0.3, -0.2, 0.1}, Phi: []float64{-0.4}, Theta: traits.NewTheta()}
	for i := range state.Theta {
		state.Theta[i] = math.Cos(float64(1 + 2*i))
	}
	return rig{prepared.Evaluator(laws, nil).(core.ContinuousEvaluator), laws[0], state}
}

func (r rig) expect(q int) *core.Expected {
	d := q * q
	out := &core.Expected{
		FixedScore: make([]float64, p), FixedCurvature: make([]float64, p*p),
		Score: make([]float64, d), Curvature: make([]float64, d*d), Cross: make([]float64, d*p),
		Second: make([]float64, d), Sums: make([]float64, r.law.Traits().Sums), ResponseSums: make([]float64, 2),
	}
	r.Expect(r.state, out)
	return out
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(x, y float64) bool { return math.Abs(x-y) <= tolerance*(1+math.Abs(y)) }) {
		t.Errorf("%s = %.10g, want %.10g", what, got, want)
	}
}

// forEach runs a test on each kernel.
func forEach(t *testing.T, test func(t *testing.T, data *core.Data, r rig, reml bool)) {
	for q := 1; q <= 3; q++ {
		data := simulate(9, q, 1, 4, 150)
		for name, family := range map[string]core.Family{"ML": normal.New(), "REML": normal.New(), "t": studentt.New()} {
			t.Run(fmt.Sprintf("%s q=%d", name, q), func(t *testing.T) {
				test(t, data, newRig(t, data, family, name == "REML", 1), name == "REML")
			})
		}
	}
}

// dense returns each group's log density from its V = ZDZ′ + σ²I, and X′V⁻¹X.
func dense(data *core.Data, r rig) (logs []float64, information *mat.Dense) {
	q, values := len(data.Random), make([]float64, len(r.law.Traits().Names))
	r.law.Values(r.state.Theta, values)
	factor := mat.NewDense(q, q, nil)
	for a := range q {
		copy(factor.RawRowView(a), values[a*(a+1)/2:][:a+1])
	}
	information = mat.NewDense(p, p, nil)
	for j, from := range data.Start[:len(data.Start)-1] {
		n := data.Start[j+1] - from
		x, y := mat.NewDense(n, p, data.X[from*p:][:n*p]), data.Y[from:][:n]
		var zl, solved, own mat.Dense
		var v mat.SymDense
		zl.Mul(mat.NewDense(n, q, data.Z[from*q:][:n*q]), factor)
		v.SymOuterK(1, &zl)
		for i := range n {
			v.SetSym(i, i, v.At(i, i)+math.Exp(r.state.Phi[0]))
		}
		mean := make([]float64, n)
		numeric.MulVec(mean, x.RawMatrix().Data, r.state.Beta)
		var density distmv.LogProber
		density, _ = distmv.NewNormal(mean, &v, nil)
		if r.law.Traits().SharedScale {
			density, _ = distmv.NewStudentsT(mean, &v, values[len(values)-1], nil)
		}
		logs = append(logs, density.LogProb(y))
		_ = solved.Solve(&v, x) // V is positive definite.
		own.Mul(x.T(), &solved)
		information.Add(information, &own)
	}
	return logs, information
}

func TestLikelihoodAgreesWithDenseMatrices(t *testing.T) {
	forEach(t, func(t *testing.T, data *core.Data, r rig, reml bool) {
		logs, information := dense(data, r)
		n, q, want := len(logs), len(data.Random), 0.0
		for _, own := range logs {
			want += own
		}
		if reml {
			want += p*math.Log(2*math.Pi)/2 - math.Log(mat.Det(information))/2
		}
		near(t, "log-likelihood", []float64{r.expect(q).LogLik}, []float64{want}, 1e-12)
		out := &core.Posteriors{LogLik: make([]float64, n), Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q), Scale: make([]float64, n)}
		r.Posteriors(r.state, out)
		near(t, "groups' log-likelihoods", out.LogLik, logs, 1e-11)
		if alone := capability.OfEvaluator(r.ContinuousEvaluator).GroupLogLiks; alone != nil {
			clear(out.LogLik)
			alone(r.state, out.LogLik)
			near(t, "those without the posteriors", out.LogLik, logs, 1e-11)
		}
	})
}

func TestGradientsAgreeWithFiniteDifferences(t *testing.T) {
	forEach(t, func(t *testing.T, data *core.Data, r rig, _ bool) {
		q, theta := len(data.Random), slices.Clone(r.state.Theta)
		differences := func(x []float64, apply func()) (slopes []float64) {
			const step = 1e-5
			for i, at := range x {
				slope := 0.0
				for _, sign := range []float64{1, -1, 0} {
					x[i] = at + sign*step
					apply()
					slope += sign * r.expect(q).LogLik / (2 * step)
				}
				slopes = append(slopes, slope)
			}
			return slopes
		}
		out, a := r.expect(q), numeric.Identity(q)
		near(t, "score in β", out.FixedScore, differences(r.state.Beta, func() {}), 1e-6)
		near(t, "score in log σ²", []float64{(out.ResponseSums[1] - out.ResponseSums[0]) / 2}, differences(r.state.Phi, func() {}), 1e-6)
		if r.law.Traits().Gaussian {
			near(t, "score in L", out.LawScore, differences(r.state.Theta, func() {}), 1e-6)
		}
		near(t, "score in A", out.Score, differences(a, func() {
			copy(r.state.Theta, theta)
			r.law.Transform(r.state.Theta, a)
		}), 1e-6)
	})
}

// The quadratic is that of the regression of y on X and on z ⊗ b, averaged over the posterior.
func TestQuadraticAgreesWithTheRows(t *testing.T) {
	for q := 1; q <= 3; q++ {
		const n = 7
		data, d := simulate(n, q, 1, 4), q*q
		r := newRig(t, data, normal.New(), false, 1)
		posteriors := &core.Posteriors{LogLik: make([]float64, n), Mean: make([]float64, n*q), Covariance: make([]float64, n*d), Scale: make([]float64, n)}
		r.Posteriors(r.state, posteriors)
		precision := math.Exp(-r.state.Phi[0])
		second, curvature, cross := make([]float64, d), make([]float64, d*d), make([]float64, d*p)
		for j := range n {
			mean, square := posteriors.Mean[j*q:][:q], posteriors.Covariance[j*d:][:d]
			numeric.AddOuter(square, 1, mean, mean)
			numeric.AddScaled(second, 1, square)
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				z := data.Z[i*q:]
				for k := range d {
					numeric.AddScaled(cross[k*p:][:p], precision*z[k/q]*mean[k%q], data.X[i*p:])
					for l := range d {
						curvature[k*d+l] += precision * z[k/q] * z[l/q] * square[k%q*q+l%q]
					}
				}
			}
		}
		out := r.expect(q)
		near(t, "Second", out.Second, second, 1e-12)
		near(t, "Curvature", out.Curvature, curvature, 1e-12)
		near(t, "Cross", out.Cross, cross, 1e-12)
	}
}

func TestThreadsChangeNothingAndCyclesAllocateNothing(t *testing.T) {
	data := simulate(2500, 2, 2, 3)
	for i, family := range []core.Family{normal.New(), normal.New(), studentt.New()} {
		r := newRig(t, data, family, i == 1, 1)
		out := r.expect(2)
		if !reflect.DeepEqual(out, newRig(t, data, family, i == 1, 3).expect(2)) {
			t.Errorf("case %d depends on the number of threads", i)
		}
		if count := testing.AllocsPerRun(3, func() { r.Expect(r.state, out) }); count > 0 {
			t.Errorf("case %d allocates %g times a cycle", i, count)
		}
	}
}

func BenchmarkExpect(b *testing.B) {
	for _, size := range []struct{ q, rows int }{{1, 10}, {2, 10}, {2, 1000}, {3, 10}} {
		data := simulate(1000, size.q, size.rows)
		for i, family := range []core.Family{normal.New(), normal.New(), studentt.New()} {
			b.Run(fmt.Sprintf("%s/reml=%t/q=%d/rows=%d", family.Info().Name, i == 1, size.q, size.rows), func(b *testing.B) {
				r := newRig(b, data, family, i == 1, 1)
				out := r.expect(size.q)
				b.ReportAllocs()
				for b.Loop() {
					r.Expect(r.state, out)
				}
			})
		}
	}
}

func BenchmarkPrepare(b *testing.B) {
	data := simulate(10000, 2, 10)
	for b.Loop() {
		if _, err := marginal.Prepare(data, core.Setup{Continuous: true, Threads: 1}); err != nil {
			b.Fatal(err)
		}
	}
}
