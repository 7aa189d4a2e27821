package blocked

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// System holds A = Λ′CΛ + I for C = Z′WZ. Call Weigh, then Factorise, and then Invert if
// entries of A⁻¹ are needed. One goroutine may use it at a time. Once a call's context
// ends, the call returns soon, and what the system holds is void.
type System struct {
	*Layout
	Algebra *dense.Algebra

	// cross holds, for each pair, the blocks of C, cell by cell.
	cross [][]float64
	// roots holds each term's block of Λ, Width×Width.
	roots [][]float64
	// factor holds the U of A = U′U, and inverse the entries of A⁻¹ in the same places.
	factor, inverse []float64
	// Scratch: three blocks, and two vectors of effects.
	block, product, sandwich []float64
	vector                   []float64
	query                    sparseVector
	// spread holds a dense row for each thread.
	spread [][]float64
}

// checkEvery is the number of sparse rows, or of levels, between two looks at the context.
const checkEvery = 64

// NewSystem allocates a system, with its dense blocks.
func (l *Layout) NewSystem(algebra *dense.Algebra) *System {
	s := &System{
		Layout: l, Algebra: algebra, factor: numeric.Large(l.stored), inverse: numeric.Large(l.stored),
		vector: make([]float64, l.Size), spread: make([][]float64, algebra.Threads()),
	}
	widest := 0
	for _, term := range l.Terms {
		widest = max(widest, term.Width)
		s.roots = append(s.roots, make([]float64, term.Width*term.Width))
	}
	for _, p := range l.pairs {
		s.cross = append(s.cross, make([]float64, len(p.position)*l.Terms[p.right].Width))
	}
	s.block = make([]float64, widest*widest)
	s.product = make([]float64, widest*widest)
	s.sandwich = make([]float64, widest*widest)
	return s
}

// widths returns the height and the width of a pair's blocks.
func (l *Layout) widths(p *pair) (height, width int) {
	return l.Terms[p.left].Width, l.Terms[p.right].Width
}

// Weigh forms C from the rows' weights, which may be negative.
func (s *System) Weigh(weights []float64) {
	for k := range s.pairs {
		p, cross := &s.pairs[k], s.cross[k]
		left, right := s.Terms[p.left].Z, s.Terms[p.right].Z
		height, width := s.widths(p)
		clear(cross)
		if height*width == 1 {
			for i, cell := range p.rowCell {
				cross[cell] += weights[i] * left[i] * right[i]
			}
			continue
		}
		for i, cell := range p.rowCell {
			numeric.AddOuter(cross[int(cell)*height*width:], weights[i], left[i*height:][:height], right[i*width:][:width])
		}
	}
}

// CrossNorms returns the sum of the squares of C's entries for each two terms, and the trace of each term's own block.
func (s *System) CrossNorms() (squares, traces []float64) {
	terms := len(s.Terms)
	squares, traces = make([]float64, terms*terms), make([]float64, terms)
	for k, p := range s.pairs {
		sum := vector.Dot(s.cross[k], s.cross[k])
		squares[p.left*terms+p.right], squares[p.right*terms+p.left] = sum, sum
		if q := s.Terms[p.left].Width; p.left == p.right {
			for block := range slices.Chunk(s.cross[k], q*q) {
				traces[p.left] += numeric.Trace(block)
			}
		}
	}
	return squares, traces
}

// Factorise forms A from each term's root and factorises it. It returns false if A is
// not positive definite.
func (s *System) Factorise(ctx context.Context, roots [][]float64) bool {
	for t, root := range roots {
		copy(s.roots[t], root)
	}
	clear(s.factor[:len(s.index)])
	for k := range s.sparsePairs {
		s.assemble(&s.pairs[k], s.cross[k])
	}
	for j := range s.sparseRows {
		if j%checkEvery == 0 && ctx.Err() != nil {
			return false
		}
		s.factor[s.start[j]]++
		if !s.eliminate(j) {
			return false
		}
	}
	s.startDense(ctx)
	for k := s.sparsePairs; k < len(s.pairs); k++ {
		s.assemble(&s.pairs[k], s.cross[k])
	}
	return s.Algebra.CholeskyByFronts(ctx, s.fronts, s.factor) && ctx.Err() == nil
}

func (p *pattern) diagonal(j int) int {
	if j < p.sparseRows {
		return p.start[j]
	}
	return p.denseBase[j-p.sparseRows] + j
}

// assemble adds a pair's blocks of Λ′CΛ.
func (s *System) assemble(p *pair, cross []float64) {
	left, right := s.roots[p.left], s.roots[p.right]
	height, width := s.widths(p)
	if height*width == 1 {
		scale := left[0] * right[0]
		for cell, position := range p.position {
			s.factor[position] += scale * cross[cell]
		}
		return
	}
	leftT := numeric.Transpose(left, height, height)
	for cell := range p.leftColumn {
		numeric.Mul(s.product, cross[cell*height*width:], right, height, width, width)
		numeric.Mul(s.block, leftT, s.product, height, height, width)
		for r, position := range p.position[cell*height:][:height] {
			from := 0
			if p.left == p.right {
				from = r
			}
			numeric.AddScaled(s.factor[position+from:position+width], 1, s.block[r*width+from:])
		}
	}
}

