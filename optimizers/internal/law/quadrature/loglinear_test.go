package quadrature

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// At the largest scale some exponentials would overflow, and the shortcut must give way.
func TestCountsOnTheGridMatchTheGeneralRule(t *testing.T) {
	counts, sizes := rowblocktest.Bind(t, responses.Poisson(), nil), []int{1, 9, 4, 2, 17, 1, 1, 3, 400}
	for _, c := range []struct {
		q, nodes int
		scale    float64
	}{{2, 2, 1}, {2, 11, 1}, {2, 17, 3}, {3, 4, 1}, {3, 5, 0}, {2, 7, 300}} {
		f := newFixture(t, counts, sizes, c.q, c.nodes, 1)
		numeric.Scale(f.state.Theta, c.scale)
		got, w := f.results(), f.ContinuousEvaluator.(*evaluator).workers[0]
		if w.shortcut == nil {
			t.Fatalf("%+v: there is no shortcut", c)
		}
		w.shortcut = nil
		for i, want := range f.results() {
			if !(math.Abs(got[i]-want) <= 1e-9*(1+math.Abs(want))) {
				t.Fatalf("%+v: value %d is %.12g, want %.12g", c, i, got[i], want)
			}
		}
	}
}
