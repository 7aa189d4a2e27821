package driver

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
)

const (
	// Abandoned is the status of a run that gave up on its target.
	Abandoned core.Status = "abandoned"
	// running is the status of a run that has not stopped.
	running core.Status = ""

	// slack is the relative fall that rounding may explain.
	slack = 1e-10
	// shortenings is how often a step that lowers an approximate E-step's likelihood is cut.
	shortenings = 40
)

// Limits says when a run stops.
type Limits struct {
	// Tolerance is the gain, relative to 1 + |log-likelihood|, that is not worth having.
	Tolerance float64
	// Rough, when positive, is an absolute gain that is not worth having, in a run
	// that only has to rank an optimum.
	Rough float64
	// Cycles is the most entries that the trace may reach.
	Cycles int
	// Hope, when positive, abandons a run that is further below Target than Hope times its last gain.
	Hope, Target float64
}

// collapsed says whether the response's dispersion is so small that the fit is exact
// to within rounding, and the likelihood has no bound. Sums of squares run out of
// digits long before the residuals do, which a robust fit of gross outliers needs.
func (e *Driver) collapsed(p *Point) bool {
	const squares, residuals = -28, -48
	return len(p.Phi) > 0 && (p.Phi[0] < residuals || e.ResponseTraits.Gaussian && p.Phi[0] < squares)
}

// run is the state of one climb.
type run struct {
	*Driver
	Limits
	ctx context.Context
	// best is the point reached. It only ever rises.
	best   *Point
	trace  []float64
	status core.Status
}

// Run evaluates p and climbs from it, in place. For each E-step, it appends to trace
// the log-likelihood then reached.
func (e *Driver) Run(ctx context.Context, p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	r := run{Driver: e, Limits: limits, ctx: ctx, best: p, trace: trace}
	e.Evaluate(p)
	if math.IsNaN(p.LogLik) {
		return core.NotFinite, trace
	}
	if len(trace) == 0 {
		r.record()
	} else {
		r.checkLimits()
	}
	for _, spare := range e.spare {
		spare.Smoothing = p.Smoothing
	}
	if e.Accelerate && e.Traits.Free {
		r.accelerated()
	} else {
		r.plain()
	}
	return r.status, r.trace
}

// record notes that an E-step was taken.
func (r *run) record() {
	if r.status == running {
		r.trace = append(r.trace, r.best.LogLik)
		r.checkLimits()
	}
}

func (r *run) checkLimits() {
	switch {
	case r.collapsed(r.best):
		r.status = core.Unbounded
	case len(r.trace) >= r.Cycles:
		r.status = core.IterationLimit
	case r.ctx.Err() != nil:
		r.status = core.Cancelled
	}
}

// stop ends the run, unless it has ended.
func (r *run) stop(status core.Status) {
	if r.status == running {
		r.status = status
	}
}

// negligible is the gain that is not worth having, or that cannot be told from rounding.
func (r *run) negligible() float64 {
	return max(r.Tolerance*(1+math.Abs(r.best.LogLik)), r.Rough, r.best.Noise)
}

// hopeless stops a run that, at its present gain, is too far from its target.
func (r *run) hopeless(gain float64) {
	if r.Hope > 0 && r.Target-r.best.LogLik > r.Hope*gain {
		r.stop(Abandoned)
	}
}

// iterate takes the cycles that update every parameter once, and returns their gain.
func (r *run) iterate() float64 {
	before := r.best.LogLik
	for cycle := range r.CMStep.Period() {
		if r.status == running {
			r.cycle(cycle)
		}
	}
	return r.best.LogLik - before
}

// cycle takes a CM-step and an E-step. Nothing shields an exact E-step's update: if
// it lowers the likelihood, the run ends with the fall as the last entry of its trace.
func (r *run) cycle(cycle int) {
	next, length, promise := r.spare[0], 1.0, 0.0
	for try := 0; ; try++ {
		r.maximise(cycle, length, r.best, next)
		if r.collapsed(next) {
			r.stop(core.Unbounded)
			return
		}
		r.Evaluate(next)
		fall := r.best.LogLik - next.LogLik
		switch {
		case fall <= r.best.Noise && fall <= slack*(1+math.Abs(next.LogLik))/100:
			r.best.Swap(next)
		case fall <= 16*r.best.Noise:
		case r.best.Approximate && try < shortenings:
			// Halving serves near an optimum; far out, a step can be too long by many orders.
			promise, length = r.blocks.gain(), length/math.Exp2(float64(1+try/4))
			continue
		case r.best.Approximate && promise > r.negligible():
			r.stop(core.Stalled)
		case r.best.Approximate:
		case math.IsNaN(fall):
			r.stop(core.NotFinite)
		case fall > slack*(1+math.Abs(r.best.LogLik)):
			r.trace = append(r.trace, next.LogLik)
			r.stop(core.LikelihoodFell)
		}
		r.record()
		return
	}
}

// remaining estimates the gain still to come, as the rest of a geometric series.
func remaining(before, gain float64) float64 {
	if gain >= before {
		return math.Inf(1)
	}
	return gain * gain / (before - gain)
}

// settled says whether two gains in a row show convergence.
func (r *run) settled(before, gain float64) bool {
	least := r.negligible()
	return max(before, gain) <= r.best.Noise || max(gain, remaining(before, gain)) <= least
}

// plain runs ECM as it stands.
func (r *run) plain() {
	before := math.Inf(1)
	for r.status == running {
		gain := r.iterate()
		if !math.IsInf(before, 1) && r.settled(before, gain) {
			r.stop(core.Converged)
		}
		r.hopeless(gain)
		before = gain
	}
}
