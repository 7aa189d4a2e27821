package driver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// newtonDelay is the number of cycles to take before Newton's method is next tried.
func (r *run) newtonDelay() int {
	if r.ResponseTraits.Kinked && r.best.Smoothing == 0 {
		return r.Cycles // A likelihood with corners has no Hessian, so never.
	}
	return r.kind.newtonDelay()
}

// firstNewtonDelay is that before the first try. After a sample, one round of SQUAREM
// settles the directions in which EM is quick, and more rounds mostly crawl.
func (r *run) firstNewtonDelay() int {
	const oneRound = 6
	if r.FromSample && !r.ResponseTraits.Kinked && r.Dimension() <= mostEigen {
		return min(oneRound, r.newtonDelay())
	}
	return r.newtonDelay()
}

// finishByNewton climbs by Newton's method, and ends the run if neither that nor a plain
// iteration after it can gain any more.
func (r *run) finishByNewton() {
	exhausted := r.climbByNewton()
	if !exhausted {
		return
	}
	gain := r.iterate()
	if gain <= r.negligible() {
		r.stop(core.Converged)
	}
}

// climbByNewton climbs by BFGS (Nocedal and Wright, 2006, algorithm 6.1), starting from the
// Hessian, with a line search that keeps the trace monotone. It finishes what EM is slow at:
// a variance near zero, masses that overlap, a shape that runs to its bound. It reports
// whether the quadratic model promises no further gain.
func (r *run) climbByNewton() (exhausted bool) {
	const (
		// BFGS learns a quadratic in n steps. After a few times that, ECM and a fresh
		// Hessian serve better than more updates.
		fewSteps, stepsPerParameter = 20, 4
		// A small promise is believed only if the last gain was within this factor of
		// negligible too: after a large gain, the curvature is that of another place.
		recentGain = 1000
		// One step counts as that many plain iterations, when a run is judged to be behind.
		stepWorth = 10
	)
	n := r.Dimension()
	x, gradient := vector(n), vector(n)
	r.Free(r.best, x)
	r.Gradient(r.best, x, gradient)
	if !numeric.Finite(x...) || !numeric.Finite(gradient...) {
		return false
	}
	information := r.forwardInformation(r.best, x, gradient)
	if r.ctx.Err() != nil {
		r.stop(core.Cancelled)
		return false
	}
	invert := positiveInverse
	if r.FromSample && n <= mostEigen {
		invert = saddleFreeInverse
	}
	inverse := invert(information, n)
	for range r.hessianSteps() {
		r.record()
	}
	if inverse == nil {
		return false
	}

	move, fall := vector(n), vector(n)
	gain := 0.0
	for step := 0; step < fewSteps+stepsPerParameter*n && r.status == running; step++ {
		numeric.MulVec(move, inverse, gradient)
		promised := numeric.Dot(move, gradient)
		if promised <= r.negligible() && gain <= recentGain*r.negligible() {
			return true
		}
		before := r.best.LogLik
		moved := r.searchLine(x, move, promised)
		if !moved {
			return promised <= NoiseMargin*r.negligible()
		}
		gain = r.best.LogLik - before
		r.abandonIfBehind(stepWorth * max(gain, promised))

		copy(fall, gradient)
		r.Gradient(r.best, x, gradient)
		numeric.AddScaled(fall, -1, gradient)
		updateInverse(inverse, move, fall)
	}
	return false
}

