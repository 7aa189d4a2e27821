package driver

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// flat is the share of the curvature below which the joint step leaves a direction
// alone: β and the masses can trade places along it without changing the fit.
const flat = 1e-10

// blocks implements [core.Blocks] on the quadratic of [core.Expected].
type blocks struct {
	*Driver
	units, d int
	// members lists the units of each mass. A continuous law's one unit is its own mass.
	members [][]member

	from *core.Expected
	to   *core.State
	// length shortens the step: it scales the quadratic's slopes.
	length float64
	// delta and moves are δ and the ε_k so far; moved says that moves is not all zero.
	delta, moves []float64
	moved        bool

	stats                               core.Statistics
	gradient, curvature, slope, weights []float64
	massSlope, massCurvature, massCross []float64
}

// member is a unit that is Map·λ for its mass's λ. sign is ±1 if Map is ±I, and else 0.
type member struct {
	unit   int
	matrix []float64
	sign   float64
}

func (b *blocks) init(e *Driver) {
	b.Driver = e
	b.units, b.d = e.units()
	p, q, d, points := e.P, e.Q, b.d, e.Traits.Points
	vector := func(n int) []float64 { return make([]float64, n) }
	b.delta, b.moves, b.gradient, b.curvature = vector(p), vector(b.units*d), vector(p), vector(p*p)
	b.slope, b.weights = vector(d), vector(points)
	b.massSlope, b.massCurvature, b.massCross = vector(d), vector(d*d), vector(d*p)
	b.stats = core.Statistics{Groups: float64(len(e.Data.Groups)), Linear: vector(points * q)}
	if points == 0 {
		b.stats.Second, b.members = vector(q*q), [][]member{{{sign: 1}}}
	}
	for k, link := range e.Traits.Links {
		for len(b.members) <= link.Mass {
			b.members = append(b.members, nil)
		}
		if link.Mass >= 0 {
			b.members[link.Mass] = append(b.members[link.Mass], member{k, link.Map, scalar(link.Map, q)})
		}
	}
}

// scalar returns s for a matrix sI with s = ±1, and else 0.
func scalar(a []float64, q int) float64 {
	for i, v := range numeric.Identity(q) {
		if a[i] != v*a[0] || a[0]*a[0] != 1 {
			return 0
		}
	}
	return a[0]
}

// maximise takes the CM-step of a cycle, with its length scaled.
func (e *Driver) maximise(cycle int, length float64, from, to *Point) {
	b := &e.blocks
	to.Set(from)
	b.from, b.to, b.length, b.moved = &from.Expected, &to.State, length, false
	clear(b.delta)
	clear(b.moves)
	e.CMStep.Step(cycle, b)
	if len(to.Phi) > 0 {
		e.Response.Update(to.Phi, from.ResponseSums, b.gain())
		for i, old := range from.Phi {
			to.Phi[i] = old + length*(to.Phi[i]-old)
		}
	}
	e.Centre(to)
}

// gain is the value of the quadratic at the steps taken.
func (b *blocks) gain() float64 {
	gain := 0.0
	for r, v := range b.delta {
		gain += v * (b.from.FixedScore[r] - numeric.Dot(b.delta, b.from.FixedCurvature[r*b.P:])/2)
	}
	if !b.moved {
		return gain
	}
	for k := range b.units {
		move := b.moves[k*b.d : (k+1)*b.d]
		for r, v := range move {
			i := k*b.d + r
			gain += v * (b.from.Score[i] - numeric.Dot(b.delta, b.from.Cross[i*b.P:]) - numeric.Dot(move, b.from.Curvature[i*b.d:])/2)
		}
	}
	return gain
}

func (b *blocks) FixedQuadratic() (gradient, curvature []float64) {
	for r, v := range b.from.FixedScore {
		b.gradient[r] = b.length*v - numeric.Dot(b.delta, b.from.FixedCurvature[r*b.P:])
	}
	if b.moved {
		numeric.AddMulTVec(b.gradient, -1, b.from.Cross, b.moves)
	}
	copy(b.curvature, b.from.FixedCurvature)
	return b.gradient, b.curvature
}

func (b *blocks) MoveFixed(delta []float64) {
	numeric.AddScaled(b.delta, 1, delta)
	numeric.AddScaled(b.to.Beta, 1, delta)
}

func (b *blocks) Fixed() {
	gradient, curvature := b.FixedQuadratic()
	numeric.Cholesky(curvature, b.P)
	numeric.Solve(curvature, gradient)
	b.MoveFixed(gradient)
}

// Law ends, where it can, with a step in the expansion matrix: without one, a variance
// on its way to zero falls only as 1/t.
func (b *blocks) Law() {
	if b.update(false); b.Traits.Points == 0 && b.Traits.Transforms && !b.moved {
		b.expand()
	}
}

func (b *blocks) Weights() {
	if b.Traits.Points > 0 {
		b.update(true)
	}
}

