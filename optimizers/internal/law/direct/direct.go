// Package direct is the E-step of a model without a random term. There is nothing to integrate, so
// it only sums the rows, and the driver's cycles are iteratively reweighted least squares.
package direct

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// blockRows is the most rows that are evaluated at once, unless one group has more.
const blockRows = 384

// New returns the E-step "direct".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "direct", Summary: "any response, where the formula has no random term"}
}

func (estep) Supports(law core.Traits, _ core.ResponseTraits) bool { return law.IsEmpty() }

func (estep) Reads(core.Traits, core.ResponseTraits) core.Features { return core.PairedRows }

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step direct has no restricted likelihood: leave out reml")
	}
	return &prepared{data: data, plan: rowblock.NewPlan(data, blockRows), portable: setup.Portable}, nil
}

type prepared struct {
	data     *core.Data
	plan     rowblock.Plan
	portable bool
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	e := &evaluator{
		prepared: d, response: response, constant: rowblock.Constant(d.data, response, 0, len(d.data.Y)), ones: slices.Repeat([]float64{1}, d.plan.Rows),
		parts: rowblock.NewParts(len(d.plan.Tasks), rowblock.Shape{Fixed: len(d.data.Fixed), Response: response.Traits().Sums}),
	}
	for range min(len(laws), len(d.plan.Tasks)) {
		e.rooms = append(e.rooms, rowblock.NewRows(d.plan.Rows))
	}
	e.team = numeric.NewTeam(len(e.rooms), e.sumTask)
	return e
}

type evaluator struct {
	*prepared
	response core.Distribution
	constant float64
	// ones are the weights of the response's sums.
	ones  []float64
	team  *numeric.Team
	rooms []core.Rows     // one for each worker
	parts []core.Expected // one for each task
	state *core.State
}

// evaluate returns a block's rows at the state in hand, and the index of the first.
func (e *evaluator) evaluate(room *core.Rows, block rowblock.Block) (rows core.Rows, first int) {
	first = e.data.Start[block.First]
	rowblock.View(&rows, e.data, first, e.data.Start[block.End]-first, room, 0)
	rowblock.Fixed(rows.Eta, e.data, first, e.state.Beta)
	rows.Portable, rows.Smoothing = e.portable, e.state.Smoothing
	e.response.Evaluate(e.state.Phi, &rows)
	return rows, first
}

func (e *evaluator) sumTask(worker, task int) {
	part, p := &e.parts[task], len(e.data.Fixed)
	rowblock.Clear(part)
	for _, block := range e.plan.Tasks[task] {
		rows, first := e.evaluate(&e.rooms[worker], block)
		for i, logDensity := range rows.LogDensity {
			part.LogLik += logDensity
			part.Noise += math.Abs(logDensity)
			rowblock.AddFixed(part, numeric.Row(e.data.X, first+i, p), rows.Score[i], rows.Weight[i])
		}
		if len(part.ResponseSums) > 0 {
			e.response.Accumulate(e.state.Phi, &rows, e.ones[:len(rows.Y)], part.ResponseSums)
		}
	}
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	e.state = state
	e.team.Run(len(e.parts))
	rowblock.Total(out, e.parts)
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate = true
}

// Posteriors has only each group's log-likelihood to give.
func (e *evaluator) Posteriors(state *core.State, out *core.Posteriors) {
	e.state = state
	for _, task := range e.plan.Tasks {
		for _, block := range task {
			rows, first := e.evaluate(&e.rooms[0], block)
			for j := block.First; j < block.End; j++ {
				from, to := e.data.Start[j], e.data.Start[j+1]
				out.LogLik[j] = numeric.Sum(rows.LogDensity[from-first:to-first]) + rowblock.Constant(e.data, e.response, from, to)
				out.Scale[j] = 1
			}
		}
	}
}
