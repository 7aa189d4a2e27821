package lanes

import (
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// Quadrature is the adaptive Gauss–Hermite rule of package quadrature for one random term,
// taken on this package's lanes. That package has the derivation, and its symbols. With
// b = Lu, ℓ(b) for a group's log density and W = −ℓ″,
//
//	h(u) = ℓ(Lu) − ½u²,   H = 1 + L²W at the mode m,   S = 1/√H,   nodes u = m + St.
type Quadrature struct {
	*prepared
	// powers has the rows t and t² of the nodes. places has a row 1, t for each, and
	// exponents a row of its log weight plus ½t², then 1, t and t².
	powers, places, exponents []float64
	nodes                     int
}

// NewQuadrature takes the nodes t, and their log weights plus ½t².
func NewQuadrature(data *core.Data, setup core.Setup, at, logWeights []float64) *Quadrature {
	return newQuadrature(prepare(data, setup, nodeRows), at, logWeights)
}

// WithRule returns the same rows under other nodes. The two share their layout.
func (r *Quadrature) WithRule(at, logWeights []float64) *Quadrature {
	return newQuadrature(r.prepared, at, logWeights)
}

func newQuadrature(rows *prepared, at, logWeights []float64) *Quadrature {
	r := &Quadrature{prepared: rows, nodes: len(at), powers: make([]float64, 2*len(at))}
	for k, t := range at {
		r.powers[k], r.powers[r.nodes+k] = t, t*t
		r.places = append(r.places, 1, t)
		r.exponents = append(r.exponents, logWeights[k], 1, t, t*t)
	}
	return r
}

// Integrals is a [Quadrature] with a response, for one goroutine at a time.
type Integrals struct {
	*evaluator
	rule        *Quadrature
	integrators []integrator
	// constants holds each group's total of the response's constants.
	constants func() []float64

	// The call in hand. posteriors is nil unless it is to Posteriors.
	deviation  float64
	posteriors *core.Posteriors
	logLiks    []float64
}

// Integrals returns nil for groups so long that they gain nothing from lanes.
func (r *Quadrature) Integrals(response core.Distribution, threads int) *Integrals {
	// The differences at the mode need room for three points.
	e := &Integrals{evaluator: r.newEvaluator(response, max(r.nodes, 3), threads), rule: r}
	if e.layout.split {
		return nil
	}
	for task := range e.parts {
		e.parts[task] = newSums(1, 1, r.columns, e.traits.Sums)
	}
	e.integrators = make([]integrator, len(e.workers))
	for i := range e.integrators {
		e.integrators[i].init(e, &e.workers[i])
	}
	e.team = numeric.NewTeam(len(e.workers), e.integrateTask)
	e.constants = sync.OnceValue(func() []float64 { return rowblock.GroupConstants(r.data, response) })
	return e
}

// Constant returns the total of the response's constants.
func (e *Integrals) Constant() float64 { return e.constant }

// Sum writes the sums of an E-step at L, with the gradient in L as Score. They still need [rowblock.Finish].
// Unless logLiks is nil, it gets each group's, less its constants.
func (e *Integrals) Sum(state *core.State, deviation float64, logLiks []float64, out *core.Expected) {
	e.logLiks = logLiks
	e.pass(state, deviation, nil)
	total := e.total()
	total.write(out, e.design)
	out.Curvature[0] = total.counts[0]
}

// Posteriors writes each group's log-likelihood and moments at L.
func (e *Integrals) Posteriors(state *core.State, deviation float64, out *core.Posteriors) {
	e.pass(state, deviation, out)
}

func (e *Integrals) pass(state *core.State, deviation float64, posteriors *core.Posteriors) {
	e.begin(state, nil, nil)
	e.deviation, e.posteriors = deviation, posteriors
	e.team.Run(len(e.parts))
}

func (e *Integrals) integrateTask(worker, task int) {
	g, part := &e.integrators[worker], &e.parts[task]
	clear(part.all)
	for _, b := range e.layout.tasks[task] {
		g.load(b)
		g.findModes()
		if e.posteriors == nil {
			g.keepWeights()
		}
		g.integrate()
		if e.posteriors == nil {
			g.differentiate(part)
			g.record(e.logLiks)
		} else {
			g.describe(e.posteriors)
		}
	}
}
