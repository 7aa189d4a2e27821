package gauss

import "github.com/ranef-project/ranef/core"

// Law gives its methods to a law whose theta is the lower triangle of L and no more.
type Law struct {
	core.BaseLaw
	Factor *Factor
}

// Latent is b = Lu.
func (l Law) Latent(theta []float64, out *core.Latent) { l.Factor.Latent(theta, out) }

// Score reads the gradient in L from the start of the sums.
func (l Law) Score(_ []float64, stats *core.Statistics, gradient []float64) {
	copy(gradient, stats.Sums[:l.Factor.Size])
}

// Free copies, since L has no constraint.
func (Law) Free(theta, free []float64) { copy(free, theta) }

// Unfree is the inverse of Free.
func (Law) Unfree(free, theta []float64) { copy(theta, free) }

// Transform changes D to ADA′.
func (l Law) Transform(theta, a []float64) { l.Factor.Transform(theta, a, nil) }

// Tidy gives L a diagonal that is not negative.
func (l Law) Tidy(theta []float64) { l.Factor.Tidy(theta) }

// Values writes L in the user's units.
func (l Law) Values(theta, values []float64) {
	copy(values, theta)
	l.Factor.ToUser(values, nil)
}

// Restore is the inverse of Values.
func (l Law) Restore(values, theta []float64) error {
	copy(theta, values)
	l.Factor.FromUser(theta, nil)
	return CheckFinite(values)
}
