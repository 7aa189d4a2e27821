// Package paired is the E-step for point masses where a row has several predictors. The rows of
// [core.Data.Pairs] must be evaluated together and in order, so it merges and sorts none.
package paired

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

const (
	// blockRows is the most rows that are evaluated at once, unless one group has more.
	blockRows = 384
	// negligible is the posterior probability below which a group adds nothing to a
	// point's quadratic. It is lost in the rounding of the group's likelihood.
	negligible = 1e-18
)

// New returns the E-step "pairs".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "pairs", Summary: "point masses with several linear predictors, as of a multinomial or an inflated response"}
}

func (estep) Supports(law core.Traits, response core.ResponseTraits) bool {
	return law.Points > 0 && response.Predictors > 0
}

func (estep) Reads(core.Traits, core.ResponseTraits) core.Features { return core.PairedRows }

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step pairs has no restricted likelihood: leave out reml")
	}
	d := &prepared{data: data, plan: rowblock.NewPlan(data, blockRows), p: len(data.Fixed), q: len(data.Random), portable: setup.Portable, columns: map[int][]float64{}}
	for _, block := range slices.Concat(d.plan.Tasks...) {
		first, end := data.Start[block.First], data.Start[block.End]
		columns := appendColumns(make([]float64, 0, (d.q+d.p)*kernel.Pad(end-first)), data.Z, d.q, first, end)
		d.columns[block.First] = appendColumns(columns, data.X, d.p, first, end)
	}
	return d, nil
}

// appendColumns appends those of a matrix from one row up to another, each padded with zeros.
func appendColumns(dst, matrix []float64, columns, first, end int) []float64 {
	for c := range columns {
		for i := first; i < end; i++ {
			dst = append(dst, matrix[i*columns+c])
		}
		dst = append(dst, make([]float64, kernel.Pad(end-first)-(end-first))...)
	}
	return dst
}