// searchLine shortens move until it gains, and adds it to x. slope is the log-likelihood's
// derivative along the whole move. Each shorter try is at the top of the parabola through
// the two values and the slope (Nocedal and Wright, 2006, section 3.5).
func (r *run) searchLine(x, move []float64, slope float64) (moved bool) {
	const (
		// Free coordinates are of about unit size, and many are logs: a move of 3 in one of
		// those is already a factor of 20.
		longestMove = 3
		// A try that is far too long makes a poor parabola, so it is cut by at most this.
		leastShrink = 0.1
		// Each try at least halves the move.
		mostTries = 12
	)
	at := r.iterates[0]
	shrink := min(1, longestMove/floats.Norm(move, math.Inf(1)))
	for range mostTries {
		floats.Scale(shrink, move)
		slope *= shrink
		if math.IsNaN(slope) || slope <= r.best.Noise || r.status != running {
			break
		}
		floats.AddTo(at, x, move)
		r.Unfree(at, r.trial)
		r.Evaluate(r.trial)
		loss := r.best.LogLik - r.trial.LogLik
		kept := r.keepTrialIfBest()
		if kept {
			copy(x, at)
			return true
		}
		shrink = slope / (2 * (slope + loss))
		if math.IsNaN(shrink) || shrink < leastShrink {
			shrink = leastShrink
		}
	}
	return false
}

// positiveInverse returns the inverse of a symmetric matrix, after raising its diagonal as
// far as it takes to make it positive definite (Marquardt, 1963); or nil if nothing does.
func positiveInverse(a []float64, n int) []float64 {
	const (
		// The ridge is a share of each diagonal entry. The least is about the error of a
		// Hessian by differences, and at the most the step is one along the gradient.
		leastRidge, mostRidge = 1e-8, 1e6
		// An entry near zero is raised as if it were this share of the largest.
		leastEntry = 1e-6
	)
	largest := 0.0
	for i := range n {
		largest = max(largest, math.Abs(a[i*n+i]))
	}
	for ridge := leastRidge; ridge < mostRidge; ridge *= 10 {
		factor := slices.Clone(a)
		for i := range n {
			factor[i*n+i] += ridge * (math.Abs(a[i*n+i]) + leastEntry*largest)
		}
		// A pivot must keep a quarter of the ridge, or the matrix is only barely definite.
		rank := numeric.CholeskyAbove(factor, n, ridge/4/(1+ridge), 0)
		if rank < n {
			continue
		}
		inverse := numeric.Identity(n)
		for row := range slices.Chunk(inverse, n) {
			numeric.Solve(factor, row)
		}
		return inverse
	}
	return nil
}

// mostEigen is the most parameters for which an eigendecomposition costs less than an
// E-step on very many groups.
const mostEigen = 64

// saddleFreeInverse returns the inverse of a symmetric matrix with each eigenvalue taken by
// its size (Dauphin and others, 2014), or nil if there is none. Masses that a sample could
// not tell apart start near a saddle of the whole likelihood. This steps away from it, where
// a raised diagonal would creep.
func saddleFreeInverse(a []float64, n int) []float64 {
	// Along an axis with less curvature than this, a move of unit size hardly changes the likelihood.
	const leastCurvature = 0.05
	curvatures, axes := numeric.Eigen(a)
	if axes == nil {
		return nil
	}
	inverse := vector(n * n)
	for i, axis := range axes {
		numeric.AddOuter(inverse, 1/max(math.Abs(curvatures[i]), leastCurvature), axis, axis)
	}
	return inverse
}

// updateInverse makes the BFGS update of the inverse H, for a move s over which the gradient
// fell by y (Nocedal and Wright, 2006, equation 6.17, multiplied out):
//
//	H + (s′y + y′Hy) ss′/(s′y)² − (Hys′ + sy′H)/s′y.
func updateInverse(inverse, s, y []float64) {
	sy := numeric.Dot(s, y)
	if math.IsNaN(sy) || sy <= 0 {
		// The surface is not concave along s, so a longer step is called for.
		floats.Scale(2, inverse)
		return
	}
	hy := vector(len(s))
	numeric.MulVec(hy, inverse, y)
	numeric.AddOuter(inverse, (sy+numeric.Dot(y, hy))/(sy*sy), s, s)
	numeric.AddOuter(inverse, -1/sy, hy, s)
	numeric.AddOuter(inverse, -1/sy, s, hy)
}
