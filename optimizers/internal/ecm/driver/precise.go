package driver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Where some rows are measured far more finely than their groups differ, the log-likelihood is
// a small difference of huge sums, and keeps few digits. Its gradient still points the right
// way. So such a fit is finished without comparing values, and its differences take long steps.

// grain is the rounding error of a group's share of the log-likelihood at an evaluated point.
func (d *Driver) grain(p *Point) float64 { return p.Noise / float64(len(d.Data.Groups)) }

// losesDigits says whether rounding matters at an evaluated point.
func (d *Driver) losesDigits(p *Point) bool {
	// Below this rounding error a row, a run reaches six digits by itself.
	const harmless = 1e-10
	return p.Noise >= harmless*float64(len(d.Data.Y))
}

// stepFor lengthens the step of a difference until rounding errs no more than truncation does.
// The root is 3 for a central difference, and 4 for a second one.
func (d *Driver) stepFor(p *Point, usual, root float64) float64 {
	// Noise is an estimate on the high side, by about this factor.
	const caution = 100
	if !d.ResponseTraits.Gaussian {
		return usual
	}
	return max(usual, math.Pow(d.grain(p)/caution, 1/root))
}

// finishBlindly goes on from where rounding stopped a run of the normal model. It takes β to its
// best value and then a plain cycle, until nothing moves. Neither can lower the likelihood.
func (r *run) finishBlindly() {
	const mostCycles = 200
	if !r.Traits.Gaussian || !r.ResponseTraits.Gaussian || !reachedOptimum(r.status) || !r.losesDigits(r.best) {
		return
	}
	before, after := r.iterates[0], r.iterates[1]
	r.trial.Set(r.best)
	for cycle := range mostCycles {
		r.Free(r.trial, before)
		r.ProfileFixed(r.trial)
		r.Evaluate(r.trial)
		if math.IsNaN(r.trial.LogLik) || r.collapsed(r.trial) {
			return
		}
		r.maximise(cycle, 1, r.trial, r.next)
		r.trial.Swap(r.next)
		r.Free(r.trial, after)
		if floats.Distance(before, after, math.Inf(1)) < r.best.Noise/float64(len(r.Data.Y)) {
			break
		}
	}
	r.ProfileFixed(r.trial)
	r.Evaluate(r.trial)
	if r.trial.LogLik >= r.best.LogLik-r.best.Noise && !r.collapsed(r.trial) {
		r.best.Swap(r.trial)
	}
}

// FixedInformationSteps returns the lengths of the differences that give the slopes of X′V⁻¹X, at
// an evaluated point of the normal model with those free coordinates and ψ.
func (d *Driver) FixedInformationSteps(p *Point, at []float64) []float64 {
	// It is a difference of large sums, so it takes a longer step than the likelihood does.
	const usual = 1e-4
	steps := slices.Repeat([]float64{d.stepFor(p, usual, 3)}, len(at))
	// It changes over the size of a root's entry, or over σ if the entry is smaller.
	for k := d.P + d.freePhi; k < d.Dimension(); k++ {
		steps[k] *= min(max(math.Abs(at[k]), math.Exp(p.Phi[0]/2)), 1)
	}
	for i := range p.Psi {
		steps[d.Dimension()+i] *= d.model.Errors.Scale(p.Psi, i)
	}
	return steps
}
