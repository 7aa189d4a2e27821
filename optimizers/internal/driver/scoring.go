package driver

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// scoreLaw takes a step of scoring in the law's free coordinates, by the gradient and the
// curvature that the E-step gave. Such an E-step is approximate, so the step is checked.
func (b *blocks) scoreLaw() {
	law, free := b.Driver.Law, make([]float64, b.Traits.Parameters)
	root, step := slices.Clone(b.from.LawCurvature), slices.Clone(b.from.LawScore)
	numeric.Cholesky(root, len(free))
	numeric.Solve(root, step)
	law.Free(b.to.Theta, free)
	numeric.AddScaled(free, b.length, step)
	law.Unfree(free, b.to.Theta)
}
