package integrator

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Scores holds posterior means of the derivatives of a group's log-likelihood given b.
type Scores struct {
	// Rows has one for each row's linear predictor.
	Rows []float64
	// Centres and Factor follow those of [core.Latent].
	Centres, Factor []float64
	// Sums gains the response's sums.
	Sums []float64
	// share multiplies what it gains.
	share float64
}

// Expect writes the scores of the group that was last integrated.
func (in *Integrator) Expect(out *Scores) { in.ExpectShare(out, 1) }

// ExpectShare is [Integrator.Expect], where the group counts with a probability in the response's sums.
func (in *Integrator) ExpectShare(out *Scores, probability float64) {
	out.share = probability
	clear(out.Rows)
	clear(out.Centres)
	clear(out.Factor)
	if in.traits.Gaussian {
		in.expectQuadratic(out)
	} else {
		in.expectRows(out)
	}
	in.balance(out)
}

// balance mends the scores of a posterior that is almost a point, as under huge counts.
// At each node they are then vast, and their mean is mostly error. But that mean must
// cancel the law's own slope, so the rows are moved by the λ that makes it do so.
func (in *Integrator) balance(out *Scores) {
	// Over a posterior this narrow, the law's slope is constant to six digits.
	const narrow = 1e-3
	s, r, q, h := &in.search, &in.rows, in.q, in.largestPeak()
	if len(in.peaks) > 1 {
		return
	}
	for u := range q {
		if h.root[u*q+u] < 1/narrow {
			return
		}
	}
	mean, lambda := s.seed, s.step
	clear(mean)
	for k, weight := range in.out.Weights {
		numeric.AddScaled(mean, weight, in.out.Points[k*q:])
	}
	in.choose(h.component)
	in.probe(mean)
	for u := range lambda {
		lambda[u] = s.slope[u] + numeric.Dot(r.column(r.v, u), out.Rows)
	}
	numeric.Solve(h.root, lambda)
	for i, weight := range h.weights {
		change := 0.0
		for u := range q {
			change -= weight * r.v[u*r.n+i] * lambda[u]
		}
		out.Rows[i] += change
		z := in.group.Z[i*q:][:q]
		numeric.AddScaled(out.Centres[h.component*q:][:q], change, z)
		numeric.AddOuter(out.Factor, change, z, mean)
	}
}

// expectRows adds the scores from the rows at every node.
func (in *Integrator) expectRows(out *Scores) {
	r, posterior := &in.rows, &in.out
	for node := 0; node < len(posterior.Weights); {
		nodes, component := r.nextBatch(node, len(posterior.Weights)), posterior.Components[node]
		for posterior.Components[node+nodes-1] != component {
			nodes--
		}
		if node < r.kept {
			in.addScores(out, in.look(&r.store, node, nodes), posterior, node)
		} else {
			in.choose(component)
			view := in.look(&r.spare, 0, nodes)
			in.evaluate(view, posterior.Points[node*in.q:])
			in.addScores(out, view, posterior, node)
		}
		node += nodes
	}
}

// addScores adds the terms of a batch of nodes of one component, from first on.
func (in *Integrator) addScores(out *Scores, view *core.Rows, nodes *Posterior, first int) {
	r, q := &in.rows, in.q
	centre := out.Centres[nodes.Components[first]*q:][:q]
	r.posterior = numeric.Resize(r.posterior, len(view.Y))
	for k, weight := range nodes.Weights[first:][:len(view.Y)/r.n] {
		scores, posterior := view.Score[k*r.n:][:r.n], r.posterior[k*r.n:][:r.n]
		if weight == 0 {
			// Rows of no weight may have overflowed, and zero times that is not zero.
			clear(posterior)
			clear(scores)
			clear(view.Weight[k*r.n:][:r.n])
			continue
		}
		means := out.Rows[:r.n]
		for i, score := range scores {
			means[i] += weight * score
			posterior[i] = out.share * weight
		}
		for u := range q {
			slope := weight * numeric.Dot(scores, r.column(r.z, u))
			centre[u] += slope
			numeric.AddScaled(out.Factor[u*q:][:q], slope, nodes.Points[(first+k)*q:])
		}
	}
	if len(out.Sums) > 0 {
		in.response.Accumulate(in.phi, view, r.posterior, out.Sums)
	}
}

// Curvature returns the rows' weights at the chief mode of the group that was last
// integrated, and a Cholesky factor of the precision of u there. Both are valid until the next call.
func (in *Integrator) Curvature() (weights, root []float64) {
	h := in.largestPeak()
	return h.weights, h.root
}

// Moments writes the posterior mean and covariance of b, for the group that was last integrated.
func (in *Integrator) Moments(mean, covariance []float64) {
	nodes, q := &in.out, in.q
	count := len(nodes.Weights)
	in.rows.effects = numeric.Resize(in.rows.effects, q*count)
	for u := range q {
		effects := numeric.Row(in.rows.effects, u, count)
		for k := range effects {
			effects[k] = in.latent.Centres[nodes.Components[k]*q+u] + numeric.Dot(numeric.Row(nodes.Points, k, q), in.latent.Factor[u*q:])
		}
		mean[u] = numeric.Dot(effects, nodes.Weights)
		for v := range u + 1 {
			others, sum := numeric.Row(in.rows.effects, v, count), 0.0
			for k, weight := range nodes.Weights {
				sum += weight * (effects[k] - mean[u]) * (others[k] - mean[v])
			}
			covariance[u*q+v], covariance[v*q+u] = sum, sum
		}
	}
}
