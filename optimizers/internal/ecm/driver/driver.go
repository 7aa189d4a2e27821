// Package driver is the one ECM loop (Meng and Rubin, 1993). It climbs from a point to the
// optimum above it, and knows families, responses and strategies only by their interfaces
// and traits.
//
// To follow one run, read in this order:
//
//	run.go          Run, the plain loop, and the rules for stopping
//	cycle.go        one CM-step and the E-step after it
//	blocks.go       the conditional maximisations of a CM-step
//	wide.go         the joint one, where there are many fixed effects
//	squarem.go      the accelerated loop
//	newton.go       the finish, where ECM is slow
//	pilot.go        the climb by a rough rule, where integrals are dear
//	profile.go      the climb in ψ, where the errors have a structure
//	joint.go        the climb in ψ and the rest at once, where each E-step reads the rows
//	precise.go      the finish, where rounding hides the last gains
//	gradient.go     the gradient and the information in the free coordinates
//
// All that differs between point masses and a continuous law is in points.go and continuous.go,
// and classes.go has latent classes, which are some of each.
package driver

import (
	"context"
	"math"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
)

// Driver climbs one model's likelihood on one data set, for one goroutine at a time.
// All of it is in working coordinates.
type Driver struct {
	Law            core.Law
	Traits         core.Traits
	Response       core.Distribution
	ResponseTraits core.ResponseTraits
	Evaluator      core.Evaluator
	Capabilities   capability.Evaluator
	// Data gives the sizes; the driver never reads a row.
	Data *core.Data
	// P and Q count the fixed and random terms, and Masses is the number that Law was bound with.
	P, Q, Masses int
	// Steps counts the E-steps taken so far.
	Steps int

	// ctx is that of the work in hand.
	ctx   context.Context
	model *Model
	// freePhi counts the response's parameters that are estimated: all but a σ² that is given. psi is the length of ψ.
	freePhi, psi int

	kind   lawKind
	blocks *blocks
	// psiSeconds holds the last second derivatives that a run found in each entry of ψ.
	psiSeconds []float64
	// pilot is nil unless there is one. pilotError is how far its log-likelihood fell short, at its last optimum.
	pilot      func() *Driver
	pilotError float64
	// lastInverse is where BFGS last left its estimate of the inverse information.
	lastInverse []float64
	// leastNoise is zero but in a pilot.
	leastNoise float64
	// quickest is the time of the quickest E-step that was timed.
	quickest time.Duration

	// The rest is scratch space, so that a cycle allocates nothing. next takes the outcome
	// of a CM-step, and trial that of an extrapolation or a Newton step.
	next, trial *Point
	iterates    [3][]float64
	mean        []float64
}

// lawKind is what the driver does differently for point masses and for a continuous law.
type lawKind interface {
	// units returns the number and the size of the units of [core.Expected].
	units() (count, size int)
	// masses lists the units that each mass moves, for the joint CM-step.
	masses() [][]member
	// statistics restates a CM-step's quadratic for the law, at the present β.
	statistics(b *blocks) *core.Statistics
	// updateLaw and updateWeights are the blocks Law and Weights of [core.Blocks].
	updateLaw(b *blocks)
	updateWeights(b *blocks)
	// movesFixed says whether β can do anything that an update of the law cannot.
	movesFixed() bool
	// objective returns a function of theta that has the log-likelihood's gradient at p.
	objective(p *Point) func(theta []float64) float64
	// informationStep is the length of the differences that give the information at p.
	informationStep(p *Point) float64
	// newtonDelay is the number of cycles after which Newton's method is worth its Hessian.
	newtonDelay() int
	// canStickOffOptimum says whether ECM can stand still where the gradient is not zero.
	canStickOffOptimum() bool

	// The rest has defaults, in plain.go, from which only latent classes depart.

	// updateResponse is the last block of a CM-step, and responseScore the gradient in its parameters.
	updateResponse(b *blocks, from *Point)
	responseScore(p *Point, gradient []float64)
	// centreResponse moves to the response what the law holds of its parameters.
	centreResponse(p *Point)
	// partCollapsed says that a part of the law has shrunk onto a few rows, at an evaluated point.
	partCollapsed(p *Point) bool
	// tidy gives an evaluated point its canonical form.
	tidy(p *Point)
}

func newDriver(model *Model, data *core.Data, masses int, law core.Law, evaluator core.Evaluator) *Driver {
	d := &Driver{
		Law: law, Traits: law.Traits(), Response: model.Distribution, ResponseTraits: model.Distribution.Traits(),
		Evaluator: evaluator, Capabilities: capability.OfEvaluator(evaluator),
		Data: data, P: len(data.Fixed), Q: len(data.Random), Masses: masses, model: model, ctx: context.Background(),
	}
	d.freePhi = d.ResponseTraits.Parameters
	if model.Errors != nil {
		d.psi = model.Errors.Size()
	}
	if model.Structure.Known() {
		d.freePhi--
	}
	if classLaw, ok := law.(core.ClassLaw); ok {
		d.kind = newLatentClasses(d, classLaw)
		d.ResponseTraits.Kinked = d.ResponseTraits.Kinked && len(model.Classes.Random) == 0
	} else if d.Traits.Points > 0 {
		d.kind = newPointMasses(d)
	} else {
		d.kind = newContinuous(d)
		// A continuous law integrates the response's corners away.
		d.ResponseTraits.Kinked = d.ResponseTraits.Kinked && d.Q == 0
	}
	d.blocks = newBlocks(d)
	d.next, d.trial = d.NewPoint(), d.NewPoint()
	for i := range d.iterates {
		d.iterates[i] = vector(d.Dimension())
	}
	d.mean = vector(d.Q)
	return d
}

