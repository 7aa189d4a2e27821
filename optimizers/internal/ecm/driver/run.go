package driver

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
)

const (
	// Abandoned is the status of a run that fell too far behind its target.
	Abandoned core.Status = "abandoned"
	// running is the status of a run that has not stopped.
	running core.Status = ""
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
	// CatchUp, when positive, abandons a run that would need more than that many
	// iterations, at its present gain, to reach the log-likelihood Target.
	CatchUp, Target float64
	// FromSample says that the groups are very many, and the start comes of exploring a
	// sample of them. It is near enough for Newton's method, and each E-step is dear.
	FromSample bool
	// NearOptimum has the run begin with Newton's method. So does an Inverse, which is about that of
	// the information at the start. BFGS leaves its own estimate there.
	NearOptimum bool
	Inverse     []float64
}

// run is the state of one climb.
type run struct {
	*Driver
	Limits
	// best is the point reached. It only ever rises.
	best *Point
	// trace has the log-likelihood of best after each E-step.
	trace  []float64
	status core.Status
}

// Run evaluates p and climbs from it, in place. For each E-step, it appends to trace
// the log-likelihood then reached. A trace that is not empty ends at p already.
func (d *Driver) Run(ctx context.Context, p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	d.Heed(ctx)
	if d.psi > 0 {
		return d.climbProfile(p, limits, trace)
	}
	if d.pilot != nil && len(trace) == 0 && limits.Inverse == nil {
		return d.runPiloted(p, limits)
	}
	return d.RunHeld(p, limits, trace)
}

// RunHeld is [Driver.Run] with ψ held.
func (d *Driver) RunHeld(p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	d.Evaluate(p)
	if d.ctx.Err() != nil {
		return core.Cancelled, trace
	}
	if math.IsNaN(p.LogLik) {
		return core.NotFinite, trace
	}
	if len(trace) == 0 {
		trace = append(trace, p.LogLik)
	}
	d.next.Set(p)
	d.trial.Set(p)

	r := run{Driver: d, Limits: limits, best: p, trace: trace}
	r.stopAtLimits()
	if d.model.Accelerate && d.Traits.Free {
		r.climbAccelerated()
	} else {
		r.climbPlainly()
	}
	r.finishBlindly()
	if r.status == Collapsed {
		p.LogLik = math.NaN()
	}
	return r.status, r.trace
}

// climbPlainly runs ECM as it stands.
func (r *run) climbPlainly() {
	previous := r.iterate()
	r.abandonIfBehind(previous)
	for r.status == running {
		gain := r.iterate()
		if r.settled(previous, gain) {
			r.confirmOptimum()
		}
		r.abandonIfBehind(gain)
		previous = gain
	}
}

// confirmOptimum ends a run in which ECM has stopped gaining, unless Newton's method shows
// that it had only stuck. Then the run goes on from where that led.
func (r *run) confirmOptimum() {
	before := r.best.LogLik
	if r.status == running && r.mustCheckGradient() {
		r.finishByNewton(nil)
	}
	if r.best.LogLik-before <= r.negligible() {
		r.stop(core.Converged)
	}
}

// mustCheckGradient says whether ECM's standing still is too little to show convergence.
// A rough run is not held to that: it only ranks an optimum.
func (r *run) mustCheckGradient() bool {
	return r.kind.canStickOffOptimum() && r.Traits.Free && r.Rough == 0
}

// iterate takes the cycles that update every parameter once, and returns their gain.
func (r *run) iterate() float64 {
	before := r.best.LogLik
	for cycle := range r.model.CMStep.Period() {
		if r.status == running {
			r.takeCycle(cycle)
		}
	}
	return r.best.LogLik - before
}

// settled says whether two gains in a row show convergence: both are lost in rounding, or
// neither the last one nor all that are still to come are worth having.
func (r *run) settled(previous, gain float64) bool {
	if max(previous, gain) <= r.best.Noise {
		return true
	}
	return max(gain, gainToCome(previous, gain)) <= r.negligible()
}

// gainToCome is Aitken's estimate (Böhning, Dietz, Schaub, Schlattmann and Lindsay, 1994).
// EM converges linearly, so its gains are a geometric series of ratio gain/previous.
func gainToCome(previous, gain float64) float64 {
	if gain >= previous {
		return math.Inf(1)
	}
	return gain * gain / (previous - gain)
}

// negligible is the gain that is not worth having, or that cannot be told from rounding.
func (r *run) negligible() float64 {
	return max(r.Tolerance*(1+math.Abs(r.best.LogLik)), r.Rough, r.best.Noise)
}

// record notes that an E-step was taken.
func (r *run) record() {
	if r.status == running {
		r.trace = append(r.trace, r.best.LogLik)
		r.stopAtLimits()
	}
}

// stop ends the run, unless it has ended.
func (r *run) stop(status core.Status) {
	if r.status == running {
		r.status = status
	}
}

func (r *run) stopAtLimits() {
	switch {
	case r.kind.partCollapsed(r.best):
		r.stop(Collapsed)
	case r.collapsed(r.best):
		r.stop(core.Unbounded)
	case len(r.trace) >= r.Cycles:
		r.stop(core.IterationLimit)
	case r.ctx.Err() != nil:
		r.stop(core.Cancelled)
	}
}

// abandonIfBehind stops a run that, at its present gain, is too far from its target.
func (r *run) abandonIfBehind(gain float64) {
	if r.CatchUp > 0 && r.Target-r.best.LogLik > r.CatchUp*gain {
		r.stop(Abandoned)
	}
}

// The working response has a variance of about one. Below these logs of its dispersion, a
// fit is exact to within rounding.
const (
	// leastFromSquares, about 7e-13, is where a sum of squares that is found as a difference
	// of summaries has few digits left.
	leastFromSquares = -28
	// leastFromResiduals, about 1e-21, is the same for residuals that are formed row by row.
	// A robust fit of gross outliers needs the further room.
	leastFromResiduals = -48
)

// collapsed says whether the response's dispersion is so small that the fit is exact, and
// the likelihood has no bound.
func (d *Driver) collapsed(p *Point) bool {
	if len(p.Phi) == 0 || d.ResponseTraits.NoDispersion {
		return false
	}
	if d.ResponseTraits.Gaussian {
		return p.Phi[0] < leastFromSquares
	}
	return p.Phi[0] < leastFromResiduals
}
