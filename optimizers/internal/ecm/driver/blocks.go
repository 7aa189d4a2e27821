package driver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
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
	// delta and moves are δ and the ε_k so far; movedFixed and moved say that they are not all zero.
	delta, moves      []float64
	moved, movedFixed bool

	// The rest is scratch space.
	gradient, curvature, slope, product []float64
	columns, squares                    []float64
	pooled                              massQuadratic
	kernel                              kernel.Kernel
	// wide is nil unless β is long.
	wide *wideSolver
}

// member is a unit that is matrix·λ, for its mass's location λ. sign is ±1 if the matrix
// is ±I, which saves the products, and else 0.
type member struct {
	unit   int
	matrix []float64
	sign   float64
}

// factor is the matrix of a unit that is one number.
func (m *member) factor() float64 {
	if m.sign != 0 {
		return m.sign
	}
	return m.matrix[0]
}

// massQuadratic is the quadratic in one mass's location: its slope g, its cross term C with
// β, and the Cholesky factor L of its curvature P.
type massQuadratic struct{ slope, cross, factor []float64 }

func newBlocks(d *Driver) *blocks {
	p := d.P
	units, size := d.kind.units()
	masses := d.kind.masses()
	return &blocks{
		kind: d.kind, p: p, units: units, size: size, masses: masses, wide: newWideSolver(p, len(masses)*size),
		delta: vector(p), moves: vector(units * size),
		gradient: vector(p), curvature: vector(p * p), slope: vector(size), product: vector(p),
		kernel: kernel.Choose(d.model.Setup.Portable),
		pooled: massQuadratic{slope: vector(size), cross: vector(size * p), factor: vector(size * size)},
	}
}

// begin starts a CM-step, in which nothing has moved yet.
func (b *blocks) begin(from *core.Expected, to *core.State, length float64) {
	b.from, b.to, b.length, b.moved, b.movedFixed = from, to, length, false, false
	clear(b.delta)
	clear(b.moves)
}

// gain is the value of the quadratic at the steps taken.
func (b *blocks) gain() float64 {
	from, gain := b.from, 0.0
	numeric.MulVec(b.product, from.FixedCurvature, b.delta)
	for r, v := range b.delta {
		gain += v * (from.FixedScore[r] - b.product[r]/2)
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
	copy(b.curvature, b.from.FixedCurvature)
	return b.fixedGradient(), b.curvature
}

func (b *blocks) fixedGradient() []float64 {
	for r, v := range b.from.FixedScore {
		b.gradient[r] = b.length * v
	}
	if b.movedFixed {
		numeric.AddMulTVec(b.gradient, -1, b.from.FixedCurvature, b.delta)
	}
	if b.moved {
		numeric.AddMulTVec(b.gradient, -1, b.from.Cross, b.moves)
	}
	return b.gradient
}

func (b *blocks) MoveFixed(delta []float64) {
	b.movedFixed = true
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
		b.MoveFixed(b.solveJointly())
	}
	b.Law()
}

// solveJointly returns the change of β in the joint step.
func (b *blocks) solveJointly() []float64 {
	p := b.p
	if b.wide != nil {
		scale := b.wide.begin(b.from.FixedCurvature)
		if scale > 0 {
			gradient := b.fixedGradient()
			b.eliminateMasses(gradient, b.wide.addRow)
			b.wide.solve(gradient, scale)
			return gradient
		}
	}
	gradient, curvature := b.FixedQuadratic()
	least := leastPivot(curvature, p)
	// Each row of L⁻¹C becomes a column, so that the kernel takes all their squares at once.
	width, rank := kernel.Pad(len(b.masses)*b.size), 0
	b.columns, b.squares = numeric.Zeros(b.columns, p*width), numeric.Zeros(b.squares, p*p)
	b.eliminateMasses(gradient, func(row []float64) {
		for c, v := range row {
			b.columns[c*width+rank] = v
		}
		rank++
	})
	if rank > 0 && p > 0 {
		b.kernel.Gather(b.squares, b.columns, b.columns, p, p, width)
		floats.Sub(curvature, b.squares)
	}
	numeric.CholeskyAbove(curvature, p, 0, least)
	numeric.Solve(curvature, gradient)
	return gradient
}

// leastPivot returns the pivot at which a direction of β counts as flat.
func leastPivot(curvature []float64, p int) (least float64) {
	for r := range p {
		least += curvature[r*p+r]
	}
	return least * flat / float64(p)
}

// eliminateMasses takes each mass's C′P⁻¹g from the gradient in β. It passes on the rows of
// L⁻¹C, whose squares add up to the C′P⁻¹C that the curvature in β loses.
func (b *blocks) eliminateMasses(gradient []float64, take func(row []float64)) {
	for _, members := range b.masses {
		if b.size == 1 && !b.moved && !b.movedFixed {
			b.eliminateScalar(members, gradient, take)
		} else {
			b.eliminate(b.pool(members), gradient, take)
		}
	}
}

// eliminateScalar is pool and eliminate for one random term, at the start of a CM-step.
// On a few groups, their loops would cost as much as the E-step.
func (b *blocks) eliminateScalar(members []member, gradient []float64, take func(row []float64)) {
	from, row := b.from, b.pooled.cross
	slope, curvature := 0.0, 0.0
	for i := range members {
		factor, unit := members[i].factor(), members[i].unit
		slope += factor * from.Score[unit]
		curvature += factor * factor * from.Curvature[unit]
		cross := from.Cross[unit*len(row):][:len(row)]
		for c, v := range cross {
			if i == 0 {
				row[c] = factor * v
			} else {
				row[c] += factor * v
			}
		}
	}
	if !(curvature > 0) {
		return
	}
	scale, step := 1/math.Sqrt(curvature), b.length*slope/curvature
	gradient = gradient[:len(row)]
	for c, cross := range row {
		row[c] = scale * cross
		gradient[c] -= step * cross
	}
	take(row)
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
			b.slope[r] = b.length * b.from.Score[m.unit*size+r]
			if b.movedFixed {
				b.slope[r] -= numeric.Dot(b.delta, cross[r*p:])
			}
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

// eliminate is eliminateMasses for one mass. It overwrites the mass's g and C with L⁻¹g and L⁻¹C.
func (b *blocks) eliminate(mass *massQuadratic, gradient []float64, take func(row []float64)) {
	p, size := b.p, b.size
	numeric.SolveLower(mass.factor, mass.slope)
	for r := range size {
		row := mass.cross[r*p : (r+1)*p]
		diagonal := mass.factor[r*size+r]
		if diagonal == 0 {
			continue // The mass has no curvature in this direction, and does not move in it.
		}
		numeric.AddMulTVec(row, -1, mass.cross, mass.factor[r*size:r*size+r])
		numeric.Scale(row, 1/diagonal)
		numeric.AddScaled(gradient, -mass.slope[r], row)
		take(row)
	}
}
