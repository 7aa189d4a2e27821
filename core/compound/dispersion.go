package compound

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// A predictor of the dispersion is the log of the base's first value, such as sigma2 or size. Each row
// is evaluated at its own phi, whose first entry the base's Restore gives.

// hasDispersion says whether a response estimates its first value, and that must be positive.
func hasDispersion(base core.Distribution) bool {
	traits := base.Traits()
	if traits.Parameters == 0 || len(traits.Names) == 0 {
		return false
	}
	phi, values := make([]float64, traits.Parameters), make([]float64, len(traits.Names))
	base.Start(1, phi)
	base.Values(phi, values)
	start := phi[0]
	values[0] *= 2
	if base.Restore(values, phi) != nil || phi[0] == start {
		return false
	}
	values[0] = -1
	return base.Restore(values, phi) != nil
}

// coordinate returns the base's phi[0] at a value of the predictor. values holds the base's, and
// its first is overwritten, as is restored.
func (r *response) coordinate(logDispersion float64, values, restored []float64) float64 {
	// This keeps the squares of a dispersion and of its inverse finite.
	const largest = 150
	values[0] = math.Exp(min(max(logDispersion, -largest), largest))
	// A value beyond the end of a base's range is refused, and leaves phi at that end.
	_ = r.Distribution.Restore(values, restored)
	return restored[0]
}

// disperse gives a batch the phi of one of its rows, and returns the slope of phi[0] in the predictor.
func (r *response) disperse(b *batch, i int) (slope float64) {
	// The coordinate is linear in the predictor, or as smooth as an exponential.
	const step = 1.0 / (1 << 16)
	b.values, b.restored = resize(b.values, len(r.base.Names)), resize(b.restored, r.base.Parameters)
	if len(b.values) > 1 {
		r.Distribution.Values(b.phi, b.values)
	}
	at := b.dispersions[i]
	above, below := r.coordinate(at+step, b.values, b.restored), r.coordinate(at-step, b.values, b.restored)
	b.phi[0] = r.coordinate(at, b.values, b.restored)
	return (above - below) / (2 * step)
}

// startingDispersion returns the value of the predictor that suits linearised residuals of unit size.
func (r *response) startingDispersion() float64 {
	// Part of the residuals is owed to the random effects.
	const within = 0.5
	phi, values := make([]float64, r.base.Parameters), make([]float64, len(r.base.Names))
	r.Distribution.Start(within*r.units.Weight, phi)
	r.Distribution.Values(phi, values)
	return math.Log(values[0])
}
