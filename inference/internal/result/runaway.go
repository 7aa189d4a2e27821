package result

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// A law with a mass at infinity has no moments. What the fit holds of them only says where the
// climb stopped, so they are never given as estimates.

// Reported returns a solution's parameters as its estimates show them: a variance that is all
// but zero is exactly so, and that of a law with a mass at infinity is infinite.
func Reported(s *optimizers.Solution, edge boundary) core.Parameters {
	p := edge.exact(s.Parameters)
	if s.Runaway {
		p.Covariance = slices.Repeat([]float64{math.Inf(1)}, len(p.Covariance))
	}
	return p
}

// Undetermined lists the fixed effects that are the mean of a law with a mass at infinity.
func Undetermined(s *optimizers.Solution) (indices []int) {
	for i, term := range s.Data().Fixed {
		if s.Runaway && slices.Contains(s.Data().Random, term) {
			indices = append(indices, i)
		}
	}
	return indices
}

// MarkUndetermined marks those among a solution's estimates, with the thresholds that hold an
// intercept, and takes their errors and tests.
func MarkUndetermined(estimates []core.Estimate, s *optimizers.Solution) {
	indices := Undetermined(s)
	holdIntercept := s.ResponseTraits().Ordered && slices.Contains(indices, 0)
	for i, e := range estimates {
		if slices.Contains(indices, i) || holdIntercept && e.Effect == core.ResponseEffect {
			estimates[i] = core.Estimate{Effect: e.Effect, Term: e.Term, Estimate: e.Estimate, Undetermined: true}
		}
	}
}
