package driver

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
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
func (r *run) finishByNewton(inverse []float64) {
	exhausted := r.climbByNewton(inverse)
	if !exhausted {
		return
	}
	if r.NearOptimum && r.Rough > 0 {
		r.stop(core.Converged) // A rough run only ranks an optimum, and a pilot has checked this one.
		return
	}
	gain := r.iterate()
	if gain <= r.negligible() {
		r.stop(core.Converged)
	}
}

// climbByNewton climbs by BFGS, from an inverse or, if that is nil, from the Hessian. It finishes what EM
// is slow at: a variance near zero, masses that overlap, a shape that runs to its bound. It reports
// whether the quadratic model promises no further gain.
func (r *run) climbByNewton(inverse []float64) (exhausted bool) {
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
	if inverse == nil {
		inverse = r.invertHessian(x, gradient)
	}
	if inverse == nil {
		return false
	}

	r.lastInverse = inverse
	climber := newton.Climber{Objective: freeObjective{r, x}, Gradient: gradient, Inverse: inverse, Wary: r.FromSample}
	gain, moved := 0.0, false
	for step := 0; step < fewSteps+stepsPerParameter*n && r.status == running; step++ {
		promised := climber.Promise()
		if promised <= r.negligible() && gain <= recentGain*r.negligible() {
			return true
		}
		gain, moved = climber.Step()
		if !moved {
			return promised <= NoiseMargin*r.negligible()
		}
		r.abandonIfBehind(stepWorth * max(gain, promised))
	}
	return false
}

// invertHessian returns the inverse of the information at the best point, which has those coordinates
// and that gradient. It returns nil if there is none.
func (r *run) invertHessian(x, gradient []float64) []float64 {
	var information []float64
	if r.pilot != nil {
		information = r.pilotInformation(r.best)
	} else {
		information = r.differences(r.best, x, gradient).Information()
	}
	n := len(x)
	if r.ctx.Err() != nil {
		r.stop(core.Cancelled)
		return nil
	}
	for range r.hessianSteps() {
		r.record()
	}
	if r.FromSample && n <= mostEigen {
		return saddleFreeInverse(information, n)
	}
	return positiveInverse(information, n, r.model.Setup.Portable)
}

// forwardInformation returns the information at an evaluated point, as well as a Newton step needs it.
func (d *Driver) forwardInformation(p *Point) []float64 {
	x, gradient := vector(d.Dimension()), vector(d.Dimension())
	d.Free(p, x)
	d.Gradient(p, x, gradient)
	return d.differences(p, x, gradient).Information()
}

// takesHessians says that Newton's method serves the whole of a run.
func (d *Driver) takesHessians() bool {
	return d.model.Accelerate && d.Traits.Free && d.psi == 0 && !d.ResponseTraits.Kinked
}

// InverseFor returns the [Limits.Inverse] for that many groups, from an optimum of the driver's own, which
// are a sample of them. It returns nil where the information there is no guide.
func (d *Driver) InverseFor(groups int, p *Point) []float64 {
	if !d.takesHessians() || d.Dimension() > mostEigen {
		return nil
	}
	information := d.forwardInformation(p)
	if !numeric.Finite(information...) {
		return nil
	}
	numeric.Scale(information, float64(groups)/float64(len(d.Data.Groups)))
	return saddleFreeInverse(information, d.Dimension())
}

// TakeInverse returns the [Limits.Inverse] that the runs since its last call have learnt, or nil.
func (d *Driver) TakeInverse() (inverse []float64) {
	if d.takesHessians() {
		inverse, d.lastInverse = d.lastInverse, nil
	}
	return inverse
}

// freeObjective is a run's log-likelihood in the free coordinates, with the best point in hand.
type freeObjective struct {
	run *run
	// x may go on with ψ, which is otherwise held.
	x []float64
}

func (f freeObjective) Gradient(gradient []float64) { f.run.Gradient(f.run.best, f.x, gradient) }

func (f freeObjective) Noise() float64 { return f.run.best.Noise }

// LongestMove is a factor of 20 in a coordinate that is a log, as many are.
func (f freeObjective) LongestMove(int) float64 { return 3 }

func (f freeObjective) Try(move []float64) (gain float64, moved bool) {
	r, n := f.run, f.run.Dimension()
	if r.status != running {
		return 0, false
	}
	at := floats.AddTo(vector(len(move)), f.x, move)
	r.Unfree(at[:n], r.trial)
	copy(r.trial.Psi, at[n:])
	r.Evaluate(r.trial)
	gain = r.trial.LogLik - r.best.LogLik
	moved = r.keepTrialIfBest()
	if moved {
		copy(f.x, at)
	}
	return gain, moved
}

// positiveInverse returns the inverse of a symmetric matrix, after raising its diagonal as
// far as it takes to make it positive definite (Marquardt, 1963); or nil if nothing does.
func positiveInverse(a []float64, n int, portable bool) []float64 {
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
		if n >= dense.Wide {
			dense.New(1, portable).Invert(context.Background(), dense.View(inverse, n, n), dense.View(numeric.Transposed(factor), n, n))
			return inverse
		}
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
