package whiten

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// psiGradient writes the log-likelihood's gradient in ψ, at a state that has a likelihood. By
// Fisher's identity it is the posterior mean of the gradient of
//
//	−½ log|DCD| − ½ e′(DCD)⁻¹e/σ²,   e = y − Xβ − Zb.
//
// Under REML that mean is over β too, with the covariance (X′V⁻¹X)⁻¹. The function is quadratic
// in e, so any columns E with EE′ = E[ee′]/σ² can stand for e.
func (e *Evaluator) psiGradient(state *core.State, gradient []float64) {
	rows, moments := e.sums.prepared.rows, e.sums.newErrorMoments(state)
	f := newFilter(rows)
	f.begin(state.Psi)
	clear(gradient)
	var errors, solved []float64
	for j := range rows.data.Groups {
		combinations := moments.of(j)
		width := len(combinations) / f.columns
		for k := rows.data.Start[j]; k < rows.data.Start[j+1]; {
			times := rows.series.From(k)
			members := rows.series.Order[k:][:len(times)]
			f.standardise(members)
			errors = numeric.Resize(errors, len(times)*width)
			for i := range times {
				numeric.MulVec(numeric.Row(errors, i, width), combinations, numeric.Row(f.pending, i, f.width))
			}
			solved = append(solved[:0], errors...)
			if len(times) > 1 {
				f.correlator.Differentiate(times, solved, rows.count(j))
			}
			for i, row := range members {
				inLogScale := numeric.Dot(numeric.Row(errors, i, width), solved[i*width:]) - rows.count(j)
				rows.logScales.AddGradient(gradient, inLogScale, int(row))
			}
			k += len(times)
		}
	}
	rows.AddGradient(gradient, f.correlator)
}

// errorMoments gives each group the columns E, as combinations of those of [X Z y].
type errorMoments struct {
	beta []float64
	// unit is 1/σ.
	unit float64
	// mean and covariance are those of each group's b, given β.
	mean, covariance []float64
	// directions holds changes in β whose outer products add up to its covariance under REML.
	// white then has the whitened rows.
	directions [][]float64
	white      *core.Data

	p, q                       int
	combinations, root, pulled []float64
}

func (e *Evaluator) newErrorMoments(state *core.State) *errorMoments {
	data := e.prepared.rows.data
	p, q := len(data.Fixed), len(data.Random)
	m := &errorMoments{beta: state.Beta, unit: math.Exp(-state.Phi[0] / 2), p: p, q: q, root: make([]float64, q*q), pulled: make([]float64, q)}
	if q > 0 {
		m.mean, m.covariance = e.effectMoments(state)
	}
	if e.prepared.setup.REML {
		root := make([]float64, p*p)
		e.fixedInformation(state, root)
		numeric.CholeskyAbove(root, p, 0, 0)
		inverse := make([]float64, p*p)
		numeric.InverseRoot(inverse, root, p)
		m.directions = slices.Collect(slices.Chunk(numeric.Transposed(inverse), max(p, 1)))
		m.white, _ = e.whiteRows(state.Psi)
	}
	m.combinations = make([]float64, (1+q+len(m.directions))*(p+q+1))
	return m
}

// of returns group j's combinations, one a row: the posterior mean of e, Z times each column of
// the root of b's covariance, and how e moves along each direction of β, as b follows it.
func (m *errorMoments) of(j int) []float64 {
	p, q, width, unit := m.p, m.q, m.p+m.q+1, m.unit
	covariance := numeric.Row(m.covariance, j, q*q)
	clear(m.combinations)
	first := numeric.Row(m.combinations, 0, width)
	numeric.AddScaled(first[:p], -unit, m.beta)
	numeric.AddScaled(first[p:p+q], -unit, m.mean[j*q:])
	first[p+q] = unit

	copy(m.root, covariance)
	numeric.CholeskyAbove(m.root, q, 0, 0)
	for i, entry := range m.root {
		m.combinations[(1+i%q)*width+p+i/q] = unit * entry
	}

	for c, direction := range m.directions {
		own := numeric.Row(m.combinations, 1+q+c, width)
		numeric.AddScaled(own[:p], unit, direction)
		clear(m.pulled)
		for i := m.white.Start[j]; q > 0 && i < m.white.Start[j+1]; i++ {
			numeric.AddScaled(m.pulled, numeric.Dot(direction, m.white.X[i*p:]), m.white.Z[i*q:])
		}
		numeric.AddMulTVec(own[p:p+q], -unit*unit*unit, covariance, m.pulled)
	}
	return m.combinations
}

// effectMoments returns the posterior mean and covariance of each group's effects.
func (e *Evaluator) effectMoments(state *core.State) (mean, covariance []float64) {
	data := e.prepared.rows.data
	n, q := len(data.Groups), len(data.Random)
	mean, covariance = make([]float64, n*q), make([]float64, n*q*q)
	at, weights := core.Support(e.laws[0], state.Theta, q)
	if at == nil {
		e.Posteriors(state, &core.Posteriors{LogLik: make([]float64, n), Mean: mean, Covariance: covariance, Scale: make([]float64, n)})
		return mean, covariance
	}
	logs, posterior := make([]float64, len(weights)*n), make([]float64, len(weights))
	e.Conditionals(state, at, logs)
	for k, weight := range weights {
		weights[k] = math.Log(weight)
	}
	for j := range n {
		for k, logWeight := range weights {
			posterior[k] = logWeight + logs[k*n+j]
		}
		numeric.Softmax(posterior)
		numeric.WeightedMoments(numeric.Row(mean, j, q), numeric.Row(covariance, j, q*q), at, posterior)
	}
	return mean, covariance
}
