package whiten

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Rivals returns starts for the named entries of ψ that may lead to other optima than these
// have: the other sign of ρ first, then other sizes of it, and then other variances.
func (m *Model) Rivals(named []float64) (rivals [][]float64) {
	// With more levels than this, one of them seldom has the random terms to itself.
	const mostLevels = 8
	// lower makes a standard deviation a twelfth of the others', and steep one change twentyfold over the rows.
	const lower, steep, weak, strong = -2.5, 0.75, 0.05, 0.9
	with := func(entry int, value float64) []float64 {
		rival := slices.Clone(named)
		rival[entry] = value
		return rival
	}
	if m.correlated() {
		if m.clock.signed {
			rivals = append(rivals, with(m.variances, -named[m.variances]), with(m.variances, -m.clock.start(strong)))
		}
		rivals = append(rivals, with(m.variances, m.clock.start(strong)), with(m.variances, m.clock.start(weak)))
	}
	switch {
	case m.variances == 0 || m.variances >= mostLevels:
	case m.byLevels():
		for level := range m.variances + 1 {
			rival := slices.Clone(named)
			clear(rival[:m.variances])
			if level == 0 {
				floats.AddConst(-lower, rival[:m.variances])
			} else {
				rival[level-1] = lower
			}
			rivals = append(rivals, rival)
		}
	default:
		rivals = append(rivals, with(0, named[0]+steep), with(0, named[0]-steep))
	}
	return rivals
}

// VarianceShift returns the change in log σ² that keeps the levels' largest variance as it is,
// when the named entries of ψ change.
func (m *Model) VarianceShift(from, to []float64) float64 {
	if !m.byLevels() || m.variances == 0 {
		return 0
	}
	largest := func(psi []float64) float64 { return max(slices.Max(psi[:m.variances]), 0) }
	return 2 * (largest(from) - largest(to))
}
