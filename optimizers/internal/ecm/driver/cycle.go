package driver

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

const (
	// NoiseMargin is the multiple of an E-step's estimate of its rounding error within which
	// two log-likelihoods cannot be told apart. The estimate is a typical error, not a bound.
	NoiseMargin = 16
	// faultyFall is the relative fall that rounding cannot explain: a million times the
	// precision of a float64, which leaves room for sums over many rows.
	faultyFall = 1e-10
	// mostShortenings is how often a step may be cut. By then it is 2⁻²²⁰ of its length.
	mostShortenings = 40
)

// verdict is what a cycle makes of the point that its CM-step proposed.
type verdict int

const (
	// accepted means that the point is no lower, to within rounding.
	accepted verdict = iota
	// level means that it is lower by what rounding may explain. The run stays where it is.
	level
	// overshot means that it is lower, and that the E-step's quadratic was only approximate.
	overshot
	// undefined means that an exact E-step's update has no finite likelihood.
	undefined
	// fell means that an exact E-step's update is lower, which ECM rules out.
	fell
)

// takeCycle takes a CM-step and an E-step. A step that overshoots is shortened until it
// gains. Nothing shields an exact E-step's update: if it lowers the likelihood, a
// component is at fault, and the run ends with the fall as the last entry of its trace.
func (r *run) takeCycle(cycle int) {
	length, promised := 1.0, 0.0
	for shortenings := 0; ; shortenings++ {
		r.maximise(cycle, length, r.best, r.next)
		if r.collapsed(r.next) {
			r.stop(core.Unbounded)
			return
		}
		r.Evaluate(r.next)
		if r.ctx.Err() != nil {
			r.stop(core.Cancelled)
			return
		}
		outcome := judge(r.best, r.next)
		if outcome != overshot || shortenings == mostShortenings {
			r.endCycle(outcome, promised)
			return
		}
		promised = r.blocks.gain()
		length /= shortening(shortenings)
	}
}

// judge compares a proposed point with the best one. Both have been evaluated.
func judge(best, proposed *Point) verdict {
	// A fall that is accepted shows in the trace, so it must be well short of a faulty one.
	const acceptableFall = 100
	fall := best.LogLik - proposed.LogLik
	switch {
	case fall <= best.Noise && fall <= faultyFall*(1+math.Abs(proposed.LogLik))/acceptableFall:
		return accepted
	case fall <= NoiseMargin*best.Noise:
		return level
	case best.Approximate:
		return overshot
	case math.IsNaN(fall):
		return undefined
	case fall > faultyFall*(1+math.Abs(best.LogLik)):
		return fell
	}
	return level
}

// shortening returns what to divide a step by, after that many earlier cuts. Halving serves
// near an optimum. Far out, a step can be too long by many orders, so the divisor doubles
// after every few cuts.
func shortening(earlier int) float64 {
	const cutsAlike = 4
	return math.Exp2(float64(1 + earlier/cutsAlike))
}

// endCycle acts on a verdict. promised is the gain that the quadratic gave a shortened step.
func (r *run) endCycle(outcome verdict, promised float64) {
	switch outcome {
	case accepted:
		r.best.Swap(r.next)
	case overshot:
		if promised > r.negligible() {
			r.stop(core.Stalled)
		}
	case undefined:
		r.stop(core.NotFinite)
	case fell:
		r.trace = append(r.trace, r.next.LogLik)
		r.stop(core.LikelihoodFell)
	}
	r.record()
}

// maximise takes the CM-step of a cycle from an evaluated point, with its length scaled.
// The strategy updates β and the law, and the response's parameters follow.
func (d *Driver) maximise(cycle int, length float64, from, to *Point) {
	to.Set(from)
	d.blocks.begin(&from.Expected, &to.State, length)
	d.model.CMStep.Step(cycle, d.blocks)
	if d.freePhi > 0 {
		d.kind.updateResponse(d.blocks, from)
		copy(to.Phi[:len(to.Phi)-d.freePhi], from.Phi)
	}
	d.Centre(to)
}
