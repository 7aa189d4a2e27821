package lanes

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// negligible is the posterior probability below which a group adds nothing to a
// point's quadratic. It is lost in the rounding of the group's likelihood.
const negligible = 1e-18

// worker takes the E-step of one block at a time. It keeps a block's evaluations
// between finding the posterior and summing under it. A group that is too long for
// that is taken in pieces, and evaluated again at the few points that still count.
type worker struct {
	*evaluator
	// posterior is K×lanes. It holds log f(y_j | b_k) + log w_k until it is normalised.
	posterior []float64
	// running is the total of a long group's pieces so far, for each point.
	running []float64
	// topAndTotal has the two rows of a softmax, and zeros starts a Fold at nothing.
	topAndTotal, zeros []float64
	// logSums is the block's total of the tops, and of the totals' logs.
	logSums [2]float64
	// predictors has the rows offset + x′β and z, and effects a row 1, b for each point.
	predictors, effects []float64
	// rowScore and rowWeight are each row's posterior totals over the points.
	rowScore, rowWeight []float64
	// products has room for q×d columns.
	products []float64

	// sidedOdds and pointOdds hold the factors of the odds of binary rows.
	sidedOdds, pointOdds []float64

	cells  cells
	totals totals
}

// cells is the room to evaluate each row of a piece at each point, K×width.
type cells struct {
	room, view core.Rows
	posterior  []float64
	// repeated is the piece whose outcomes fill the room.
	repeated *piece
}

func (w *worker) init(e *evaluator) {
	points, width, lanes, q, d := len(e.weights), e.layout.width, e.layout.lanes, e.q, e.columns
	zeros := max(points, d)
	free := make(numeric.Arena, (points+2)*lanes+(3+q+q*d)*width+(2+q)*points+zeros)
	*w = worker{
		evaluator: e, posterior: free.Take(points * lanes), topAndTotal: free.Take(2 * lanes),
		predictors: free.Take((1 + q) * width), rowScore: free.Take(width), rowWeight: free.Take(width), products: free.Take(q * d * width),
		running: free.Take(points), effects: free.Take(points * (1 + q)), zeros: free.Take(zeros),
	}
	switch e.form {
	case logLinear:
		w.totals.init(points, d, width, lanes)
	case logistic:
		w.sidedOdds, w.pointOdds = make([]float64, 2*width), make([]float64, kernel.Pad(2*points))
	}
}

func (w *worker) expect(b *block, out *sums) {
	points, lanes := len(w.weights), len(b.shares)
	if !w.logConditionals(b, w.points, w.logWeights) {
		out.logLik[0] = math.NaN()
		return
	}
	top, total := w.topAndTotal[:lanes], w.topAndTotal[lanes:2*lanes]
	w.kernel.Softmax(w.posterior, top, total, points, lanes)
	vector.Log(total, total, w.portable)
	logs := w.logSums[:]
	clear(logs)
	w.kernel.Gather(logs, b.shares, w.topAndTotal, 1, 2, lanes)
	out.logLik[0] += logs[0] + logs[1]
	out.logLik[1] += math.Abs(logs[0])
	w.kernel.Gather(out.counts, b.shares, w.posterior, 1, points, lanes)
	w.kernel.Trim(w.posterior, b.shares, negligible, points, lanes)
	for i := range b.pieces {
		part, kept := &b.pieces[i], len(b.pieces) == 1
		if w.byTotals {
			w.addTotals(part, b.shares, kept, out)
		} else {
			w.addCells(part, kept, out)
		}
	}
}

// conditionals writes the block's part of logs, for as many points at a time as there is room.
func (w *worker) conditionals(b *block) {
	lanes, groups, count := len(b.shares), len(w.data.Start)-1, len(w.points)/w.q
	for first := 0; first < count; first += len(w.weights) {
		end := min(first+len(w.weights), count)
		w.logConditionals(b, w.points[first*w.q:end*w.q], w.zeros)
		for k := first; k < end; k++ {
			logs, values := w.logs[k*groups:][:groups], w.posterior[(k-first)*lanes:]
			for lane, members := range b.members {
				for _, j := range members {
					logs[j] = values[lane]
				}
			}
		}
	}
}

// logConditionals fills posterior with starts[k] + log f(y_j | b_k) for some points. It
// reports whether all of them are numbers.
func (w *worker) logConditionals(b *block, points, starts []float64) (ok bool) {
	if !b.long {
		return w.foldPiece(&b.pieces[0], points, starts)
	}
	running := w.running[:len(points)/w.q]
	copy(running, starts)
	ok = true
	for i := range b.pieces {
		ok = w.foldPiece(&b.pieces[i], points, w.zeros) && ok
		for k := range running {
			running[k] += numeric.Sum(w.posterior[k*kernel.Lanes:][:kernel.Bundle]) / kernel.Bundle
		}
	}
	for k, log := range running {
		for lane := range kernel.Bundle {
			w.posterior[k*kernel.Lanes+lane] = log
		}
	}
	return ok
}

