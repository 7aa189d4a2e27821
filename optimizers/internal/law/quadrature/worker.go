package quadrature

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// worker integrates one block at a time. It visits the nodes one after another, and
// keeps running sums, so its memory does not grow with their number.
type worker struct {
	*evaluator
	block  rowblock.Block
	first  int // the block's first row
	all    span
	groups []group

	view            core.Rows
	atMode, atNode  core.Rows
	fixed           []float64 // offset + x′β
	z, v, direction columns   // Z, V = ZL and VS
	// moments holds, for each row, the sums over nodes of its score times 1 and t.
	moments     columns
	nodeWeight  []float64 // the weight of each row's group at one node
	groupWeight []float64 // that of each group

	// curvature holds minus the second derivatives of the rows' log densities at the modes.
	curvature []float64
	// curver finds them, and is nil where they are the rows' weights.
	curver *rowblock.Curver
	// predictors is the number that a row has, and width that of the rows which carry them.
	predictors, width int

	// shortcut is nil unless the response has one.
	shortcut shortcut

	differences
	small
}

// shortcut sums over the nodes without having the response evaluate the rows at each.
type shortcut interface {
	// integrate does for the block's jth group what [worker.addNode] does for each node. It reports
	// false, and leaves the sums unfinished, if an exponential might overflow.
	integrate(j int) bool
}

// group is the state of one of the block's groups.
type group struct {
	span
	// search finds the mode, and step is its last.
	search             newton.Mode
	step               []float64
	mode, root, spread []float64 // m, R and S
	// exponent·(1, t, tt′) is h(m + St) − h(m), less the log densities at that node.
	exponent []float64
	// powers holds the sums over nodes of 1, t and tt′, and responseSums those of the
	// response. integrate divides these and the rows' moments by the total weight.
	powers, responseSums []float64
	// scoreMoments is Z′E[score·t′].
	scoreMoments []float64
	logLik       float64 // less the response's constants
	// share is how much the group counts in the gradient and the curvature.
	share float64
}

func newWorker(e *evaluator) *worker {
	q, rows, traits := e.q, e.plan.Rows, e.response.Traits()
	w := &worker{
		evaluator: e, groups: make([]group, e.plan.Groups),
		atMode: rowblock.NewRows(rows), atNode: rowblock.NewRows(rows),
		fixed: make([]float64, rows), nodeWeight: make([]float64, rows), groupWeight: make([]float64, kernel.Pad(e.plan.Groups)),
		z: newColumns(q, rows), v: newColumns(q, rows), direction: newColumns(q, rows), moments: newColumns(1+q, rows),
		small: newSmall(e.p, q), predictors: max(traits.Predictors, 1), width: traits.Width(),
	}
	w.differences = newDifferences(rows, q, w.predictors)
	w.view.Portable = e.portable
	w.curvature, w.curvatureAbove, w.curvatureBelow = w.atMode.Weight, w.atNode.Weight, w.below.Weight
	if !traits.LogConcave {
		own := newColumns(3, rows)
		w.curver, w.curvature, w.curvatureAbove, w.curvatureBelow = rowblock.NewCurver(e.response, rowblock.EtaStep/8), own[0], own[1], own[2]
	}
	for j := range w.groups {
		g := &w.groups[j]
		g.mode, g.step, g.root, g.spread = make([]float64, q), make([]float64, q), make([]float64, q*q), make([]float64, q*q)
		g.exponent, g.powers, g.responseSums = make([]float64, 1+q+q*q), make([]float64, 1+q+q*q), make([]float64, e.sums)
		g.scoreMoments = make([]float64, q*q)
	}
	if _, isSoftmax := e.response.(softmaxer); isSoftmax {
		w.shortcut = newSoftmaxSums(w)
	} else if e.isLogLinear {
		w.shortcut = newLogLinearSums(w)
	}
	return w
}

// load takes a block in hand.
func (w *worker) load(block rowblock.Block) {
	start := w.data.Start[block.First : block.End+1]
	w.block, w.first, w.groups = block, start[0], w.groups[:len(start)-1]
	w.all = span{0, start[len(w.groups)] - w.first}
	for j := range w.groups {
		w.groups[j].span, w.groups[j].share = span{start[j] - w.first, start[j+1] - w.first}, 1
	}
	rowblock.Fixed(w.all.of(w.fixed), w.data, w.first, w.state.Beta)
	z := w.data.Z[w.first*w.q:]
	for u, column := range w.z {
		for i := range w.all.to {
			column[i] = z[i*w.q+u]
		}
	}
	w.all.transform(w.v, w.z, w.factor)
}

// look returns some rows of a room.
func (w *worker) look(room *core.Rows, rows span) *core.Rows {
	rowblock.View(&w.view, w.data, w.first+rows.from, rows.to-rows.from, room, rows.from)
	return &w.view
}

// evaluateCurved evaluates some rows of a room, and writes their curvatures.
func (w *worker) evaluateCurved(room *core.Rows, rows span, curvature []float64) {
	if w.curver == nil {
		w.response.Evaluate(w.state.Phi, w.look(room, rows))
		return
	}
	w.curver.Evaluate(rows.of(curvature), w.state.Phi, w.look(room, rows))
}

