// Package driver is the one ECM loop. It knows families, responses and strategies
// only by their interfaces and traits. It imports only core and core/numeric.
package driver

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Parts is what an [Driver] is made of. All of it is in working coordinates.
type Parts struct {
	Law       core.Law
	Response  core.Distribution
	Evaluator core.Evaluator
	CMStep    core.CMStep
	// Data gives the sizes; the driver never reads a row.
	Data *core.Data
	// Masses is the number that Law was bound with.
	Masses int
	// Absorber is the p×q matrix that moves the law's mean into β, if the law has Shifts.
	Absorber []float64
	// Accelerate allows SQUAREM and Newton steps, where the law has free coordinates.
	Accelerate bool
}

// Driver climbs one model's likelihood on one data set, for one goroutine at a time.
type Driver struct {
	Parts
	Traits         core.Traits
	ResponseTraits core.ResponseTraits
	// P and Q count the fixed and random terms.
	P, Q int
	// Steps counts the E-steps taken so far.
	Steps int

	blocks blocks
	mean   []float64
	// spare and free are scratch space for a run.
	spare [2]*Point
	free  [3][]float64
}

// New returns an engine.
func New(parts Parts) *Driver {
	e := &Driver{
		Parts: parts, Traits: parts.Law.Traits(), ResponseTraits: parts.Response.Traits(),
		P: len(parts.Data.Fixed), Q: len(parts.Data.Random),
	}
	e.mean = make([]float64, e.Q)
	e.blocks.init(e)
	for i := range e.spare {
		e.spare[i] = e.NewPoint()
	}
	for i := range e.free {
		e.free[i] = make([]float64, e.Dimension())
	}
	return e
}

// Point is a value of the parameters, with the E-step there.
type Point struct {
	core.State
	core.Expected
}

// units returns the number and the size of the units of [core.Expected].
func (e *Driver) units() (count, size int) {
	if e.Traits.Points > 0 {
		return e.Traits.Points, e.Q
	}
	return 1, e.Q * e.Q
}

// NewPoint returns a point of the right size, which is not yet evaluated.
func (e *Driver) NewPoint() *Point {
	p, q, points := e.P, e.Q, e.Traits.Points
	units, d := e.units()
	vector := func(n int) []float64 { return make([]float64, n) }
	return &Point{
		State: core.State{Beta: vector(p), Phi: vector(e.ResponseTraits.Parameters), Theta: e.Traits.NewTheta()},
		Expected: core.Expected{
			LogLik: math.NaN(), FixedScore: vector(p), FixedCurvature: vector(p * p),
			Score: vector(units * d), Curvature: vector(units * d * d), Cross: vector(units * d * p),
			At: vector(points * q), Counts: vector(points), Second: vector(q * q),
			Sums: vector(e.Traits.Sums), ResponseSums: vector(e.ResponseTraits.Sums),
		},
	}
}

// Set copies the parameters of another point. Theta is left out if its size differs.
func (p *Point) Set(from *Point) {
	copy(p.Beta, from.Beta)
	copy(p.Phi, from.Phi)
	if len(p.Theta) == len(from.Theta) {
		copy(p.Theta, from.Theta)
	}
	p.Smoothing = from.Smoothing
}

// Swap exchanges the contents of two points.
func (p *Point) Swap(other *Point) { *p, *other = *other, *p }

// Evaluate takes an E-step. It leaves LogLik NaN where the likelihood is not finite.
func (e *Driver) Evaluate(p *Point) {
	e.Steps++
	p.LogLik = math.NaN()
	if numeric.Finite(p.Beta...) && numeric.Finite(p.Phi...) && numeric.Finite(p.Theta...) {
		e.Evaluator.Expect(&p.State, &p.Expected)
	}
	if !numeric.Finite(p.LogLik) {
		p.LogLik = math.NaN()
	}
}

// Centre moves the law's mean into β.
func (e *Driver) Centre(p *Point) {
	if len(e.Traits.Shifts) == 0 {
		return
	}
	e.Law.Centre(p.Theta, e.mean)
	for c := range p.Beta {
		p.Beta[c] += numeric.Dot(e.mean, e.Absorber[c*e.Q:])
	}
}

// Dimension counts the free parameters.
func (e *Driver) Dimension() int { return e.P + e.ResponseTraits.Parameters + e.Traits.Parameters }

// split divides free coordinates into those of β, the response and the law.
func (e *Driver) split(free []float64) (beta, phi, law []float64) {
	end := e.P + e.ResponseTraits.Parameters
	return free[:e.P], free[e.P:end], free[end:]
}

// Free writes a point's unconstrained coordinates. The law must have them.
func (e *Driver) Free(p *Point, free []float64) {
	beta, phi, law := e.split(free)
	copy(beta, p.Beta)
	copy(phi, p.Phi)
	e.Law.Free(p.Theta, law)
}

// Unfree is the inverse of Free.
func (e *Driver) Unfree(free []float64, p *Point) {
	beta, phi, law := e.split(free)
	copy(p.Beta, beta)
	copy(p.Phi, phi)
	e.Law.Unfree(law, p.Theta)
}
