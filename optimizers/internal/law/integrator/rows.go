package integrator

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

const (
	// batchRows is about the most rows that a response gets at once, to stay in the cache.
	batchRows = 512
	// keptRows is the most evaluated rows that are kept for [Integrator.Expect], which
	// evaluates any others again.
	keptRows = 1 << 16
)

// rows evaluates a group's n rows at batches of nodes, node after node.
type rows struct {
	n        int
	portable bool
	// batch is the most nodes in a batch, and kept the number whose rows are kept.
	batch, kept int
	// y and trials repeat the group's, once for each node of a batch.
	y, trials []float64
	// z and v hold the columns of Z and of ZA. centred is the linear predictor at u = 0.
	z, v, centred []float64
	// store holds the kept rows, and spare a batch of any others.
	store, spare, view         core.Rows
	effect, effects, posterior []float64
	quadratic                  quadratic
}

// load takes a group in hand.
func (in *Integrator) load(group Group) {
	r, n, q := &in.rows, len(group.Y), in.q
	in.group = group
	r.n, r.batch, r.kept = n, max(1, batchRows/max(n, 1)), keptRows/max(n, 1)
	r.y, r.trials = r.y[:0], r.trials[:0]
	r.z, r.v, r.centred = numeric.Resize(r.z, n*q), numeric.Resize(r.v, n*q), numeric.Resize(r.centred, n)
	r.effect = numeric.Resize(r.effect, q)
	rowblock.Resize(&r.spare, r.batch*n)
	clear(r.v)
	for u := range q {
		column := r.column(r.z, u)
		for i := range column {
			column[i] = group.Z[i*q+u]
		}
		for v := range q {
			numeric.AddScaled(r.column(r.v, v), in.latent.Factor[u*q+v], column)
		}
	}
}

func (r *rows) column(matrix []float64, u int) []float64 { return matrix[u*r.n:][:r.n] }

// choose takes a component of the law in hand.
func (in *Integrator) choose(component int) {
	r := &in.rows
	in.component = component
	copy(r.centred, in.group.Fixed)
	for u, centre := range in.latent.Centres[component*in.q:][:in.q] {
		numeric.AddScaled(r.centred, centre, r.column(r.z, u))
	}
	r.quadratic.known = false
}

// look returns the rows of some nodes of a room.
func (in *Integrator) look(room *core.Rows, first, nodes int) *core.Rows {
	r := &in.rows
	from, size := first*r.n, nodes*r.n
	for len(r.y) < size {
		r.y, r.trials = append(r.y, in.group.Y...), append(r.trials, in.group.Trials...)
	}
	view := &r.view
	view.Y, view.Trials, view.Smoothing = r.y[:size], nil, 0
	view.Eta, view.LogDensity = room.Eta[from:][:size], room.LogDensity[from:][:size]
	view.Score, view.Weight = room.Score[from:][:size], room.Weight[from:][:size]
	if in.group.Trials != nil {
		view.Trials = r.trials[:size]
	}
	return view
}

// evaluate fills a view of rows at as many points as it has room for.
func (in *Integrator) evaluate(view *core.Rows, points []float64) {
	r, q := &in.rows, in.q
	if r.n == 0 {
		return
	}
	for k := range len(view.Eta) / r.n {
		eta, base := view.Eta[k*r.n:][:r.n], r.centred[:r.n]
		for u, coordinate := range points[k*q:][:q] {
			for i, v := range r.column(r.v, u) {
				eta[i] = base[i] + coordinate*v
			}
			base = eta
		}
	}
	in.response.Evaluate(in.phi, view)
}

// nextBatch returns the number of nodes from first on, and before end, that one batch can take.
func (r *rows) nextBatch(first, end int) int {
	if first < r.kept {
		end = min(end, r.kept)
	}
	return min(r.batch, end-first)
}

// heights writes h at the nodes from first on, and keeps their rows if there is room.
func (in *Integrator) heights(first int, heights []float64) {
	r, q, end := &in.rows, in.q, first+len(heights)
	in.logPrior(in.out.Points[first*q:end*q], heights)
	if in.traits.Gaussian {
		in.addQuadratic(in.out.Points[first*q:], heights)
		return
	}
	rowblock.Resize(&r.store, min(end, r.kept)*r.n)
	for node := first; node < end; {
		nodes := r.nextBatch(node, end)
		room, at := &r.spare, 0
		if node < r.kept {
			room, at = &r.store, node
		}
		view := in.look(room, at, nodes)
		in.evaluate(view, in.out.Points[node*q:])
		for k := range nodes {
			heights[node-first+k] += numeric.Sum(view.LogDensity[k*r.n:][:r.n])
		}
		node += nodes
	}
}
