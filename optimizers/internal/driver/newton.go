package driver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// newton climbs by BFGS, starting from the Hessian, with a line search that keeps
// the trace monotone. It finishes what EM is slow at: a variance near zero, masses
// that overlap, a shape that runs to its bound. It reports whether the quadratic
// model promises no further gain.
func (r *run) newton() (converged bool) {
	n := r.Dimension()
	x, gradient := make([]float64, n), make([]float64, n)
	if !r.freeGradient(x, gradient) {
		return false
	}
	inverse := positiveInverse(r.Information(r.best, x, gradient, false), n)
	for range n {
		r.record()
	}
	move, change := make([]float64, n), make([]float64, n)
	gain := 0.0
	for step := 0; step < 20+4*n && inverse != nil && r.status == running; step++ {
		numeric.MulVec(move, inverse, gradient)
		promise := numeric.Dot(move, gradient)
		if promise <= r.negligible() && gain <= 1000*r.negligible() {
			return true
		}
		before := r.best.LogLik
		if !r.lineSearch(x, move, promise) {
			return promise <= 16*r.negligible()
		}
		gain = r.best.LogLik - before
		r.hopeless(10 * max(gain, promise))
		copy(change, gradient)
		r.Gradient(r.best, x, gradient)
		numeric.AddScaled(change, -1, gradient)
		updateInverse(inverse, move, change)
	}
	return false
}

// freeGradient writes the best point's coordinates and gradient, and reports whether
// they are finite.
func (r *run) freeGradient(x, gradient []float64) bool {
	r.Free(r.best, x)
	r.Gradient(r.best, x, gradient)
	return numeric.Finite(x...) && numeric.Finite(gradient...)
}

// lineSearch shortens move until it gains, and adds it to x. slope is the
// log-likelihood's derivative along the whole move.
func (r *run) lineSearch(x, move []float64, slope float64) bool {
	const longest, tries = 3, 12
	trial, at := r.spare[1], r.free[0]
	shrink := min(1, longest/floats.Norm(move, math.Inf(1)))
	for range tries {
		floats.Scale(shrink, move)
		if slope *= shrink; !(slope > r.best.Noise) || r.status != running {
			break
		}
		r.Unfree(floats.AddTo(at, x, move), trial)
		r.Evaluate(trial)
		loss := r.best.LogLik - trial.LogLik
		if r.offer(trial) {
			copy(x, at)
			return true
		}
		// The top of the parabola through the two values and the slope.
		if shrink = slope / (2 * (slope + loss)); !(shrink > 0.1) {
			shrink = 0.1
		}
	}
	return false
}

// positiveInverse returns the inverse of a symmetric matrix, after raising its
// diagonal as far as it takes to make it positive definite; or nil if nothing does.
func positiveInverse(a []float64, n int) []float64 {
	largest := 0.0
	for i := range n {
		largest = max(largest, math.Abs(a[i*n+i]))
	}
	for ridge := 1e-8; ridge < 1e6; ridge *= 10 {
		factor := slices.Clone(a)
		for i := range n {
			factor[i*n+i] += ridge * (math.Abs(a[i*n+i]) + 1e-6*largest)
		}
		if numeric.CholeskyAbove(factor, n, ridge/4/(1+ridge), 0) < n {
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

// updateInverse makes the BFGS update for a move s over which the gradient fell by y.
func updateInverse(inverse, s, y []float64) {
	sy := numeric.Dot(s, y)
	if !(sy > 0) {
		// The surface is not concave along s, so a longer step is called for.
		floats.Scale(2, inverse)
		return
	}
	hy := make([]float64, len(s))
	numeric.MulVec(hy, inverse, y)
	numeric.AddOuter(inverse, (sy+numeric.Dot(y, hy))/(sy*sy), s, s)
	numeric.AddOuter(inverse, -1/sy, hy, s)
	numeric.AddOuter(inverse, -1/sy, s, hy)
}
