package driver

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// accelerated alternates plain steps with the squared extrapolation of Varadhan and
// Roland (2008, scheme S3), and turns to Newton's method where that is still slow.
func (r *run) accelerated() {
	const growth = 4
	longest, quiet := float64(growth), 0
	// EM cannot leave a singular covariance, so a continuous law stops only once the
	// gradient has had its say.
	checked := r.Traits.Points > 0 || r.Rough > 0
	newtonAt := len(r.trace) + r.patience()
	for r.hopeless(r.iterate()); r.status == running; {
		start := r.best.LogLik
		var gains [2]float64
		for i := range r.free {
			if r.Free(r.best, r.free[i]); i < len(gains) {
				gains[i] = r.iterate()
				if r.hopeless(gains[i]); r.status != running {
					return
				}
			}
		}
		if r.Rough > 0 && r.settled(100*gains[0], 100*gains[1]) {
			r.stop(core.Converged)
			return
		}
		if length := min(r.stepLength(), longest); length > 1 {
			switch accepted := r.extrapolate(length); {
			case !accepted:
				longest = max(length/growth, 2)
			case length == longest:
				longest *= growth
			}
		}
		// A long step stirs up fast modes, whose decay can pass for convergence: so
		// two whole rounds must gain nothing.
		if quiet++; r.best.LogLik-start > r.negligible() {
			quiet = 0
		}
		done := quiet >= 2 || quiet == 1 && max(gains[0], gains[1]) <= r.best.Noise
		if done && checked {
			r.stop(core.Converged)
		}
		if r.status == running && (done || quiet == 0 && len(r.trace) >= newtonAt) {
			checked = checked || done
			if r.newton() && r.iterate() <= r.negligible() {
				r.stop(core.Converged)
			}
			newtonAt = len(r.trace) + r.patience()
		}
	}
}

// patience is the number of cycles after which Newton's method is worth its Hessian.
func (r *run) patience() int {
	switch {
	case r.ResponseTraits.Kinked && r.best.Smoothing == 0:
		return r.Cycles
	case r.Traits.Points == 0:
		return r.Dimension() / 2
	}
	return 12 + 2*r.Dimension()
}

// stepLength returns |r|/|v| for the first and second differences r and v of three iterates.
func (r *run) stepLength() float64 {
	var first, second float64
	for i, x := range r.free[0] {
		change, bend := r.free[1][i]-x, r.free[2][i]-2*r.free[1][i]+x
		first, second = first+change*change, second+bend*bend
	}
	return math.Sqrt(first / second)
}

// extrapolate tries x + 2αr + α²v, followed by plain cycles that steady it, and keeps
// the result if it is the best yet.
func (r *run) extrapolate(length float64) (accepted bool) {
	trial, next, x := r.spare[1], r.spare[0], r.free[0]
	for i := range x {
		change, bend := r.free[1][i]-x[i], r.free[2][i]-2*r.free[1][i]+x[i]
		x[i] += length * (2*change + length*bend)
	}
	r.Unfree(x, trial)
	r.Evaluate(trial)
	for cycle := 0; cycle < r.CMStep.Period() && !math.IsNaN(trial.LogLik); cycle++ {
		if r.record(); r.status != running {
			return false
		}
		r.maximise(cycle, 1, trial, next)
		r.Evaluate(next)
		trial.Swap(next)
	}
	return r.offer(trial)
}

// offer keeps an evaluated trial if it is the best yet, and records its E-step. A trial
// that overshoots to no variance is not kept: only a plain cycle shows that there is no bound.
func (r *run) offer(trial *Point) (accepted bool) {
	if accepted = r.status == running && trial.LogLik >= r.best.LogLik && !r.collapsed(trial); accepted {
		r.best.Swap(trial)
	}
	r.record()
	return accepted
}
