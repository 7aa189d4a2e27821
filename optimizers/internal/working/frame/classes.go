package frame

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// workingClasses returns the design of latent classes in the frame's coordinates. The
// predictors of membership are orthonormal over the groups, and the normal effects over the rows.
func (f *Frame) workingClasses(ctx context.Context, design *core.ClassDesign) *core.ClassDesign {
	if design == nil {
		return nil
	}
	working := *design
	w := orthogonalise(ctx, design.W, len(f.Data.Groups), inOrder(len(design.Membership)))
	working.W, working.MembershipBasis = w.values, w.basis

	q, r := len(f.Data.Random), len(design.Random)
	within := make([]float64, q*r)
	numeric.Mul(within, f.inverseBasis, design.Within, q, q, r)
	axes := orthogonalise(ctx, within, q, inOrder(r))
	// Its columns have a mean square of one, and should have a length of one.
	shrink := 1 / math.Sqrt(float64(q))
	working.Within, working.WithinBasis = numeric.Scale(axes.values, shrink), numeric.Scale(axes.basis, shrink)
	return &working
}

func inOrder(n int) []int {
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	return order
}
