// Package lanes is the E-step for point masses with any response. It evaluates every
// distinct row at every support point, vectorised across groups. The same layout serves
// the quadrature of one normal term, in quadrature.go.
package lanes

import (
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// New returns the E-step "rows".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "rows", Summary: "point masses with any response, by reweighted least squares on the rows"}
}

func (estep) Supports(law core.Traits, response core.ResponseTraits) bool {
	return law.Points > 0 && response.Predictors == 0
}

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step rows has no restricted likelihood: leave out reml")
	}
	return prepare(data, setup, pointRows), nil
}

func prepare(data *core.Data, setup core.Setup, taskRows int) *prepared {
	d := &prepared{design: newDesign(data), kernel: kernel.Choose(setup.Portable), portable: setup.Portable}
	d.outcomes = sync.OnceValue(func() *outcomes { return tabulate(data) })
	for form := range d.layouts {
		d.layouts[form] = sync.OnceValue(func() *layout { return newLayout(d.design, responseForm(form), taskRows) })
	}
	return d
}

// prepared makes its parts when they are first needed, since they depend on the response.
type prepared struct {
	*design
	kernel   kernel.Kernel
	portable bool
	outcomes func() *outcomes
	layouts  [forms]func() *layout
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	e := d.newEvaluator(response, laws[0].Traits().Points, len(laws))
	e.law, e.team = laws[0], numeric.NewTeam(len(e.workers), e.run)
	return e
}

// newEvaluator returns an evaluator with room for some points. It has no law and no team yet.
func (d *prepared) newEvaluator(response core.Distribution, points, threads int) *evaluator {
	traits := response.Traits()
	e := &evaluator{
		prepared: d, response: response, traits: traits,
		// The padding lets the logs be taken by whole vectors.
		weights: slices.Repeat([]float64{1}, kernel.Pad(points))[:points], logWeights: make([]float64, kernel.Pad(points)),
		coefficients: make([]float64, d.columns+1),
	}
	if traits.Discrete {
		e.constant, e.form = d.outcomes().constant(response), d.outcomes().form(response)
	} else {
		e.constant = rowblock.Constant(d.data, response, 0, len(d.data.Y))
	}
	if e.form == logLinear && !d.interceptOnly {
		e.form = poolable
	}
	e.layout = d.layouts[e.form]()
	if e.form == logLinear {
		e.remembered = make([]remembered, e.layout.pieces)
	}
	for range e.layout.tasks {
		e.parts = append(e.parts, newSums(points, d.q, d.columns, traits.Sums))
	}
	e.workers = make([]worker, min(threads, len(e.parts)))
	for i := range e.workers {
		e.workers[i].init(e)
	}
	return e
}

type evaluator struct {
	*prepared
	law      core.Law
	response core.Distribution
	traits   core.ResponseTraits
	form     responseForm
	layout   *layout
	constant float64
	team     *numeric.Team
	workers  []worker
	parts    []sums // one for each task

	// The call in hand. logs is nil unless it is to Conditionals.
	state                             *core.State
	points, weights, logWeights, logs []float64
	// coefficients takes the design's columns, and then the offset, to offset + x′β.
	coefficients []float64
	// byTotals says that the groups' totals serve this call, in place of their rows.
	byTotals bool
	// remembered has an entry for each piece, where totals can serve.
	remembered []remembered
}

// begin takes a call in hand.
func (e *evaluator) begin(state *core.State, points, logs []float64) {
	e.state, e.points, e.logs = state, points, logs
	for c, value := range state.Beta {
		e.coefficients[e.fixedColumn(c)] = value
	}
	e.coefficients[e.columns] = 1
	e.byTotals = e.form == logLinear && e.factorises(points)
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	e.law.Points(state.Theta, out.At, e.weights)
	vector.Log(e.logWeights, e.weights[:len(e.logWeights)], e.portable)
	e.begin(state, out.At, nil)
	e.team.Run(len(e.parts))
	e.total().write(out, e.design)
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate, out.LawScore = !e.traits.Minorises, out.LawScore[:0]
}

// total adds the tasks' sums in order, onto those of the first.
func (e *evaluator) total() *sums {
	total := &e.parts[0]
	for task := 1; task < len(e.parts); task++ {
		numeric.AddScaled(total.all, 1, e.parts[task].all)
	}
	return total
}

// Conditionals leaves out the response's constants.
func (e *evaluator) Conditionals(state *core.State, points, logs []float64) {
	if len(points) > 0 {
		e.begin(state, points, logs)
		e.team.Run(len(e.parts))
	}
}

func (e *evaluator) run(worker, task int) {
	w := &e.workers[worker]
	if e.logs != nil {
		for _, block := range e.layout.tasks[task] {
			w.conditionals(block)
		}
		return
	}
	part := &e.parts[task]
	clear(part.all)
	for _, block := range e.layout.tasks[task] {
		w.expect(block, part)
	}
}

// sums is a task's share of an E-step, over the d columns of the design.
type sums struct {
	// all holds the slices below.
	all []float64
	// logLik has the log-likelihood, and the sizes of its terms.
	logLik, counts, response []float64
	// score is K×q, and cross K×q×d: each point's Σ Score·z and Σ Weight·z·column.
	score, cross []float64
	// columnScore and the d×d columnCurvature are the like over all points.
	columnScore, columnCurvature []float64
}

func newSums(points, q, d, responseSums int) sums {
	// The padding keeps two tasks' sums out of one cache line.
	const padding = 16
	size := 2 + responseSums + points*(1+q+q*d) + d + d*d
	all := make([]float64, size, size+padding)
	free := numeric.Arena(all)
	return sums{
		all: all, logLik: free.Take(2), counts: free.Take(points), response: free.Take(responseSums),
		score: free.Take(points * q), cross: free.Take(points * q * d),
		columnScore: free.Take(d), columnCurvature: free.Take(d * d),
	}
}

// write sorts the sums into those of X and of Z.
func (s *sums) write(out *core.Expected, design *design) {
	p, q, d := design.p, design.q, design.columns
	out.LogLik, out.Noise = s.logLik[0], s.logLik[1]
	copy(out.Counts, s.counts)
	copy(out.ResponseSums, s.response)
	copy(out.Score, s.score)
	for u := range q {
		copyColumn(out.Curvature[u:], q, s.cross[u:], d)
	}
	design.pickFixed(out.Cross, s.cross)
	for k := 0; q > 1 && k < len(s.counts); k++ {
		numeric.Mirror(out.Curvature[k*q*q:], q)
	}
	design.pickFixed(out.FixedScore, s.columnScore)
	for c := range p {
		design.pickFixed(out.FixedCurvature[c*p:][:p], s.columnCurvature[design.fixedColumn(c)*d:][:d])
	}
}
