// Package rows is the E-step for point masses with any response. It evaluates every
// row at every support point. Of ranef it imports core and the package batch.
package rows

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/batch"
)

// blockRows is the most rows that are evaluated at once.
const blockRows = 256

// New returns the E-step "rows".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "rows", Summary: "point masses with any response, by reweighted least squares on the rows"}
}

func (estep) Supports(law core.Traits, _ core.ResponseTraits) bool { return law.Points > 0 }

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step rows has no restricted likelihood: leave out reml")
	}
	return &prepared{data: data, plan: batch.NewPlan(data, blockRows), p: len(data.Fixed), q: len(data.Random)}, nil
}

type prepared struct {
	data *core.Data
	plan batch.Plan
	p, q int
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	points, traits := laws[0].Traits().Points, response.Traits()
	e := &evaluator{
		prepared: d, law: laws[0], response: response, approximate: !traits.Minorises,
		constant: batch.Constant(d.data, response, 0, len(d.data.Y)),
		weights:  make([]float64, points),
	}
	for range d.plan.Tasks {
		e.parts = append(e.parts, batch.NewPart(d.p, points, d.q, points, traits.Sums))
	}
	for range min(len(laws), len(d.plan.Tasks)) {
		e.workers = append(e.workers, newWorker(e))
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

type evaluator struct {
	*prepared
	law         core.Law
	response    core.Distribution
	approximate bool
	constant    float64
	team        *numeric.Team
	workers     []*worker
	parts       []core.Expected // one for each task

	// The call in hand. logs is nil unless it is to Conditionals.
	state                 *core.State
	points, weights, logs []float64
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	e.law.Points(state.Theta, out.At, e.weights)
	e.state, e.points, e.logs = state, out.At, nil
	e.team.Run(len(e.parts))
	batch.Clear(out)
	for task := range e.parts {
		batch.Add(out, &e.parts[task])
	}
	batch.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate, out.LawScore = e.approximate, out.LawScore[:0]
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
	w.view.Smoothing = e.state.Smoothing
	batch.Clear(part)
	for _, block := range e.plan.Tasks[task] {
		if e.logs != nil {
			w.conditionals(block, e.logs[block.First:], len(e.data.Start)-1)
		} else {
			w.expect(block, part)
		}
	}
}