// eliminate turns sparse row j of A into that of U, and updates the sparse rows below.
func (s *System) eliminate(j int) bool {
	values := s.factor
	pivot := values[s.start[j]]
	if !(pivot > 0) {
		return false
	}
	pivot = math.Sqrt(pivot)
	values[s.start[j]] = pivot
	columns := s.later(j)
	row := values[s.start[j]+1:][:len(columns)]
	scale := 1 / pivot
	for k := range row {
		row[k] *= scale
	}
	targets := s.targets[s.targetStart[j]:]
	for k, a := range columns {
		if int(a) >= s.sparseRows {
			break
		}
		for m, v := range row[k:] {
			values[targets[m]] -= row[k] * v
		}
		targets = targets[len(row)-k:]
	}
	return true
}

// LogPivot returns an effect's share of ½ log|A|.
func (s *System) LogPivot(j int) float64 { return math.Log(s.factor[s.diagonal(j)]) }

// LogRoot returns ½ log|A|.
func (s *System) LogRoot() float64 {
	// Pivots are multiplied up to this far from 1, to save logarithms.
	const far = 1e100
	sum, product := 0.0, 1.0
	for j := range s.Size {
		product *= s.factor[s.diagonal(j)]
		if product > far || product < 1/far {
			sum += math.Log(product)
			product = 1
		}
	}
	return sum + math.Log(product)
}

// Solve overwrites x with A⁻¹x.
func (s *System) Solve(x []float64) {
	s.SolveLower(x)
	s.SolveUpper(x)
}

// SolveLower overwrites x with U′⁻¹x.
func (s *System) SolveLower(x []float64) {
	for j := range s.sparseRows {
		row := s.factor[s.start[j]:s.start[j+1]]
		solved := x[j] / row[0]
		x[j] = solved
		for k, column := range s.later(j) {
			x[column] -= row[k+1] * solved
		}
	}
	s.Algebra.SolveLowerByFronts(s.fronts, s.factor, x)
}

// SolveUpper overwrites x with U⁻¹x. That takes standard normal draws to ones with the covariance A⁻¹.
func (s *System) SolveUpper(x []float64) {
	s.Algebra.SolveUpperByFronts(s.fronts, s.factor, x)
	for j := s.sparseRows - 1; j >= 0; j-- {
		row := s.factor[s.start[j]:s.start[j+1]]
		rest := x[j]
		for k, column := range s.later(j) {
			rest -= row[k+1] * x[column]
		}
		x[j] = rest / row[0]
	}
}

// MulRoot writes Λx, for the roots that were last factorised. dst may not be x.
func (s *System) MulRoot(dst, x []float64) {
	for t, term := range s.Terms {
		s.mulBlocks(dst, x, t, s.roots[t], term.Width)
	}
}

// MulRootT writes Λ′x. dst may not be x.
func (s *System) MulRootT(dst, x []float64) {
	for t, term := range s.Terms {
		s.mulBlocks(dst, x, t, numeric.Transpose(s.roots[t], term.Width, term.Width), term.Width)
	}
}

// mulBlocks multiplies the effects of each of a term's levels by a q×q matrix.
func (s *System) mulBlocks(dst, x []float64, term int, matrix []float64, q int) {
	if q == 1 {
		for _, column := range s.Column[term] {
			dst[column] = matrix[0] * x[column]
		}
		return
	}
	for _, column := range s.Column[term] {
		numeric.MulVec(dst[column:][:q], matrix, x[column:][:q])
	}
}

// Effects writes ΛA⁻¹Λ′x. For x = Z′Wy, these are the effects that best fit y.
func (s *System) Effects(dst, x []float64) {
	s.MulRootT(s.vector, x)
	s.Solve(s.vector)
	s.MulRoot(dst, s.vector)
}

// AddCross adds scale·Cx to dst.
func (s *System) AddCross(dst []float64, scale float64, x []float64) {
	for k := range s.pairs {
		p, cross := &s.pairs[k], s.cross[k]
		height, width := s.widths(p)
		if height*width == 1 {
			addScalarCross(dst, scale, x, p, cross)
			continue
		}
		for cell, left := range p.leftColumn {
			right := p.rightColumn[cell]
			block := cross[cell*height*width:]
			for r := range height {
				dst[int(left)+r] += scale * numeric.Dot(block[r*width:][:width], x[right:])
			}
			if p.left != p.right {
				numeric.AddMulTVec(dst[right:][:width], scale, block, x[left:][:height])
			}
		}
	}
}

// addScalarCross is [System.AddCross] for one pair whose terms have one effect a level.
func addScalarCross(dst []float64, scale float64, x []float64, p *pair, cross []float64) {
	if p.left == p.right {
		for cell, column := range p.leftColumn {
			dst[column] += scale * cross[cell] * x[column]
		}
		return
	}
	// The cells of a level on the left are side by side.
	lefts, rights, cross := p.leftColumn, p.rightColumn[:len(p.leftColumn)], cross[:len(p.leftColumn)]
	for cell := 0; cell < len(lefts); {
		left, sum := lefts[cell], 0.0
		own := scale * x[left]
		for ; cell < len(lefts) && lefts[cell] == left; cell++ {
			sum += cross[cell] * x[rights[cell]]
			dst[rights[cell]] += cross[cell] * own
		}
		dst[left] += scale * sum
	}
}
