package driver

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// A new ψ means a pass over the rows, where a cycle at a held ψ needs only the groups'
// summaries. So ψ is the last block, and it climbs the profile likelihood: each ψ that is
// tried is followed by ECM in all the other parameters. At their optimum the profile's
// gradient is the likelihood's own in ψ, so this needs nothing of the family.

const (
	// psiStep is the length of the differences in ψ that give a gradient, and psiSecondStep of
	// those that give the information: about the fourth root of a float64's precision, and
	// ten times that for second differences.
	psiStep, psiSecondStep = 1e-4, 1e-3
	// psiOptimism multiplies the slope along a step, for the most that ψ may yet gain. A
	// quadratic gains half of that slope, but the profile is flatter than the likelihood.
	psiOptimism = 4
)

// StartErrors gives a point starting values for the errors within a group. With a nil
// random they are the best guess.
func (d *Driver) StartErrors(p *Point, random *rand.Rand) {
	if d.model.Errors == nil {
		return
	}
	d.model.Errors.Start(p.Psi, random)
	if d.model.Errors.Known() {
		p.Phi[0] = 0
	}
}

// profileRun is a run in which ψ moves too.
type profileRun struct {
	run
	// candidate is the point at a ψ that is being tried.
	candidate *Point
	// climber moves ψ. fresh says that it has learnt nothing yet beyond the diagonal.
	climber newton.Climber
	fresh   bool
	// second holds the second derivative in each entry of ψ. hasSecond says that those are at best.
	second    []float64
	hasSecond bool
}

// psiObjective is the profile log-likelihood in ψ, with the best point in hand.
type psiObjective struct{ run *profileRun }

func (f psiObjective) Gradient(gradient []float64) { f.run.differentiate(gradient) }

func (f psiObjective) Noise() float64 { return f.run.best.Noise }

// LongestMove is one unit, which changes a variance by a factor of 7.
func (f psiObjective) LongestMove(i int) float64 { return f.run.model.Errors.Scale(f.run.best.Psi, i) }

func (f psiObjective) Try(move []float64) (gain float64, moved bool) {
	best := f.run.best
	gain = f.run.tryHeld(floats.AddTo(vector(len(move)), best.Psi, move), best.Theta)
	return gain, gain > 0
}

// climbProfile is [Driver.Run] for a model with a ψ.
func (d *Driver) climbProfile(p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	firstTheta := slices.Clone(p.Theta)
	status, trace := d.RunHeld(p, limits, trace)
	if !reachedOptimum(status) && status != Abandoned {
		return status, trace
	}
	k := len(p.Psi)
	r := &profileRun{run: run{Driver: d, Limits: limits, best: p, trace: trace}, candidate: d.NewPoint(), second: vector(k)}
	r.climber = newton.Climber{Objective: psiObjective{r}, Gradient: vector(k)}
	if status == Abandoned {
		r.resume()
		r.abandonIfHopeless(r.climber.Promise())
		r.tryHeld(p.Psi, p.Theta)
	}
	if r.status == running && r.readsRows() && d.Traits.Free {
		r.climbJointly()
	}
	r.resume()
	for r.status == running {
		atOptimum := r.stepPsi()
		if atOptimum && !r.escape(firstTheta) {
			r.stop(core.Converged)
		}
	}
	return r.status, r.trace
}

func reachedOptimum(status core.Status) bool {
	return status == core.Converged || status == core.Stalled
}

// differentiate writes the gradient in ψ.
func (r *profileRun) differentiate(gradient []float64) {
	if !r.knowsPsiGradient(r.best) {
		r.difference(gradient)
	} else if r.status == running {
		r.Capabilities.PsiGradient(&r.best.State, gradient)
		r.hasSecond = false
		r.record()
		r.checkGradient(gradient)
	}
}

// difference writes the gradient in ψ by differences, and sets second.
func (r *profileRun) difference(gradient []float64) {
	if r.status != running {
		return
	}
	r.differencePsi(r.best, r.candidate, r.stepFor(r.best, psiStep, 3), gradient, r.second)
	r.hasSecond = true
	for range 2 * len(gradient) {
		r.record()
	}
	r.checkGradient(gradient)
}

func (r *profileRun) checkGradient(gradient []float64) {
	const steep = 0.25 // A row that is fitted exactly adds 1 for each unit of ψ.
	switch {
	case r.ctx.Err() != nil:
		r.stop(core.Cancelled)
	case r.model.Errors.Extreme(r.best.Psi) && floats.Norm(gradient, math.Inf(1)) > steep:
		r.stop(core.Unbounded)
	case !numeric.Finite(gradient...):
		r.stop(core.NotFinite)
	}
}

// restart forgets what BFGS has learnt of the curvature.
func (r *profileRun) restart() {
	r.difference(r.climber.Gradient)
	r.startFrom(r.second)
	r.fresh = true
	if r.status == running {
		r.psiSeconds = append(r.psiSeconds[:0], r.second...)
	}
}

// readsRows says that each E-step does, and that the gradient in ψ costs about one more.
func (r *profileRun) readsRows() bool { return r.best.Approximate && r.knowsPsiGradient(r.best) }

