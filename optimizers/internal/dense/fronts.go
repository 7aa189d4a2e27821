package dense

import (
	"context"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// Front is a run of rows of a Cholesky factor which, right of their own square, are zero outside
// the columns of Border: a supernode (Duff and Reid, 1983).
type Front struct {
	First, Size int
	// Border is in ascending order.
	Border []int32
	// Offset is where the rows are stored. Each holds the square's columns, and then the border's.
	Offset int
}

// Width returns the length of a stored row.
func (f *Front) Width() int { return f.Size + len(f.Border) }

// Row returns one of the front's rows, by its number in the whole matrix.
func (f *Front) Row(values []float64, row int) []float64 {
	return values[f.Offset+(row-f.First)*f.Width():][:f.Width()]
}

// Place returns that of a column in a stored row.
func (f *Front) Place(column int) int {
	if column < f.First+f.Size {
		return column - f.First
	}
	k, _ := slices.BinarySearch(f.Border, int32(column))
	return f.Size + k
}

func (f *Front) square(values []float64) Matrix {
	return Matrix{data: values[f.Offset:], rows: f.Size, columns: f.Size, stride: f.Width()}
}

// panel returns the border's columns.
func (f *Front) panel(values []float64) Matrix {
	return Matrix{data: values[f.Offset+f.Size:], rows: f.Size, columns: len(f.Border), stride: f.Width()}
}

// Fronts is the pattern of a symmetric matrix, of its factor, and of that part of its inverse.
// They are in the order of their rows, and any two columns of a border have an entry in a later front.
type Fronts []Front

// Of returns the front of a row.
func (fronts Fronts) Of(row int) *Front {
	return &fronts[sort.Search(len(fronts), func(k int) bool { return fronts[k].First > row })-1]
}

// forBorder visits the stored row of each column k of a border, with the places in it of the border's columns from k on.
func (g *Algebra) forBorder(fronts Fronts, values []float64, border []int32, visit func(k int, row []float64, places []int32)) {
	g.places = slices.Grow(g.places[:0], len(border))[:len(border)]
	for k := 0; k < len(border); {
		f, next := fronts.Of(int(border[k])), 0
		end := int32(f.First + f.Size)
		for m := k; m < len(border); m++ {
			if border[m] < end {
				g.places[m] = border[m] - int32(f.First)
				continue
			}
			for f.Border[next] < border[m] {
				next++
			}
			g.places[m] = int32(f.Size + next)
		}
		for ; k < len(border) && border[k] < end; k++ {
			visit(k, f.Row(values, int(border[k])), g.places[k:])
		}
	}
}

// scratch returns a matrix in a buffer, which it grows if need be.
func scratch(buffer *[]float64, rows, columns int) Matrix {
	*buffer = slices.Grow((*buffer)[:0], rows*columns)
	return View((*buffer)[:rows*columns], rows, columns)
}

// gather writes the entries of from at some places.
func gather(dst, from []float64, places []int32) {
	dst = dst[:len(places)]
	for k, place := range places {
		dst[k] = from[place]
	}
}

// scatter adds values to the entries of dst at some places.
func scatter(dst, values []float64, places []int32) {
	values = values[:len(places)]
	for k, place := range places {
		dst[place] += values[k]
	}
}

// CholeskyByFronts is [Algebra.Cholesky] for a matrix that is stored by fronts.
func (g *Algebra) CholeskyByFronts(ctx context.Context, fronts Fronts, a []float64) bool {
	for _, f := range fronts {
		if !g.Cholesky(ctx, f.square(a)) {
			return false
		}
		if len(f.Border) == 0 {
			continue
		}
		panel, update := f.panel(a), scratch(&g.border, len(f.Border), len(f.Border))
		g.SolveTransposed(ctx, f.square(a), panel)
		for k := range f.Border {
			clear(update.row(k)[k:])
		}
		g.run(product{ctx: ctx, c: update, a: panel.T(), b: panel, upper: true})
		g.forBorder(fronts, a, f.Border, func(k int, row []float64, places []int32) { scatter(row, update.row(k)[k:], places) })
	}
	return true
}

// InvertByFronts writes the entries of S = (U′U)⁻¹ that the fronts store. It takes the step of
// [Algebra.Invert], of whose S₂₂ only the border's part is needed.
func (g *Algebra) InvertByFronts(ctx context.Context, fronts Fronts, s, u []float64) {
	for _, f := range slices.Backward(fronts) {
		g.Invert(ctx, f.square(s), f.square(u))
		if len(f.Border) == 0 || ctx.Err() != nil {
			continue
		}
		m, s12 := scratch(&g.solved, f.Size, len(f.Border)), f.panel(s)
		for i := range f.Size {
			copy(m.row(i), f.panel(u).row(i))
			clear(s12.row(i))
		}
		g.solve(ctx, f.square(u), m)
		s22 := scratch(&g.border, len(f.Border), len(f.Border))
		g.forBorder(fronts, s, f.Border, func(k int, row []float64, places []int32) { gather(s22.row(k)[k:], row, places) })
		s22.mirror()
		g.SubtractProduct(ctx, s12, m, s22)
		g.SubtractSymmetric(ctx, f.square(s), s12, m.T())
	}
}

// SolveLowerByFronts overwrites x with U′⁻¹x.
func (g *Algebra) SolveLowerByFronts(fronts Fronts, u, x []float64) {
	for _, f := range fronts {
		solveLower(f.square(u), x[f.First:])
		if len(f.Border) == 0 {
			continue
		}
		panel, change := f.panel(u), scratch(&g.border, 1, len(f.Border)).data
		clear(change)
		for i := range f.Size {
			floats.AddScaled(change, -x[f.First+i], panel.row(i))
		}
		scatter(x, change, f.Border)
	}
}

// SolveUpperByFronts overwrites x with U⁻¹x.
func (g *Algebra) SolveUpperByFronts(fronts Fronts, u, x []float64) {
	for _, f := range slices.Backward(fronts) {
		if len(f.Border) > 0 {
			panel, known := f.panel(u), scratch(&g.border, 1, len(f.Border)).data
			gather(known, x, f.Border)
			for i := range f.Size {
				x[f.First+i] -= floats.Dot(panel.row(i), known)
			}
		}
		solveUpper(f.square(u), x[f.First:])
	}
}
