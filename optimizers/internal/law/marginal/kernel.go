package marginal

import "github.com/ranef-project/ranef/core/numeric"

// workspace is one goroutine's scratch space for the Gaussian kernels.
type workspace struct {
	// linear is h, standard is ē, mean is Lē and residual is h − PLē.
	linear, standard, mean, residual []float64
	// quadratic is P, root is the Cholesky factor of W, gain is LW⁻¹ and second is S.
	quadratic, root, gain, second []float64
	// whitened is root⁻¹L′Z′X, q×p.
	whitened []float64
}

func newWorkspace(p, q int) workspace {
	space := make(numeric.Arena, q*(4+4*q+p))
	return workspace{
		linear: space.Take(q), standard: space.Take(q), mean: space.Take(q), residual: space.Take(q),
		quadratic: space.Take(q * q), root: space.Take(q * q), gain: space.Take(q * q), second: space.Take(q * q),
		whitened: space.Take(q * p),
	}
}

// condition writes group j's h, P and root.
func (e *gaussian) condition(w *workspace, j int) {
	e.likelihood(j, w.linear, w.quadratic)
	clear(w.root)
	numeric.AddCongruent(w.root, 1, e.factor, w.quadratic, e.q)
	for a := range e.q {
		w.root[a*e.q+a]++
	}
	numeric.CholeskyAbove(w.root, e.q, 0, 0)
}

// posteriorCovariance writes gain, and LW⁻¹L′ into second.
func (e *gaussian) posteriorCovariance(w *workspace) {
	copy(w.gain, e.factor)
	for a := range e.q {
		numeric.Solve(w.root, numeric.Row(w.gain, a, e.q))
		numeric.MulVec(numeric.Row(w.second, a, e.q), e.factor, numeric.Row(w.gain, a, e.q))
	}
}

// whiten writes root⁻¹L′h into standard.
func (e *gaussian) whiten(w *workspace) {
	clear(w.standard)
	numeric.AddMulTVec(w.standard, 1, e.factor, w.linear)
	numeric.SolveLower(w.root, w.standard)
}

// addQuadratic adds the terms that are quadratic in h to the tally and to second, and returns h′Lē.
func (e *gaussian) addQuadratic(w *workspace, t *tally) float64 {
	e.whiten(w)
	fit := numeric.Dot(w.standard, w.standard)
	numeric.SolveUpper(w.root, w.standard)
	numeric.MulVec(w.mean, e.factor, w.standard)
	copy(w.residual, w.linear)
	numeric.AddMulTVec(w.residual, -1, w.quadratic, w.mean)
	numeric.AddOuter(t.score, 1, w.residual, w.standard)
	numeric.AddOuter(w.second, 1, w.mean, w.mean)
	t.scalars[explained] += fit
	return fit
}

// expectAny tallies the groups from from up to to, for any q.
func (e *gaussian) expectAny(w *workspace, t *tally, from, to int) {
	p, q := e.p, e.q
	roots := logProduct{product: 1}
	for j := from; j < to; j++ {
		e.condition(w, j)
		e.posteriorCovariance(w)
		for a := range q {
			roots.times(w.root[a*q+a])
		}
		zx := numeric.Row(e.zx, j, q*p)
		for k := range e.furthers {
			for a := range q {
				w.linear[a] = e.furtherLinear(k, j, a)
			}
			e.addQuadratic(w, t)
		}
		if e.restricted {
			e.likelihood(j, w.linear, w.quadratic)
		}
		t.scalars[logIntegrals] += e.addQuadratic(w, t) / 2
		for a := range q {
			numeric.AddMulTVec(numeric.Row(t.score, a, q), -1, w.gain, numeric.Row(w.quadratic, a, q))
		}
		t.addMoments(w.quadratic, zx, w.mean, w.second)
	}
	t.scalars[logIntegrals] -= roots.log()
}

// informAny tallies Σ X′Z LW⁻¹L′ Z′X in the triangle, for any q.
func (e *gaussian) informAny(w *workspace, t *tally, from, to int) {
	p, q := e.p, e.q
	for j := from; j < to; j++ {
		e.condition(w, j)
		zx := numeric.Row(e.zx, j, q*p)
		for k := range p {
			for a := range q {
				w.linear[a] = zx[a*p+k]
			}
			e.whiten(w)
			for a, v := range w.standard {
				w.whitened[a*p+k] = v
			}
		}
		for a := range q {
			addSquare(t.triangle, 1, numeric.Row(w.whitened, a, p))
		}
	}
}
