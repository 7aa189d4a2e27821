package quadrature

import (
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
)

// results returns all that an E-step and the posteriors give, end to end.
func (f *fixture) results() []float64 {
	n, q := len(f.data.Groups), len(f.data.Random)
	p := core.Posteriors{LogLik: make([]float64, n), Scale: make([]float64, n), Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q)}
	f.Posteriors(&f.state, &p)
	e := &f.out
	logLik, responseScore := f.logLik(), make([]float64, len(f.state.Phi))
	f.ContinuousEvaluator.(*evaluator).response.Score(f.state.Phi, e.ResponseSums, responseScore)
	return slices.Concat([]float64{logLik}, responseScore, e.FixedScore, e.FixedCurvature, e.Score, e.Curvature, e.Cross, e.Second, p.LogLik, p.Mean, p.Covariance, p.Scale)
}

// The rule for any number of terms is held to independent integrals elsewhere.
func TestOneTermOnLanesMatchesTheGeneralRule(t *testing.T) {
	sizes := append(slices.Repeat([]int{1, 9, 4, 2}, 12), 64, 65, 200)
	eachResponse(t, func(t *testing.T, response core.Distribution) {
		for trial, nodes := range []int{1, 2, 7, 15} {
			f := newFixture(t, response, sizes, 1, nodes, 2)
			law := f.ContinuousEvaluator.(*evaluator).law
			f.data = f.data.Select(append([]int{3, 3, 49}, order(len(sizes))...))
			for i := 0; trial == 2 && i < len(f.data.Z); i++ {
				f.data.Z[i] = f.data.X[3*i+1]
			}
			for _, deviation := range []float64{1.1, -3, 0} {
				f.state.Theta[0] = deviation
				var results [2][]float64
				for side := range results {
					d, err := New().Prepare(f.data, core.Setup{Continuous: true, Nodes: nodes, Portable: trial == 1})
					if err != nil {
						t.Fatal(err)
					}
					if side == 1 {
						d.(*prepared).oneTerm = nil
					}
					e := d.Evaluator([]core.Law{law, law}, response).(*evaluator)
					if (e.vectorised != nil) != (side == 0) {
						t.Fatalf("side %d has the wrong path", side)
					}
					f.ContinuousEvaluator = e
					results[side] = f.results()
				}
				for i, want := range results[1] {
					// The general rule takes third derivatives by differences, where totals know them.
					if got := results[0][i]; !(math.Abs(got-want) <= 1e-6*(1+math.Abs(want))) {
						t.Fatalf("%d nodes, L = %g: value %d is %.12g, want %.12g", nodes, deviation, i, got, want)
					}
				}
			}
		}
	})
}

func order(n int) (all []int) {
	for j := range n {
		all = append(all, j)
	}
	return all
}