// resume is restart, except that dear second derivatives are those of an earlier run.
func (r *profileRun) resume() {
	if r.psiSeconds == nil || !r.readsRows() {
		r.restart()
		return
	}
	r.differentiate(r.climber.Gradient)
	r.startFrom(r.psiSeconds)
}

// startFrom gives BFGS a diagonal curvature.
func (r *profileRun) startFrom(seconds []float64) {
	// An entry that the data say nothing of has a slope of zero too.
	const leastCurvature = 1e-6
	k := len(seconds)
	r.climber.Inverse, r.fresh = vector(k*k), false
	for i, second := range seconds {
		r.climber.Inverse[i*k+i] = 1 / max(math.Abs(second), leastCurvature)
	}
}

func (r *profileRun) abandonIfHopeless(promised float64) {
	if r.CatchUp > 0 && r.Target-r.best.LogLik > psiOptimism*promised {
		r.stop(Abandoned)
	}
}

// stepPsi takes one step of BFGS, or reports that none can gain.
func (r *profileRun) stepPsi() (atOptimum bool) {
	// The differences and the inner runs leave this much doubt in a promise.
	const doubt = 1e-6
	promised := r.climber.Promise()
	r.abandonIfHopeless(promised)
	if r.status != running || promised <= r.negligible() {
		return r.status == running
	}
	_, moved := r.climber.Step()
	switch {
	case moved:
		r.fresh = false
	case promised <= doubt+NoiseMargin*r.negligible():
		return true
	case r.fresh:
		r.stop(core.Stalled)
	default:
		r.restart()
	}
	return false
}

// tryHeld runs ECM from the best point with another ψ and law. It returns the gain, and
// keeps the outcome if that is positive.
func (r *profileRun) tryHeld(psi, theta []float64) (gain float64) {
	if r.status != running {
		return 0
	}
	r.candidate.Set(r.best)
	copy(r.candidate.Psi, psi)
	copy(r.candidate.Theta, theta)
	limits := Limits{Tolerance: r.Tolerance, Rough: r.Rough, Cycles: r.Cycles - len(r.trace)}
	status, trace := r.RunHeld(r.candidate, limits, nil)
	for _, logLik := range trace {
		r.trace = append(r.trace, max(logLik, r.best.LogLik))
	}
	gain = r.candidate.LogLik - r.best.LogLik
	if gain > 0 {
		r.best.Swap(r.candidate)
	}
	// A ψ that overshoots to where nothing can be computed is only a failed try.
	if !reachedOptimum(status) && (gain > 0 || status == core.Cancelled) {
		r.stop(status)
	}
	r.stopAtLimits()
	return gain
}

// escape looks for a way on from a variance that fell to zero at an earlier ψ, and so has
// no gradient. That may be a further term's, or the law's own.
func (r *profileRun) escape(firstTheta []float64) (escaped bool) {
	const leap = 0.3
	if !r.hasSecond {
		r.difference(r.climber.Gradient)
	}
	before, step := r.best.LogLik, r.stepFor(r.best, psiStep, 3)
	for i, second := range r.second {
		if second*step*step > NoiseMargin*r.best.Noise {
			move := vector(len(r.second))
			move[i] = math.Copysign(leap, r.climber.Gradient[i])
			newton.SearchLine(psiObjective{r}, move, second*leap*leap)
		}
	}
	if r.kind.canStickOffOptimum() && r.CatchUp == 0 {
		r.tryHeld(r.best.Psi, firstTheta)
	}
	escaped = r.best.LogLik-before > NoiseMargin*r.negligible()
	if escaped {
		r.restart()
	}
	return escaped
}

// differencePsi writes the first and second derivatives in each entry of ψ at an evaluated
// point, by central differences. near is scratch space.
func (d *Driver) differencePsi(p, near *Point, length float64, slope, second []float64) {
	near.Set(p)
	for i, value := range p.Psi {
		step := length * d.model.Errors.Scale(p.Psi, i)
		near.Psi[i] = value + step
		d.Evaluate(near)
		ahead := near.LogLik
		near.Psi[i] = value - step
		d.Evaluate(near)
		near.Psi[i] = value
		slope[i] = (ahead - near.LogLik) / (2 * step)
		second[i] = (ahead - 2*p.LogLik + near.LogLik) / (step * step)
	}
}

// knowsPsiGradient is false where there is no ψ, or its gradient at an evaluated point must be by
// differences. So it must for very precise rows, whose posterior variances are lost in rounding.
// The noise of a numerical integral is no sign of those.
func (d *Driver) knowsPsiGradient(p *Point) bool {
	if classes, ok := d.Law.(core.ClassLaw); ok && classes.OwnScales() {
		return false // The evaluator's gradient knows of one σ.
	}
	return d.Capabilities.PsiGradient != nil && d.psi > 0 && (p.Approximate || !d.losesDigits(p))
}

// PsiGradient returns the log-likelihood's gradient in ψ, at an evaluated point.
func (d *Driver) PsiGradient(p *Point) []float64 {
	slope := vector(len(p.Psi))
	if d.knowsPsiGradient(p) && !math.IsNaN(p.LogLik) {
		d.Capabilities.PsiGradient(&p.State, slope)
	} else if len(slope) > 0 {
		d.differencePsi(p, d.NewPoint(), d.stepFor(p, psiStep, 3), slope, vector(len(slope)))
	}
	return slope
}