func vector(n int) []float64 { return make([]float64, n) }

// Point is a value of the parameters, with the E-step there.
type Point struct {
	core.State
	core.Expected
}

// NewPoint returns a point of the right size, which is not yet evaluated.
func (d *Driver) NewPoint() *Point {
	p, q, points := d.P, d.Q, d.Traits.Points
	units, size := d.kind.units()
	return &Point{
		State: core.State{Beta: vector(p), Phi: vector(d.ResponseTraits.Parameters), Theta: d.Traits.NewTheta(), Psi: vector(d.psi)},
		Expected: core.Expected{
			LogLik: math.NaN(), FixedScore: vector(p), FixedCurvature: vector(p * p),
			Score: vector(units * size), Curvature: vector(units * size * size), Cross: vector(units * size * p),
			At: vector(points * q), Counts: vector(points), Second: vector(q * q),
			Sums: vector(d.Traits.Sums), ResponseSums: vector(d.ResponseTraits.Sums),
		},
	}
}

// Set copies the parameters of another point. Theta is left out if its size differs.
func (p *Point) Set(from *Point) {
	copy(p.Beta, from.Beta)
	copy(p.Phi, from.Phi)
	copy(p.Psi, from.Psi)
	if len(p.Theta) == len(from.Theta) {
		copy(p.Theta, from.Theta)
	}
	p.Smoothing = from.Smoothing
}

// Swap exchanges the contents of two points.
func (p *Point) Swap(other *Point) { *p, *other = *other, *p }

// Heed makes every later E-step return at once if ctx has ended, so that any loop over
// E-steps soon ends too. [Driver.Run] does so with its own context.
func (d *Driver) Heed(ctx context.Context) { d.ctx = ctx }

// Evaluate takes an E-step, less any penalty. It leaves LogLik NaN where the likelihood is not finite, and
// once the driver's context has ended.
func (d *Driver) Evaluate(p *Point) {
	d.Steps++
	p.LogLik = math.NaN()
	if d.ctx.Err() != nil {
		return
	}
	if numeric.Finite(p.Beta...) && numeric.Finite(p.Phi...) && numeric.Finite(p.Theta...) {
		d.expect(p)
		p.LogLik -= d.Penalty(p.Theta)
		p.Noise = max(p.Noise, d.leastNoise)
	}
	if !numeric.Finite(p.LogLik) {
		p.LogLik = math.NaN()
	}
}

// expect times a driver's first E-steps. The quickest is the one that other work has least disturbed.
func (d *Driver) expect(p *Point) {
	const timedSteps = 3
	if d.Steps > timedSteps || d.model.Pace == nil {
		d.Evaluator.Expect(&p.State, &p.Expected)
		return
	}
	began := time.Now()
	d.Evaluator.Expect(&p.State, &p.Expected)
	if took := time.Since(began); d.quickest == 0 || took < d.quickest {
		d.quickest = took
	}
	if d.Steps == timedSteps {
		d.model.Pace(d.quickest, d.Dimension()+d.psi)
	}
}

// Centre moves the law's mean into β, which leaves the likelihood as it is.
func (d *Driver) Centre(p *Point) {
	if len(d.Traits.Shifts) == 0 {
		return
	}
	d.Law.Centre(p.Theta, d.mean)
	d.kind.centreResponse(p)
	for c := range p.Beta {
		p.Beta[c] += numeric.Dot(d.mean, d.model.Absorber[c*d.Q:])
	}
}

// Dimension counts the free parameters but ψ.
func (d *Driver) Dimension() int { return d.P + d.freePhi + d.Traits.Parameters }

// split divides free coordinates into those of β, the response and the law.
func (d *Driver) split(free []float64) (beta, phi, law []float64) {
	end := d.P + d.freePhi
	return free[:d.P], free[d.P:end], free[end:]
}

// Free writes a point's unconstrained coordinates. The law must have them.
func (d *Driver) Free(p *Point, free []float64) {
	beta, phi, law := d.split(free)
	copy(beta, p.Beta)
	copy(phi, p.Phi[len(p.Phi)-d.freePhi:])
	d.Law.Free(p.Theta, law)
}

// Unfree is the inverse of Free.
func (d *Driver) Unfree(free []float64, p *Point) {
	beta, phi, law := d.split(free)
	copy(p.Beta, beta)
	copy(p.Phi[len(p.Phi)-d.freePhi:], phi)
	d.Law.Unfree(law, p.Theta)
}
