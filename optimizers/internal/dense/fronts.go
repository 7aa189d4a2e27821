package dense

import (
	"context"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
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
func (fronts Fronts) Of(row int) *Front { return &fronts[fronts.index(row)] }

func (fronts Fronts) index(row int) int {
	return sort.Search(len(fronts), func(k int) bool { return fronts[k].First > row }) - 1
}

// forBorder visits the stored row of each column k of a border, with the places in it of the border's columns from k on.
func (g *Algebra) forBorder(fronts Fronts, values []float64, border []int32, visit func(k int, row []float64, places []int32)) {
	g.places = numeric.Resize(g.places, len(border))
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

// Scratch counts the numbers that factorising and inverting need beside the matrices: a border's square, and a panel.
func (fronts Fronts) Scratch() (square, panel int) {
	for _, f := range fronts {
		square, panel = max(square, len(f.Border)*len(f.Border)), max(panel, f.Size*len(f.Border))
	}
	return square, panel
}

// reserve makes room for all the fronts at once. Buffers that grew with them would leave holes in the heap.
func (g *Algebra) reserve(fronts Fronts) {
	square, panel := fronts.Scratch()
	g.border, g.solved = slices.Grow(g.border[:0], square), slices.Grow(g.solved[:0], panel)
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

// stages divides the fronts so that each changes only those of later stages. A front's parent
// holds the first column of its border, and the other columns lie in the parent's own ancestors.
func (fronts Fronts) stages() (stages [][]*Front) {
	heights := make([]int, len(fronts))
	for k := range fronts {
		f := &fronts[k]
		if heights[k] == len(stages) {
			stages = append(stages, nil)
		}
		stages[heights[k]] = append(stages[heights[k]], f)
		if len(f.Border) > 0 {
			parent := fronts.index(int(f.Border[0]))
			heights[parent] = max(heights[parent], heights[k]+1)
		}
	}
	return stages
}

// share visits the fronts of a stage, starting them in order. Several take a thread each, and one takes them all.
func (g *Algebra) share(stage []*Front, visit func(own *Algebra, k int)) {
	// Each thread would hold this many numbers of scratch. A front that needs more keeps them all busy by itself.
	const mostScratch = 1 << 20
	work, room := 0, 0
	for _, f := range stage {
		work += f.Size * f.Width() * f.Width()
		room = max(room, len(f.Border)*f.Width())
	}
	if len(stage) == 1 || g.Threads() == 1 || work < sharedWork || room > mostScratch {
		for k := range stage {
			visit(g, k)
		}
		return
	}
	for len(g.single) < g.Threads() {
		g.single = append(g.single, New(1, g.Kernel == "portable"))
	}
	numeric.NewTeam(g.Threads(), func(worker, k int) { visit(g.single[worker], k) }).Run(len(stage))
}

// CholeskyByFronts is [Algebra.Cholesky] for a matrix that is stored by fronts.
func (g *Algebra) CholeskyByFronts(ctx context.Context, fronts Fronts, a []float64) bool {
	g.reserve(fronts)
	var failed atomic.Bool
	for _, stage := range fronts.stages() {
		// The fronts of a stage change the later ones in turn, so that every sum has one order.
		turn, done := sync.NewCond(new(sync.Mutex)), 0
		g.share(stage, func(own *Algebra, k int) {
			f := stage[k]
			update, ok := own.eliminate(ctx, f, a)
			if !ok {
				failed.Store(true)
			}
			turn.L.Lock()
			defer turn.L.Unlock()
			for done < k {
				turn.Wait()
			}
			if ok {
				own.forBorder(fronts, a, f.Border, func(i int, row []float64, places []int32) { scatter(row, update.row(i)[i:], places) })
			}
			done++
			turn.Broadcast()
		})
		if failed.Load() {
			return false
		}
	}
	return true
}

// eliminate turns a front's rows into those of U. It returns, in scratch space, what they add to the square of its border.
func (g *Algebra) eliminate(ctx context.Context, f *Front, a []float64) (update Matrix, ok bool) {
	ok = g.Cholesky(ctx, f.square(a))
	if !ok || len(f.Border) == 0 {
		return update, ok
	}
	panel, update := f.panel(a), scratch(&g.border, len(f.Border), len(f.Border))
	g.SolveTransposed(ctx, f.square(a), panel)
	for k := range f.Border {
		clear(update.row(k)[k:])
	}
	g.run(product{ctx: ctx, c: update, a: panel.T(), b: panel, upper: true})
	return update, true
}

// InvertByFronts writes the entries of S = (U′U)⁻¹ that the fronts store.
func (g *Algebra) InvertByFronts(ctx context.Context, fronts Fronts, s, u []float64) {
	for _, stage := range slices.Backward(fronts.stages()) {
		g.share(stage, func(own *Algebra, k int) { own.invertFront(ctx, fronts, stage[k], s, u) })
	}
}

// invertFront takes the step of [Algebra.Invert], of whose S₂₂ only the border's part is needed.
func (g *Algebra) invertFront(ctx context.Context, fronts Fronts, f *Front, s, u []float64) {
	g.Invert(ctx, f.square(s), f.square(u))
	if len(f.Border) == 0 || ctx.Err() != nil {
		return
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
			vector.AddScaled(change, -x[f.First+i], panel.row(i))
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
				x[f.First+i] -= vector.Dot(panel.row(i), known)
			}
		}
		solveUpper(f.square(u), x[f.First:])
	}
}