// integrate sums over the nodes. It takes exp h relative to its maximum, which
// cannot overflow.
func (w *worker) integrate() {
	if w.shortcut == nil || !w.sumByShortcut() {
		w.sumNodes()
	}
	for j := range w.groups {
		g := &w.groups[j]
		total := g.powers[0]
		numeric.Scale(g.powers, 1/total)
		numeric.Scale(g.responseSums, 1/total)
		numeric.Scale(g.scoreMoments, 1/total)
		numeric.Scale(g.of(w.moments[0]), 1/total)
		for u := range w.q {
			total *= g.spread[u*w.q+u]
		}
		g.logLik = g.search.Height + math.Log(total)
	}
}

// sumByShortcut reports whether the shortcut served every group.
func (w *worker) sumByShortcut() bool {
	clear(w.all.of(w.moments[0]))
	for j := range w.groups {
		w.placeNodes(&w.groups[j])
		if !w.shortcut.integrate(j) {
			return false
		}
	}
	return true
}

// sumNodes has the response evaluate the block's rows at each node.
func (w *worker) sumNodes() {
	for j := range w.groups {
		g := &w.groups[j]
		w.placeNodes(g)
		g.transform(w.direction, w.v, g.spread)
	}
	for _, column := range w.moments {
		clear(w.all.of(column))
	}
	for _, node := range w.rule {
		w.addNode(node)
	}
	for j := range w.groups {
		g := &w.groups[j]
		for u, column := range w.z {
			g.times(g.scoreMoments[u*w.q:], w.moments[1:], column)
		}
	}
}

// placeNodes finds S from R, and clears the group's sums.
func (w *worker) placeNodes(g *group) {
	q := w.q
	numeric.InverseRoot(g.spread, g.root, q)
	g.exponent[0] = -g.search.Height - numeric.Dot(g.mode, g.mode)/2
	numeric.MulT(g.exponent[1:], g.spread, g.mode, q)
	numeric.Scale(g.exponent[1:1+q], -1)
	numeric.MulT(g.exponent[1+q:], g.spread, g.spread, q)
	numeric.Scale(g.exponent[1+q:], -0.5)
	clear(g.powers)
	clear(g.responseSums)
	clear(g.scoreMoments)
}

func (w *worker) addNode(node node) {
	room := &w.atNode
	eta, base := w.all.of(room.Eta), w.all.of(w.atMode.Eta)
	for u, t := range node.powers[1 : 1+w.q] {
		base = floats.AddScaledTo(eta, base, t, w.all.of(w.direction[u]))
	}
	w.response.Evaluate(w.state.Phi, w.look(room, w.all))
	for j := range w.groups {
		g := &w.groups[j]
		w.groupWeight[j] = numeric.Sum(g.of(room.LogDensity)) + numeric.Dot(g.exponent, node.powers) + node.logWeight
	}
	// The padding is stale, and only lets whole vectors be taken.
	vector.Exp(w.groupWeight[:kernel.Pad(len(w.groups))], w.groupWeight, w.portable)
	for j := range w.groups {
		g, weight := &w.groups[j], w.groupWeight[j]
		numeric.AddScaled(g.powers, weight, node.powers)
		if w.posteriors != nil {
			continue // Only a gradient needs the rest.
		}
		if w.sums > 0 {
			weights := g.of(w.nodeWeight)
			for i := range weights {
				weights[i] = weight
			}
			w.response.Accumulate(w.state.Phi, w.look(room, g.span), weights, g.responseSums)
		}
		numeric.Scale(g.of(room.Score), weight)
	}
	if w.posteriors != nil {
		return
	}
	weighted := w.all.of(room.Score)
	for u, column := range w.moments {
		floats.AddScaled(w.all.of(column), node.powers[u], weighted)
	}
}

// posterior writes F = LS, and the mean and covariance of b = Lm + Ft.
func (w *worker) posterior(g *group, mean, covariance []float64) {
	q := w.q
	shift, scatter := g.powers[1:1+q], w.square
	numeric.Mul(w.reach, w.factor, g.spread, q, q, q)
	for u := range q {
		mean[u] = numeric.Dot(g.mode, w.factor[u*q:]) + numeric.Dot(shift, w.reach[u*q:])
	}
	copy(scatter, g.powers[1+q:])
	numeric.AddOuter(scatter, -1, shift, shift)
	if len(w.rule) == 1 {
		// One node has no scatter, but stands for a standard normal t.
		for u := range q {
			scatter[u*q+u] = 1
		}
	}
	clear(covariance)
	addSandwich(covariance, w.reach, scatter, w.scratch, q)
}

// describe writes the block's posteriors.
func (w *worker) describe(out *core.Posteriors) {
	q := w.q
	for i := range w.groups {
		g, j := &w.groups[i], w.block.First+i
		out.LogLik[j] = g.logLik + rowblock.Constant(w.data, w.response, w.first+g.from, w.first+g.to)
		out.Scale[j] = 1
		w.posterior(g, out.Mean[j*q:][:q], out.Covariance[j*q*q:][:q*q])
	}
}