type prepared struct {
	data     *core.Data
	plan     rowblock.Plan
	p, q     int
	portable bool
	// columns holds those of Z and then of X for each block, by its first group.
	columns map[int][]float64
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	points := laws[0].Traits().Points
	e := &evaluator{
		prepared: d, law: laws[0], response: response, logWeights: make([]float64, points),
		sums: response.Traits().Sums, constant: rowblock.Constant(d.data, response, 0, len(d.data.Y)),
	}
	e.parts = rowblock.NewParts(len(d.plan.Tasks), rowblock.Shape{Fixed: d.p, Units: points, Size: d.q, Points: points, Response: e.sums})
	for range min(len(laws), len(d.plan.Tasks)) {
		e.workers = append(e.workers, newWorker(e, points))
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

type evaluator struct {
	*prepared
	law      core.Law
	response core.Distribution
	sums     int
	constant float64
	team     *numeric.Team
	workers  []*worker
	parts    []core.Expected // one for each task

	// The call in hand. logs is nil unless it is to Conditionals.
	state                    *core.State
	points, logWeights, logs []float64
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	e.law.Points(state.Theta, out.At, e.logWeights)
	for k, weight := range e.logWeights {
		e.logWeights[k] = math.Log(weight)
	}
	e.state, e.points, e.logs = state, out.At, nil
	e.team.Run(len(e.parts))
	rowblock.Total(out, e.parts)
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate = true
}

// Conditionals leaves out the response's constants.
func (e *evaluator) Conditionals(state *core.State, points, logs []float64) {
	if len(points) > 0 {
		e.state, e.points, e.logs = state, points, logs
		e.team.Run(len(e.parts))
	}
}

func (e *evaluator) run(worker, task int) {
	w, part := e.workers[worker], &e.parts[task]
	rowblock.Clear(part)
	for _, block := range e.plan.Tasks[task] {
		w.load(block)
		if e.logs != nil {
			w.conditionals(block)
		} else {
			w.expect(block, part)
		}
	}
}

// worker takes one block of groups at a time: the rows from first up to end. Its matrices have a column
// for each of those, and are padded to a width that the kernel takes.
type worker struct {
	*evaluator
	kernel            kernel.Kernel
	first, end, width int
	// z and x are the transposes of Z and X, and fixed is offset + x′β.
	z, x, fixed []float64
	// room holds the rows at each support point in turn, and shares the posterior probabilities of their groups.
	room, view        core.Rows
	shares, posterior []float64
	// totals sums over the points, and weighted is z or x times some weights.
	totals, weighted []float64
}

func newWorker(e *evaluator, points int) *worker {
	matrix := func(rows int) []float64 { return make([]float64, rows*kernel.Pad(e.plan.Rows)) }
	return &worker{
		evaluator: e, kernel: kernel.Choose(e.portable), fixed: matrix(1),
		room: rowblock.NewRows(points * kernel.Pad(e.plan.Rows)), shares: matrix(points), posterior: make([]float64, points),
		totals: matrix(1), weighted: matrix(max(e.p, e.q)),
	}
}

// load takes a block in hand.
func (w *worker) load(block rowblock.Block) {
	w.first, w.end = w.data.Start[block.First], w.data.Start[block.End]
	w.width = kernel.Pad(w.end - w.first)
	columns := w.columns[block.First]
	w.z, w.x = columns[:w.q*w.width], columns[w.q*w.width:]
	clear(w.fixed)
	if w.p > 0 {
		w.kernel.Scores(w.fixed, w.state.Beta, w.x, 1, w.p, w.width)
	}
	if w.data.Offset != nil {
		floats.Add(w.fixed[:w.end-w.first], w.data.Offset[w.first:w.end])
	}
}

// look returns the block's rows in one place of the room.
func (w *worker) look(place int) *core.Rows {
	rowblock.View(&w.view, w.data, w.first, w.end-w.first, &w.room, place*w.width)
	w.view.Portable, w.view.Smoothing = w.portable, w.state.Smoothing
	return &w.view
}

// evaluate fills a place with the block's rows at point k.
func (w *worker) evaluate(place, k int) {
	w.kernel.Scores(w.room.Eta[place*w.width:], w.points[k*w.q:], w.z, 1, w.q, w.width)
	rows := w.look(place)
	floats.Add(rows.Eta, w.fixed[:len(rows.Eta)])
	w.response.Evaluate(w.state.Phi, rows)
}

// of returns group j's part of one place in a matrix.
func (w *worker) of(matrix []float64, place, j int) []float64 {
	return matrix[place*w.width:][w.data.Start[j]-w.first : w.data.Start[j+1]-w.first]
}

func (w *worker) conditionals(block rowblock.Block) {
	groups := len(w.data.Start) - 1
	for k := range len(w.points) / w.q {
		w.evaluate(0, k)
		for j := block.First; j < block.End; j++ {
			w.logs[k*groups+j] = numeric.Sum(w.of(w.room.LogDensity, 0, j))
		}
	}
}

func (w *worker) expect(block rowblock.Block, out *core.Expected) {
	for k := range w.posterior {
		w.evaluate(k, k)
	}
	clear(w.shares)
	for j := block.First; j < block.End; j++ {
		for k := range w.posterior {
			w.posterior[k] = w.logWeights[k] + numeric.Sum(w.of(w.room.LogDensity, k, j))
		}
		logLik := numeric.Softmax(w.posterior)
		out.LogLik += logLik
		out.Noise += math.Abs(logLik)
		numeric.AddScaled(out.Counts, 1, w.posterior)
		for k, probability := range w.posterior {
			if probability >= negligible {
				floats.AddConst(probability, w.of(w.shares, k, j))
			}
		}
	}
	for k := 0; k < len(w.posterior) && w.sums > 0; k++ {
		w.response.Accumulate(w.state.Phi, w.look(k), w.shares[k*w.width:][:w.end-w.first], out.ResponseSums)
	}
	w.addQuadratics(out)
}

// addQuadratics adds the rows' at each point, under their groups' posteriors. It spoils the room.
func (w *worker) addQuadratics(out *core.Expected) {
	p, q, points, width := w.p, w.q, len(w.posterior), w.width
	w.kernel.Weigh(w.room.Score, w.shares, w.totals, points, width)
	w.kernel.Gather(out.Score, w.room.Score, w.z, points, q, width)
	if p > 0 {
		w.kernel.Gather(out.FixedScore, w.totals, w.x, 1, p, width)
	}
	w.kernel.Weigh(w.room.Weight, w.shares, w.totals, points, width)
	for k := range points {
		w.kernel.Multiply(w.weighted, w.z, w.room.Weight[k*width:], q, width)
		w.kernel.Gather(out.Curvature[k*q*q:], w.weighted, w.z, q, q, width)
		if p > 0 {
			w.kernel.Gather(out.Cross[k*q*p:], w.weighted, w.x, q, p, width)
		}
	}
	if p > 0 {
		w.kernel.Multiply(w.weighted, w.x, w.totals, p, width)
		w.kernel.Gather(out.FixedCurvature, w.weighted, w.x, p, p, width)
	}
}
