// Package paired is the E-step for point masses where a row has several predictors. The rows of
// [core.Data.Pairs] must be evaluated together and in order, so it merges and sorts none.
package paired

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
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
	return &prepared{data: data, plan: rowblock.NewPlan(data, blockRows), p: len(data.Fixed), q: len(data.Random), portable: setup.Portable}, nil
}

type prepared struct {
	data     *core.Data
	plan     rowblock.Plan
	p, q     int
	portable bool
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	points := laws[0].Traits().Points
	e := &evaluator{
		prepared: d, law: laws[0], response: response, logWeights: make([]float64, points),
		sums: response.Traits().Sums, constant: rowblock.Constant(d.data, response, 0, len(d.data.Y)),
	}
	for range d.plan.Tasks {
		e.parts = append(e.parts, rowblock.NewPart(d.p, points, d.q, points, e.sums))
	}
	for range min(len(laws), len(d.plan.Tasks)) {
		w := &worker{evaluator: e, fixed: make([]float64, d.plan.Rows), posterior: make([]float64, points), shares: make([]float64, points*d.plan.Rows)}
		for range points {
			w.rooms = append(w.rooms, rowblock.NewRows(d.plan.Rows))
		}
		e.workers = append(e.workers, w)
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
	rowblock.Clear(out)
	for task := range e.parts {
		rowblock.Add(out, &e.parts[task])
	}
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate, out.LawScore = true, out.LawScore[:0]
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
		w.first, w.end = e.data.Start[block.First], e.data.Start[block.End]
		rowblock.Fixed(w.fixed[:w.end-w.first], e.data, w.first, e.state.Beta)
		if e.logs != nil {
			w.conditionals(block)
		} else {
			w.expect(block, part)
		}
	}
}

// worker takes one block of groups at a time: the rows from first up to end.
type worker struct {
	*evaluator
	first, end int
	// fixed is offset + x′β, and rooms holds the rows at each support point.
	fixed     []float64
	rooms     []core.Rows
	view      core.Rows
	posterior []float64
	// shares holds the posterior probability of each row's group, point by point.
	shares []float64
}

// evaluate fills a room with the block's rows at point k.
func (w *worker) evaluate(room *core.Rows, k int) {
	point := w.points[k*w.q : (k+1)*w.q]
	for i := w.first; i < w.end; i++ {
		room.Eta[i-w.first] = w.fixed[i-w.first] + numeric.Dot(point, w.data.Z[i*w.q:])
	}
	rowblock.View(&w.view, w.data, w.first, w.end-w.first, room, 0)
	w.view.Portable, w.view.Smoothing = w.portable, w.state.Smoothing
	w.response.Evaluate(w.state.Phi, &w.view)
}

// logDensity returns that of group j's rows in a room.
func (w *worker) logDensity(room *core.Rows, j int) float64 {
	return numeric.Sum(room.LogDensity[w.data.Start[j]-w.first : w.data.Start[j+1]-w.first])
}

func (w *worker) conditionals(block rowblock.Block) {
	groups := len(w.data.Start) - 1
	for k := range len(w.points) / w.q {
		w.evaluate(&w.rooms[0], k)
		for j := block.First; j < block.End; j++ {
			w.logs[k*groups+j] = w.logDensity(&w.rooms[0], j)
		}
	}
}

func (w *worker) expect(block rowblock.Block, out *core.Expected) {
	for k := range w.rooms {
		w.evaluate(&w.rooms[k], k)
	}
	for j := block.First; j < block.End; j++ {
		for k := range w.rooms {
			w.posterior[k] = w.logWeights[k] + w.logDensity(&w.rooms[k], j)
		}
		logLik := numeric.Softmax(w.posterior)
		out.LogLik += logLik
		out.Noise += math.Abs(logLik)
		numeric.AddScaled(out.Counts, 1, w.posterior)
		for i := w.data.Start[j]; i < w.data.Start[j+1]; i++ {
			w.addRow(i, out)
		}
	}
	for k := 0; k < len(w.rooms) && w.sums > 0; k++ {
		rowblock.View(&w.view, w.data, w.first, w.end-w.first, &w.rooms[k], 0)
		w.response.Accumulate(w.state.Phi, &w.view, w.shares[k*w.plan.Rows:][:w.end-w.first], out.ResponseSums)
	}
}

// addRow adds a row's quadratic at each point, under its group's posterior.
func (w *worker) addRow(i int, out *core.Expected) {
	p, q := w.p, w.q
	x, z := w.data.X[i*p:][:p], w.data.Z[i*q:][:q]
	totalScore, totalWeight := 0.0, 0.0
	for k, probability := range w.posterior {
		w.shares[k*w.plan.Rows+i-w.first] = probability
		if probability < negligible {
			continue
		}
		score, weight := probability*w.rooms[k].Score[i-w.first], probability*w.rooms[k].Weight[i-w.first]
		totalScore += score
		totalWeight += weight
		for u, value := range z {
			// A row has no part in the other predictors' columns.
			if value != 0 {
				out.Score[k*q+u] += score * value
				numeric.AddScaled(out.Curvature[(k*q+u)*q:][:q], weight*value, z)
				numeric.AddScaled(out.Cross[(k*q+u)*p:][:p], weight*value, x)
			}
		}
	}
	rowblock.AddFixed(out, x, totalScore, totalWeight)
}