// foldPiece is logConditionals for the rows of one piece.
func (w *worker) foldPiece(part *piece, points, starts []float64) (ok bool) {
	if w.byTotals {
		w.foldTotals(part, points, starts)
		return true
	}
	w.predict(part)
	if part.signs != nil && w.foldBinary(part, points, starts) {
		return true
	}
	w.evaluate(part, points)
	return !math.IsNaN(w.kernel.Fold(w.posterior, w.cells.view.LogDensity, part.counts, starts, part.lengths, len(points)/w.q))
}

// predict fills the first row of predictors.
func (w *worker) predict(part *piece) {
	w.kernel.Scores(w.predictors, w.coefficients, part.columns, 1, len(part.columns)/part.width, part.width)
}

// evaluate leaves the response's view on a piece at some points.
func (w *worker) evaluate(part *piece, points []float64) {
	view := w.look(part, len(points)/w.q)
	w.addEffects(view.Eta, part, points)
	w.response.Evaluate(w.state.Phi, view)
}

// addEffects writes η for each row of a piece at some points.
func (w *worker) addEffects(etas []float64, part *piece, points []float64) {
	q, width, count := w.q, part.width, len(points)/w.q
	copy(w.predictors[width:], part.columns[:q*width])
	for k := range count {
		w.effects[k*(1+q)] = 1
		for u, effect := range points[k*q : (k+1)*q] {
			w.effects[k*(1+q)+1+u] = effect
		}
	}
	w.kernel.Scores(etas, w.effects, w.predictors, count, 1+q, width)
}

// view points the view at room for n cells, but for their outcomes.
func (w *worker) view(n int) *core.Rows {
	c := &w.cells
	if c.posterior == nil {
		size := len(w.weights) * w.layout.width
		c.room, c.posterior = rowblock.NewRows(size), make([]float64, size)
		c.room.Y = make([]float64, 0, size)
	}
	view := &c.view
	view.Eta, view.Smoothing, view.Portable = c.room.Eta[:n], w.state.Smoothing, w.portable
	view.LogDensity, view.Score, view.Weight = c.room.LogDensity[:n], c.room.Score[:n], c.room.Weight[:n]
	return view
}

// look points the view at room for count copies of a piece. One call of the response
// then serves all the points.
func (w *worker) look(part *piece, count int) *core.Rows {
	c, n := &w.cells, count*part.width
	view := w.view(n)
	if c.repeated != part {
		c.repeated, c.room.Y, c.room.Trials = part, c.room.Y[:0], c.room.Trials[:0]
	}
	for len(c.room.Y) < n {
		c.room.Y, c.room.Trials = append(c.room.Y, part.y...), append(c.room.Trials, part.trials...)
	}
	view.Y = c.room.Y[:n]
	if part.trials != nil {
		view.Trials = c.room.Trials[:n]
	}
	return view
}

// addCells adds a piece to the quadratic. kept says that it is still in view at every point.
func (w *worker) addCells(part *piece, kept bool, out *sums) {
	q, d, width := w.q, w.columns, part.width
	for u := range q {
		w.kernel.Multiply(w.products[u*d*width:], part.columns, part.columns[u*width:], d, width)
	}
	if kept {
		w.addPoints(part, 0, len(w.weights), out)
		w.addColumns(part, out)
		return
	}
	w.predict(part)
	for k := range w.weights {
		if w.posterior[k*kernel.Lanes] > 0 {
			w.evaluate(part, w.points[k*q:(k+1)*q])
			w.addPoints(part, k, 1, out)
			w.addColumns(part, out)
		}
	}
}

// addPoints adds the cells in view to the quadratics of count points from first on,
// and sets rowScore and rowWeight.
func (w *worker) addPoints(part *piece, first, count int, out *sums) {
	q, d, width, view := w.q, w.columns, part.width, &w.cells.view
	posterior := w.cells.posterior[:count*width]
	w.kernel.Spread(posterior, w.posterior[first*len(part.lengths)*kernel.Bundle:], part.counts, part.lengths, count)
	if w.form == general {
		w.response.Accumulate(w.state.Phi, view, posterior, out.response)
	}
	w.kernel.Weigh(view.Score, posterior, w.rowScore, count, width)
	w.kernel.Weigh(view.Weight, posterior, w.rowWeight, count, width)
	w.kernel.Gather(out.score[first*q:], view.Score, part.columns, count, q, width)
	w.kernel.Gather(out.cross[first*q*d:], view.Weight, w.products, count, q*d, width)
}

// addColumns adds rowScore and rowWeight to the score and to the lower triangle of the
// curvature in the columns.
func (w *worker) addColumns(part *piece, out *sums) {
	d, width := w.columns, part.width
	w.kernel.Gather(out.columnScore, w.rowScore, part.columns, 1, d, width)
	// The scores have been summed, so their row is free.
	weighted := w.rowScore
	for c := range d {
		w.kernel.Multiply(weighted, part.columns[c*width:], w.rowWeight, 1, width)
		w.kernel.Gather(out.columnCurvature[c*d:], weighted, part.columns, 1, c+1, width)
	}
}
