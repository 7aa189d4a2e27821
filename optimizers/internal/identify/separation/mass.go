package separation

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Runaway returns how many groups belong to support points that have run off without
// limit, given an E-step in working coordinates. Such a point predicts the counts of its
// groups, or some of them, perfectly. So those rows have no weight left, and its curvature
// is zero; or singular, where the point itself lies far out.
func Runaway(response core.ResponseTraits, expected *core.Expected, q int) (groups float64) {
	const flat, far = 1e-4, 10
	if !HasExtremes(response) {
		return 0
	}
	for k, count := range expected.Counts {
		rank := numeric.CholeskyAbove(slices.Clone(expected.Curvature[k*q*q:][:q*q]), q, 0, flat)
		if rank == 0 || rank < q && numeric.Norm(expected.At[k*q:][:q]) > far {
			groups += count
		}
	}
	return groups
}
