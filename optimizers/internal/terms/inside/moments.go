package inside

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
)

// moments totals the first two moments of each level's effects, over the nodes of the terms outside it.
type moments struct {
	// outer is those of the term that this one is nested in, or nil if that is the first.
	outer *moments
	// weight is the posterior probability of the outer nodes in hand.
	weight                 float64
	weights, first, second []float64
}

// Record makes the response, and any within it, total the posteriors of all that they accumulate.
// Only one goroutine may use it after that.
func (r *Response) Record() { r.recordWithin(nil) }

func (r *Response) recordWithin(outer *moments) {
	levels, q := len(r.sizes), len(r.term.Random)
	r.moments = &moments{outer: outer, weights: make([]float64, levels), first: make([]float64, levels*q), second: make([]float64, levels*q*q)}
	if inner, isNested := r.Distribution.(*Response); isNested {
		inner.recordWithin(r.moments)
	}
}

// enter takes the probability of a node of the next term out, given those beyond it.
func (m *moments) enter(probability float64) {
	m.weight = probability
	if m.outer != nil {
		m.weight *= m.outer.weight
	}
}

// record adds the nodes of the level in hand.
func (w *worker) record(nodes *integrator.Posterior) {
	m, q, level := w.moments, len(w.effect), int(w.term.Level[w.first])
	m.weights[level] += m.weight
	for k, weight := range nodes.Weights {
		w.integrator.Effect(w.effect, 0, nodes.Points[k*q:][:q])
		numeric.AddScaled(numeric.Row(m.first, level, q), m.weight*weight, w.effect)
		numeric.AddOuter(numeric.Row(m.second, level, q*q), m.weight*weight, w.effect, w.effect)
	}
}

// Posteriors returns the recorded Mean and Covariance of each term's effects, the innermost first.
func (r *Response) Posteriors() (terms []core.Posteriors) {
	if inner, isNested := r.Distribution.(*Response); isNested {
		terms = inner.Posteriors()
	}
	m, q := r.moments, len(r.term.Random)
	for level, weight := range m.weights {
		mean := numeric.Scale(numeric.Row(m.first, level, q), 1/weight)
		numeric.AddOuter(numeric.Scale(numeric.Row(m.second, level, q*q), 1/weight), -1, mean, mean)
	}
	return append(terms, core.Posteriors{Mean: m.first, Covariance: m.second})
}
