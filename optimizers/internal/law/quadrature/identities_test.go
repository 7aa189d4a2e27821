package quadrature

import (
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// The score of an intercept is E[b | y] over the law's variance, however narrow the posterior.
func TestHugeCountsKeepTheScoreOfTheIntercept(t *testing.T) {
	const sd = 9
	data := oneGroup(4e11, 4e11+3e5)
	data.X = []float64{1, 0, 0, 1, 0, 0}
	f, law := generalFixture(t, normal.New(), rowblocktest.Bind(t, responses.Poisson(), nil), data, 0, 1)
	if err := law.Restore([]float64{sd}, f.state.Theta); err != nil {
		t.Fatal(err)
	}
	mean := posteriorsOf(f, &f.state, 1, 1).Mean[0]
	f.logLik()
	checkWithin(t, "the score", f.out.FixedScore[:1], []float64{mean / (sd * sd)}, 1e-6)
}

// Under b → Ab the gradient at A = I is Σ⁻¹·ΣE[bb′] − nI, which the CM-steps take for granted.
func TestTheGradientInAMapFollowsFromTheSecondMoments(t *testing.T) {
	const q, groups = 3, 3
	f := newFixture(t, rowblocktest.Bind(t, responses.Poisson(), nil), []int{1, 5, 12}, q, 3, 1)
	f.logLik()
	root, want := make([]float64, q*q), slices.Clone(f.out.Second)
	numeric.UnpackLower(root, f.state.Theta, q)
	for u := range q {
		numeric.Solve(root, numeric.Row(want, u, q))
		want[u*q+u] -= groups
	}
	checkWithin(t, "the gradient", f.out.Score, numeric.Transpose(want, q, q), 1e-8)
}