func (b *blocks) update(holdPoints bool) {
	b.stats.HoldPoints = holdPoints
	b.Driver.Law.Update(b.to.Theta, b.statistics())
	if b.Traits.Points > 0 {
		b.Driver.Law.Points(b.to.Theta, b.moves, b.weights)
		numeric.AddScaled(b.moves, -1, b.from.At)
		b.moved = true
	}
}

// statistics restates the quadratic for the law, at the present β.
func (b *blocks) statistics() *core.Statistics {
	from, q := b.from, b.Q
	if b.Traits.Points == 0 {
		copy(b.stats.Second, from.Second)
		if b.length < 1 {
			_, covariance := core.Moments(b.Driver.Law, b.to.Theta, q)
			for i, v := range covariance {
				b.stats.Second[i] = b.length*from.Second[i] + (1-b.length)*b.stats.Groups*v
			}
		}
		b.stats.Sums = from.Sums
		return &b.stats
	}
	for k := range b.units {
		at := from.At[k*q : (k+1)*q]
		for i := k * q; i < (k+1)*q; i++ {
			b.stats.Linear[i] = b.length*from.Score[i] - numeric.Dot(b.delta, from.Cross[i*b.P:]) + numeric.Dot(at, from.Curvature[i*q:])
		}
	}
	b.stats.Counts, b.stats.Quadratic = from.Counts, from.Curvature
	return &b.stats
}

// Joint eliminates each mass from the normal equations, which leaves the Schur
// complement in β. Given that β, the law's own update finds the same masses.
//
// For a continuous law it is the parameter-expanded step of Liu, Rubin and Wu (1998).
func (b *blocks) Joint() {
	// Where the masses' mean spans all of β, they can do all that β could.
	if b.Traits.Points == 0 || b.P > len(b.Traits.Shifts) {
		gradient, curvature := b.FixedQuadratic()
		least := 0.0
		for r := range b.P {
			least += flat * curvature[r*b.P+r] / float64(b.P)
		}
		for _, members := range b.members {
			b.eliminate(members)
		}
		numeric.CholeskyAbove(curvature, b.P, 0, least)
		numeric.Solve(curvature, gradient)
		b.MoveFixed(gradient)
	}
	b.Law()
}

// eliminate takes C′P⁻¹C from the curvature in β and C′P⁻¹g from its gradient, for
// one mass. It fills only the lower triangle.
func (b *blocks) eliminate(members []member) {
	b.pool(members)
	p, d := b.P, b.d
	numeric.SolveLower(b.massCurvature, b.massSlope)
	for r := range d {
		row := b.massCross[r*p : (r+1)*p]
		diagonal := b.massCurvature[r*d+r]
		if diagonal == 0 {
			continue
		}
		numeric.AddMulTVec(row, -1, b.massCross, b.massCurvature[r*d:r*d+r])
		for c := range row {
			row[c] /= diagonal
		}
		for c, v := range row {
			b.gradient[c] -= v * b.massSlope[r]
			numeric.AddScaled(b.curvature[c*p:c*p+c+1], -v, row)
		}
	}
}

// pool sums a mass's slope, cross term and curvature over its units, and factorises the last.
func (b *blocks) pool(members []member) {
	p, d := b.P, b.d
	clear(b.massSlope)
	clear(b.massCurvature)
	clear(b.massCross)
	for _, m := range members {
		curvature, cross := b.from.Curvature[m.unit*d*d:][:d*d], b.from.Cross[m.unit*d*p:][:d*p]
		for r := range d {
			b.slope[r] = b.length*b.from.Score[m.unit*d+r] - numeric.Dot(b.delta, cross[r*p:])
		}
		if b.moved {
			numeric.AddMulTVec(b.slope, -1, curvature, b.moves[m.unit*d:][:d])
		}
		if m.sign != 0 {
			numeric.AddScaled(b.massSlope, m.sign, b.slope)
			numeric.AddScaled(b.massCurvature, 1, curvature)
			numeric.AddScaled(b.massCross, m.sign, cross)
			continue
		}
		numeric.AddMulTVec(b.massSlope, 1, m.matrix, b.slope)
		numeric.AddCongruent(b.massCurvature, 1, m.matrix, curvature, d)
		for r := range d {
			numeric.AddOuter(b.massCross, 1, m.matrix[r*d:(r+1)*d], cross[r*p:(r+1)*p])
		}
	}
	numeric.CholeskyAbove(b.massCurvature, d, flat, 0)
}

// expand solves for the matrix A at the present β, and moves the law to that of Ab.
func (b *blocks) expand() {
	b.pool(b.members[0])
	numeric.Solve(b.massCurvature, b.massSlope)
	copy(b.moves, b.massSlope)
	b.moved = true
	for r := range b.Q {
		b.massSlope[r*b.Q+r]++
	}
	b.Driver.Law.Transform(b.to.Theta, b.massSlope)
}
