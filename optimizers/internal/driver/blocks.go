package driver

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// flat is the share of the curvature below which the joint step leaves a direction
// alone: β and the masses can trade places along it without changing the fit.
const flat = 1e-10

// blocks implements [core.Blocks]. Each block raises the quadratic that an E-step left in
// [core.Expected], in the change δ of β and the changes ε_k of the law's units:
//
//	g′δ − ½ δ′Hδ + Σ_k (g_k′ε_k − ε_k′C_k δ − ½ ε_k′P_k ε_k).
type blocks struct {
	kind lawKind
	// p is the length of δ. There are that many units, and size is the length of each ε_k.
	p, units, size int
	masses         [][]member

	// from holds the quadratic, and to takes the new parameters.
	from *core.Expected
	to   *core.State
	// length shortens the step: it scales the slopes g and g_k.
	length float64
	// delta and moves are δ and the ε_k so far; moved says that moves is not all zero.
	delta, moves []float64
	moved        bool

	// The rest is scratch space.
	gradient, curvature, slope []float64
	pooled                     massQuadratic
}

// member is a unit that is matrix·λ, for its mass's location λ. sign is ±1 if the matrix
// is ±I, which saves the products, and else 0.
type member struct {
	unit   int
	matrix []float64
	sign   float64
}

// massQuadratic is the quadratic in one mass's location: its slope g, its cross term C with
// β, and the Cholesky factor L of its curvature P.
type massQuadratic struct{ slope, cross, factor []float64 }

func newBlocks(d *Driver) *blocks {
	p := d.P
	units, size := d.kind.units()
	return &blocks{
		kind: d.kind, p: p, units: units, size: size, masses: d.kind.masses(),
		delta: vector(p), moves: vector(units * size),
		gradient: vector(p), curvature: vector(p * p), slope: vector(size),
		pooled: massQuadratic{slope: vector(size), cross: vector(size * p), factor: vector(size * size)},
	}
}

// begin starts a CM-step, in which nothing has moved yet.
func (b *blocks) begin(from *core.Expected, to *core.State, length float64) {
	b.from, b.to, b.length, b.moved = from, to, length, false
	clear(b.delta)
	clear(b.moves)
}

// gain is the value of the quadratic at the steps taken.
func (b *blocks) gain() float64 {
	from, gain := b.from, 0.0
	for r, v := range b.delta {
		gain += v * (from.FixedScore[r] - numeric.Dot(b.delta, from.FixedCurvature[r*b.p:])/2)
	}
	if !b.moved {
		return gain
	}
	for k := range b.units {
		move := b.moves[k*b.size : (k+1)*b.size]
		for r, v := range move {
			i := k*b.size + r
			gain += v * (from.Score[i] - numeric.Dot(b.delta, from.Cross[i*b.p:]) - numeric.Dot(move, from.Curvature[i*b.size:])/2)
		}
	}
	return gain
}

// FixedQuadratic returns g − Hδ − Σ_k C_k′ε_k, and H.
func (b *blocks) FixedQuadratic() (gradient, curvature []float64) {
	for r, v := range b.from.FixedScore {
		b.gradient[r] = b.length*v - numeric.Dot(b.delta, b.from.FixedCurvature[r*b.p:])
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

// Fixed solves the normal equations in β. A direction without curvature stays as it is.
func (b *blocks) Fixed() {
	gradient, curvature := b.FixedQuadratic()
	numeric.Cholesky(curvature, b.p)
	numeric.Solve(curvature, gradient)
	b.MoveFixed(gradient)
}

func (b *blocks) Law() { b.kind.updateLaw(b) }

func (b *blocks) Weights() { b.kind.updateWeights(b) }

// Joint eliminates each mass from the normal equations, which leaves the Schur
// complement in β. Given that β, the law's own update finds the same masses.
//
// For a continuous law it is the parameter-expanded step of Liu, Rubin and Wu (1998).
func (b *blocks) Joint() {
	if b.kind.movesFixed() {
		gradient, curvature := b.FixedQuadratic()
		leastPivot := 0.0
		for r := range b.p {
			leastPivot += flat * curvature[r*b.p+r] / float64(b.p)
		}
		for _, members := range b.masses {
			b.eliminate(b.pool(members), gradient, curvature)
		}
		numeric.CholeskyAbove(curvature, b.p, 0, leastPivot)
		numeric.Solve(curvature, gradient)
		b.MoveFixed(gradient)
	}
	b.Law()
}

// pool sums the quadratics of a mass's units into one in its location. With ε_k = M_k ε,
// that has the slope Σ M_k′g_k, the cross term Σ M_k′C_k and the curvature Σ M_k′P_k M_k.
// The result is valid until the next call.
func (b *blocks) pool(members []member) *massQuadratic {
	p, size, mass := b.p, b.size, &b.pooled
	clear(mass.slope)
	clear(mass.factor)
	clear(mass.cross)
	for _, m := range members {
		curvature := b.from.Curvature[m.unit*size*size:][:size*size]
		cross := b.from.Cross[m.unit*size*p:][:size*p]
		// The unit's slope after the steps so far is g_k − C_k δ − P_k ε_k.
		for r := range size {
			b.slope[r] = b.length*b.from.Score[m.unit*size+r] - numeric.Dot(b.delta, cross[r*p:])
		}
		if b.moved {
			numeric.AddMulTVec(b.slope, -1, curvature, b.moves[m.unit*size:][:size])
		}
		if m.sign != 0 {
			numeric.AddScaled(mass.slope, m.sign, b.slope)
			numeric.AddScaled(mass.factor, 1, curvature)
			numeric.AddScaled(mass.cross, m.sign, cross)
			continue
		}
		numeric.AddMulTVec(mass.slope, 1, m.matrix, b.slope)
		numeric.AddCongruent(mass.factor, 1, m.matrix, curvature, size)
		for r := range size {
			numeric.AddOuter(mass.cross, 1, m.matrix[r*size:(r+1)*size], cross[r*p:(r+1)*p])
		}
	}
	numeric.CholeskyAbove(mass.factor, size, flat, 0)
	return mass
}

// eliminate takes C′P⁻¹g from the gradient in β, and C′P⁻¹C from the lower triangle of its
// curvature. It overwrites the mass's g and C with L⁻¹g and L⁻¹C, whose products those are.
func (b *blocks) eliminate(mass *massQuadratic, gradient, curvature []float64) {
	p, size := b.p, b.size
	numeric.SolveLower(mass.factor, mass.slope)
	for r := range size {
		row := mass.cross[r*p : (r+1)*p]
		diagonal := mass.factor[r*size+r]
		if diagonal == 0 {
			continue // The mass has no curvature in this direction, and does not move in it.
		}
		numeric.AddMulTVec(row, -1, mass.cross, mass.factor[r*size:r*size+r])
		for c := range row {
			row[c] /= diagonal
		}
		for c, v := range row {
			gradient[c] -= v * mass.slope[r]
			numeric.AddScaled(curvature[c*p:c*p+c+1], -v, row)
		}
	}
}
