package outside

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

const (
	// negligible is the posterior probability below which a node is lost in rounding.
	negligible = 1e-18
)

// worker holds one group at a time: its n rows from first on, at each of its nodes.
type worker struct {
	*Evaluator
	algebra *dense.Algebra
	// integrator and slopes serve a continuous law.
	integrator *integrator.Integrator
	slopes     *integrator.Slopes
	// response is the evaluator's, or else classes, which gives each latent class its own parameters.
	response core.Distribution
	classes  *classResponse

	group, first, n int
	// base is each row's η without the first term, and z holds the columns of its Z.
	base, z []float64
	nodes   *nodes
	// at holds the rows, node after node. near has them one step of η away.
	at, near core.Rows
	curver   *rowblock.Curver
	// logs holds the rows' log density at each node, and posterior the node's probability.
	logs, posterior []float64
	logLik          float64
	// curvatures holds W at each node. meanScores and meanCurvatures are E[s] and E[W].
	curvatures, meanScores, meanCurvatures []float64

	// deviations has a row V′(s − E[s]) for each node, and local is a square of the group's columns.
	deviations, local []float64
	derivatives
	// Scratch: a vector of the group's rows, of its columns, and of its effects.
	byRow, byColumn, byEffect []float64
}

func newWorker(e *Evaluator, law core.Law) *worker {
	q := len(e.data.Random)
	w := &worker{Evaluator: e, algebra: dense.New(1, e.setup.Portable), response: e.response, byEffect: make([]float64, q)}
	e.law.equip(w, law)
	w.curver = rowblock.NewCurver(w.response, rowblock.EtaStep/8)
	return w
}

// of returns the part of a vector of rows at nodes that belongs to node k.
func (w *worker) of(values []float64, k int) []float64 { return values[k*w.n:][:w.n] }

// load takes group j in hand, and finds its posterior at the present u.
func (w *worker) load(j int) {
	w.group, w.first, w.n = j, w.data.Start[j], w.data.Start[j+1]-w.data.Start[j]
	w.base = numeric.Resize(w.base, w.n)
	w.expand(w.base, w.gather(w.modes))
	numeric.AddScaled(w.base, 1, w.fixed[w.first:])
	q := len(w.byEffect)
	w.z = numeric.Resize(w.z, q*w.n)
	for at, z := range w.data.Z[w.first*q:][:w.n*q] {
		w.z[at%q*w.n+at/q] = z
	}
	w.law.condition(w)

	w.meanScores = numeric.Zeros(w.meanScores, w.n)
	for k, probability := range w.posterior {
		if probability < negligible {
			w.posterior[k] = 0
		}
	}
	w.clearNegligible(w.at.Score)
	w.clearNegligible(w.at.Weight)
	numeric.AddMulTVec(w.meanScores, 1, w.at.Score, w.posterior)
}

// sumByComponent writes each component's total of some values at the nodes.
func (w *worker) sumByComponent(totals, values []float64) {
	clear(totals)
	for k, component := range w.nodes.placed.Components {
		totals[component] += values[k]
	}
}

// evaluateAt evaluates the rows at some values of the group's effects, and sets logs.
func (w *worker) evaluateAt(effects []float64) {
	data, q, rows := w.data, len(w.byEffect), &w.at
	count := len(effects) / q
	rows.Y, rows.Trials = rows.Y[:0], rows.Trials[:0]
	w.resize(rows, count*w.n)
	for k := range count {
		rows.Y = append(rows.Y, data.Y[w.first:][:w.n]...)
		if data.Trials != nil {
			rows.Trials = append(rows.Trials, data.Trials[w.first:][:w.n]...)
		}
		eta := w.of(rows.Eta, k)
		copy(eta, w.base)
		for u, effect := range numeric.Row(effects, k, q) {
			numeric.AddScaled(eta, effect, w.z[u*w.n:])
		}
	}
	w.response.Evaluate(w.phi, rows)
	w.logs = numeric.Resize(w.logs, count)
	for k := range count {
		w.logs[k] = numeric.Sum(w.of(rows.LogDensity, k))
	}
}

func (w *worker) resize(rows *core.Rows, size int) {
	rowblock.Resize(rows, size)
	rows.Portable = w.setup.Portable
}

// weighNodes finds the group's likelihood and posterior, where its rows have been evaluated at some nodes.
func (w *worker) weighNodes(at *nodes) {
	w.nodes, w.posterior = at, append(w.posterior[:0], w.logs...)
	numeric.AddScaled(w.posterior, 1, at.logPriors)
	w.logLik = numeric.Softmax(w.posterior)
}

// findCurvatures sets curvatures and meanCurvatures.
func (w *worker) findCurvatures() {
	w.curvatures = append(w.curvatures[:0], w.at.Weight...)
	if !w.traits.LogConcave {
		w.curver.Curvature(w.curvatures, w.phi, &w.at)
		w.clearNegligible(w.curvatures)
	}
	w.meanCurvatures = numeric.Zeros(w.meanCurvatures, w.n)
	numeric.AddMulTVec(w.meanCurvatures, 1, w.curvatures, w.posterior)
}

// clearNegligible clears the rows at the nodes that have no probability, where they may have overflowed.
func (w *worker) clearNegligible(values []float64) {
	for k, probability := range w.posterior {
		if probability == 0 {
			clear(w.of(values, k))
		}
	}
}

// The next methods take a vector of the group's columns. It may go on with those of X.

// gather returns, in scratch space, the group's part of a vector of all the further effects.
func (w *worker) gather(all []float64) []float64 {
	w.byColumn = w.byColumn[:0]
	for _, column := range w.touched[w.group] {
		w.byColumn = append(w.byColumn, all[column])
	}
	return w.byColumn
}

// entries returns those of the group's row i of V, and their places.
func (w *worker) entries(i int) (values []float64, places []int32) {
	from, to := w.start[w.first+i], w.start[w.first+i+1]
	return w.scaled[from:to], w.places[from:to]
}

// x returns the group's row i of X.
func (w *worker) x(i int) []float64 { return numeric.Row(w.data.X, w.first+i, len(w.data.Fixed)) }

// expand writes [V X] times some columns.
func (w *worker) expand(rows, columns []float64) {
	start := w.start[w.first:][:len(rows)+1]
	for i := range rows {
		sum := 0.0
		for e := start[i]; e < start[i+1]; e++ {
			sum += w.scaled[e] * columns[w.places[e]]
		}
		rows[i] = sum
	}
	if fixed := columns[len(w.touched[w.group]):]; len(fixed) > 0 {
		for i := range rows {
			rows[i] += numeric.Dot(fixed, w.x(i))
		}
	}
}

// findDeviations fills deviations, in rows of some width.
func (w *worker) findDeviations(width int) {
	own, start := len(w.touched[w.group]), w.start[w.first:][:w.n+1]
	w.deviations, w.byRow = numeric.Zeros(w.deviations, len(w.posterior)*width), numeric.Resize(w.byRow, w.n)
	for k := range w.posterior {
		columns := numeric.Row(w.deviations, k, width)
		for i, score := range w.of(w.at.Score, k) {
			deviation := score - w.meanScores[i]
			w.byRow[i] = deviation
			for e := start[i]; e < start[i+1]; e++ {
				columns[w.places[e]] += w.scaled[e] * deviation
			}
		}
		if width > own {
			numeric.AddMulTVec(columns[own:], 1, w.data.X[w.first*(width-own):], w.byRow)
		}
	}
}
