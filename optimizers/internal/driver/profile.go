package driver

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// A new ψ means a pass over the rows, where a cycle at a held ψ needs only the groups'
// summaries. So ψ is the last block, and it climbs the profile likelihood: each ψ that is
// tried is followed by ECM in all the other parameters. At their optimum the profile's
// gradient is the likelihood's own in ψ, so this needs nothing of the family.

const (
	// psiStep is the length of the differences in ψ that give a gradient, and psiBendStep of
	// those that give the information: about the fourth root of a float64's precision, and
	// ten times that for second differences.
	psiStep, psiBendStep = 1e-4, 1e-3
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
	// slope and bend are the first and second derivatives in each entry of ψ, at best.
	slope, bend []float64
	// inverse stands for that of the profile's information. fresh says that it is still diagonal.
	inverse []float64
	fresh   bool
}

// climbProfile is [Driver.Run] for a model with a ψ.
func (d *Driver) climbProfile(p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	firstTheta := slices.Clone(p.Theta)
	status, trace := d.RunHeld(p, limits, trace)
	if !reachedOptimum(status) && status != Abandoned {
		return status, trace
	}
	k := len(p.Psi)
	r := &profileRun{run: run{Driver: d, Limits: limits, best: p, trace: trace}, candidate: d.NewPoint(), slope: vector(k), bend: vector(k)}
	r.restart()
	if status == Abandoned {
		r.abandonIfHopeless(r.promise(vector(k)))
		r.tryHeld(p.Psi, p.Theta)
		r.restart()
	}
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

// differentiate sets slope and bend.
func (r *profileRun) differentiate() {
	if r.status != running {
		return
	}
	r.differencePsi(r.best, r.candidate, r.stepFor(r.best, psiStep, 3), r.slope, r.bend)
	for range 2 * len(r.slope) {
		r.record()
	}
	const steep = 0.25 // A row that is fitted exactly adds 1 for each unit of ψ.
	switch {
	case r.ctx.Err() != nil:
		r.stop(core.Cancelled)
	case r.model.Errors.Extreme(r.best.Psi) && floats.Norm(r.slope, math.Inf(1)) > steep:
		r.stop(core.Unbounded)
	case !numeric.Finite(r.slope...):
		r.stop(core.NotFinite)
	}
}

// restart forgets what BFGS has learnt of the curvature.
func (r *profileRun) restart() {
	// An entry that the data say nothing of has a slope of zero too.
	const leastBend = 1e-6
	r.differentiate()
	k := len(r.slope)
	r.inverse, r.fresh = vector(k*k), true
	for i, bend := range r.bend {
		r.inverse[i*k+i] = 1 / max(math.Abs(bend), leastBend)
	}
}

// promise writes the quasi-Newton move, and returns the slope along it.
func (r *profileRun) promise(move []float64) float64 {
	numeric.MulVec(move, r.inverse, r.slope)
	return numeric.Dot(move, r.slope)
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
	move := vector(len(r.slope))
	promised := r.promise(move)
	r.abandonIfHopeless(promised)
	if r.status != running || promised <= r.negligible() {
		return r.status == running
	}
	moved := r.searchPsi(move, promised)
	switch {
	case moved:
		fall := slices.Clone(r.slope)
		r.differentiate()
		floats.Sub(fall, r.slope)
		updateInverse(r.inverse, move, fall)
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

// searchPsi shortens a move until it gains, as [run.searchLine] does.
func (r *profileRun) searchPsi(move []float64, slope float64) (moved bool) {
	// One unit changes a variance by a factor of 7.
	const longestMove, leastShrink, mostTries = 1, 0.1, 8
	shrink := 1.0
	for i, v := range move {
		shrink = min(shrink, longestMove*r.model.Errors.Scale(r.best.Psi, i)/math.Abs(v))
	}
	psi := vector(len(move))
	for range mostTries {
		floats.Scale(shrink, move)
		slope *= shrink
		if r.status != running || slope <= r.best.Noise {
			break
		}
		floats.AddTo(psi, r.best.Psi, move)
		gain := r.tryHeld(psi, r.best.Theta)
		if gain > 0 {
			return true
		}
		shrink = slope / (2 * (slope - gain))
		if math.IsNaN(shrink) || shrink < leastShrink {
			shrink = leastShrink
		}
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
	before, step := r.best.LogLik, r.stepFor(r.best, psiStep, 3)
	for i, bend := range r.bend {
		if bend*step*step > NoiseMargin*r.best.Noise {
			move := vector(len(r.bend))
			move[i] = math.Copysign(leap, r.slope[i])
			r.searchPsi(move, bend*leap*leap)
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
func (d *Driver) differencePsi(p, near *Point, length float64, slope, bend []float64) {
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
		bend[i] = (ahead - 2*p.LogLik + near.LogLik) / (step * step)
	}
}

// PsiGradient returns the log-likelihood's gradient in ψ, at an evaluated point.
func (d *Driver) PsiGradient(p *Point) []float64 {
	slope := vector(len(p.Psi))
	if len(slope) > 0 {
		d.differencePsi(p, d.NewPoint(), d.stepFor(p, psiStep, 3), slope, vector(len(slope)))
	}
	return slope
}

// WholeInformation is [Driver.Information] in the free coordinates followed by ψ.
func (d *Driver) WholeInformation(p *Point, free []float64) []float64 {
	held := d.Information(p, free)
	if len(p.Psi) == 0 {
		return held
	}
	n, size := len(free), len(free)+len(p.Psi)
	whole := vector(size * size)
	set := func(i, j int, value float64) { whole[i*size+j], whole[j*size+i] = value, value }
	for i := range n {
		copy(whole[i*size:], held[i*n:][:n])
	}
	near, steps := d.NewPoint(), vector(len(p.Psi))
	// fallAlong returns the second difference of −ℓ as some entries move together. It leaves
	// the gradients at its two ends in ends.
	ends := [2][]float64{vector(n), vector(n)}
	fallAlong := func(entries ...int) float64 {
		fall := 2 * p.LogLik
		for side, sign := range []float64{1, -1} {
			near.Set(p)
			for _, i := range entries {
				near.Psi[i] += sign * steps[i]
			}
			d.Evaluate(near)
			fall -= near.LogLik
			if len(entries) == 1 {
				d.Gradient(near, free, ends[side])
			}
		}
		return fall
	}
	falls := vector(len(steps))
	for i := range steps {
		steps[i] = d.stepFor(p, psiBendStep, 4) * d.model.Errors.Scale(p.Psi, i)
		falls[i] = fallAlong(i)
		set(n+i, n+i, falls[i]/(steps[i]*steps[i]))
		for j := range n {
			set(n+i, j, (ends[1][j]-ends[0][j])/(2*steps[i]))
		}
		for j := range i {
			set(n+i, n+j, (fallAlong(i, j)-falls[i]-falls[j])/(2*steps[i]*steps[j]))
		}
	}
	return whole
}
