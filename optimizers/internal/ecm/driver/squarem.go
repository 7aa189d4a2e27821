package driver

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

const (
	// stepGrowth is the factor by which the cap on an extrapolation's length grows after a
	// success, and shrinks after a failure. It is that of Varadhan's own R package.
	stepGrowth = 4
	// leastStepCap keeps extrapolation alive: a length of 1 is the plain step.
	leastStepCap = 2
	// quietRoundsNeeded is how many rounds in a row must gain nothing. One is too few: a long
	// step stirs up fast modes, whose decay can pass for convergence.
	quietRoundsNeeded = 2
	// roughMargin is how far below its tolerance a rough run's plain gains must be for it to
	// stop on them alone, without extrapolating.
	roughMargin = 100
)

// climbAccelerated runs SQUAREM (Varadhan and Roland, 2008, scheme S3). Each round takes
// two plain iterations and extrapolates from them. Where that is still slow, or has stopped
// at a point that may not be an optimum, the run turns to Newton's method.
func (r *run) climbAccelerated() {
	stepCap, quietRounds := float64(stepGrowth), 0
	unconfirmed := r.mustCheckGradient()
	newtonDue := len(r.trace) + r.firstNewtonDelay()

	if r.NearOptimum || r.Inverse != nil {
		r.finishByNewton(r.Inverse)
	}
	r.abandonIfBehind(r.iterate())
	for r.status == running {
		before := r.best.LogLik
		first, second := r.iterateTwice()
		if r.status != running {
			return
		}
		if r.Rough > 0 && r.settled(roughMargin*first, roughMargin*second) {
			r.stop(core.Converged)
			return
		}
		stepCap = r.extrapolate(stepCap)

		gained := r.best.LogLik-before > r.negligible()
		if gained {
			quietRounds = 0
		} else {
			quietRounds++
		}
		standing := !gained && max(first, second) <= r.best.Noise
		stopped := standing || quietRounds >= quietRoundsNeeded
		slow := gained && len(r.trace) >= newtonDue

		if stopped && !unconfirmed {
			r.stop(core.Converged)
		}
		if r.status == running && (stopped || slow) {
			before := r.best.LogLik
			r.finishByNewton(nil)
			if stopped && r.best.LogLik-before <= r.negligible() {
				unconfirmed = false
			}
			newtonDue = len(r.trace) + r.newtonDelay()
		}
	}
}

// iterateTwice takes two plain iterations, and returns their gains. It leaves the free
// coordinates of the three points in iterates.
func (r *run) iterateTwice() (first, second float64) {
	var gains [2]float64
	r.Free(r.best, r.iterates[0])
	for i := range gains {
		gains[i] = r.iterate()
		r.abandonIfBehind(gains[i])
		if r.status != running {
			break
		}
		r.Free(r.best, r.iterates[i+1])
	}
	return gains[0], gains[1]
}

// changes returns the first and second differences, r and v, of a coordinate's iterates.
func (r *run) changes(i int) (first, second float64) {
	x0, x1, x2 := r.iterates[0][i], r.iterates[1][i], r.iterates[2][i]
	return x1 - x0, x2 - 2*x1 + x0
}

// extrapolate tries a step of length α = |r|/|v|, or stepCap if that is less, and returns
// the cap for the next round.
func (r *run) extrapolate(stepCap float64) float64 {
	var firstSquares, secondSquares float64
	for i := range r.iterates[0] {
		first, second := r.changes(i)
		firstSquares += first * first
		secondSquares += second * second
	}
	length := min(math.Sqrt(firstSquares/secondSquares), stepCap)
	if math.IsNaN(length) || length <= 1 {
		return stepCap
	}
	kept := r.tryExtrapolation(length)
	switch {
	case !kept:
		return max(length/stepGrowth, leastStepCap)
	case length == stepCap:
		return stepCap * stepGrowth
	}
	return stepCap
}

// tryExtrapolation goes to x + 2αr + α²v, steadies that by one plain iteration, and keeps
// the result if it is the best yet.
func (r *run) tryExtrapolation(length float64) (kept bool) {
	x := r.iterates[0]
	for i := range x {
		first, second := r.changes(i)
		x[i] += length * (2*first + length*second)
	}
	r.Unfree(x, r.trial)
	r.Evaluate(r.trial)
	for cycle := range r.model.CMStep.Period() {
		if math.IsNaN(r.trial.LogLik) {
			break
		}
		r.record()
		if r.status != running {
			return false
		}
		r.maximise(cycle, 1, r.trial, r.next)
		r.Evaluate(r.next)
		r.trial.Swap(r.next)
	}
	return r.keepTrialIfBest()
}

// keepTrialIfBest keeps the evaluated trial if it is the best yet, and records its E-step. A
// trial that overshoots to no variance is not kept: only a plain cycle shows that there is no bound.
func (r *run) keepTrialIfBest() (kept bool) {
	kept = r.status == running && r.trial.LogLik >= r.best.LogLik && !r.collapsed(r.trial)
	if kept {
		r.best.Swap(r.trial)
	}
	r.record()
	return kept
}
