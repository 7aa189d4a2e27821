package marginal

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// general is the evaluator that hands blocks of groups to [core.Law.Integrate].
type general struct {
	pass
	workers []integrator
	team    *numeric.Team
}

// integrator is one goroutine's law, with room for a block's likelihoods and integrals.
type integrator struct {
	law       core.Law
	space     []float64
	groups    core.Likelihoods
	integrals core.Integrals
}

func newGeneral(s *Summaries, laws []core.Law) *general {
	e := &general{pass: newPass(s, laws[0].Traits().Sums), workers: make([]integrator, min(len(laws), s.blocks()))}
	for i := range e.workers {
		e.workers[i] = integrator{law: laws[i], space: make([]float64, min(s.n, blockSize)*(4+2*s.q*(1+s.q)))}
	}
	e.team = numeric.NewTeam(len(e.workers), e.expectBlock)
	return e
}

// Expect implements [core.Evaluator].
func (e *general) Expect(state *core.State, out *core.Expected) {
	e.begin(state)
	e.run(e.team)
	copy(out.Score, e.total.score)
	copy(out.Sums, e.total.sums)
	out.LawScore = out.LawScore[:0]
	if e.shared {
		e.finish(e.total.triangle, out)
	} else {
		e.finish(e.pooled, out)
	}
	if e.restricted {
		out.LogLik = math.NaN()
	}
}

// load clears a block's tally, and readies a worker to integrate the block.
func (e *general) load(w *integrator, block int) {
	from, to := e.span(block)
	m, q, t := to-from, e.q, &e.tallies[block]
	clear(t.all)
	space := numeric.Arena(w.space)
	w.groups = core.Likelihoods{Rows: space.Take(m), Squares: space.Take(m), Linear: space.Take(m * q), Quadratic: space.Take(m * q * q)}
	w.integrals = core.Integrals{LogLik: space.Take(m), Weight: space.Take(m), First: space.Take(m * q), Second: space.Take(m * q * q), Sums: t.sums}
	for i := range m {
		e.likelihood(from+i, numeric.Row(w.groups.Linear, i, q), numeric.Row(w.groups.Quadratic, i, q*q))
		w.groups.Rows[i], w.groups.Squares[i], w.integrals.Weight[i] = e.rows(from+i), 0, 1
		if e.shared {
			w.groups.Squares[i] = e.squares(from + i)
		}
	}
}

func (e *general) expectBlock(worker, block int) {
	w, t, q := &e.workers[worker], &e.tallies[block], e.q
	e.load(w, block)
	w.law.Integrate(e.state.Theta, &w.groups, &w.integrals)
	from, _ := e.span(block)
	t.scalars[logIntegrals] += numeric.Sum(w.integrals.LogLik)
	if q == 2 {
		e.tallyTwo(w, t, from)
	} else {
		e.tallyAny(w, t, from)
	}
	if e.shared {
		for i, weight := range w.integrals.Weight {
			e.addWeighted(t.triangle, weight, from+i)
		}
	}
	// The score is Σ hm′ − PS, and Σ PS is a contraction of the curvature.
	for a := range q {
		t.scalars[explained] += t.score[a*q+a]
		for c := range q {
			for k := range q {
				t.score[a*q+c] -= t.curvature[(a*q+k)*q*q+k*q+c]
			}
		}
	}
}

// tallyAny adds the moments of a worker's groups, which start at from.
func (e *general) tallyAny(w *integrator, t *tally, from int) {
	q := e.q
	for i := range w.integrals.LogLik {
		first := numeric.Row(w.integrals.First, i, q)
		numeric.AddOuter(t.score, 1, numeric.Row(w.groups.Linear, i, q), first)
		t.addMoments(numeric.Row(w.groups.Quadratic, i, q*q), numeric.Row(e.zx, from+i, q*e.p), first, numeric.Row(w.integrals.Second, i, q*q))
	}
}

// Posteriors implements [core.ContinuousEvaluator].
func (e *general) Posteriors(state *core.State, out *core.Posteriors) {
	e.begin(state)
	numeric.NewTeam(len(e.workers), func(worker, block int) {
		e.describeBlock(&e.workers[worker], block, out)
	}).Run(e.blocks())
}

func (e *general) describeBlock(w *integrator, block int, out *core.Posteriors) {
	from, to := e.span(block)
	q := e.q
	e.load(w, block)
	means, squares := out.Mean[from*q:to*q], out.Covariance[from*q*q:to*q*q]
	if e.shared {
		w.integrals.Mean, w.integrals.Square = means, squares
	} else {
		w.integrals.First, w.integrals.Second = means, squares
	}
	w.law.Integrate(e.state.Theta, &w.groups, &w.integrals)
	copy(out.Scale[from:to], w.integrals.Weight)
	constant := e.rowConstant()
	for j := from; j < to; j++ {
		out.LogLik[j] = w.integrals.LogLik[j-from] + e.rows(j)*constant
		if !e.shared {
			out.LogLik[j] -= e.squares(j) / 2
		}
		mean, covariance := numeric.Row(out.Mean, j, q), numeric.Row(out.Covariance, j, q*q)
		numeric.AddOuter(covariance, -1, mean, mean)
		for a := range q {
			covariance[a*q+a] = max(covariance[a*q+a], 0)
		}
	}
}

// squares returns ‖y − Xβ‖²/σ² over group j's rows.
func (e *general) squares(j int) float64 {
	if e.shared && e.own[j] != nil {
		return max(numeric.Dot(e.form, e.own[j]), 0)
	}
	return e.rowSquares(j)
}

// rowSquares is squares from the rows themselves.
func (e *pass) rowSquares(j int) float64 {
	sum := 0.0
	for i := e.data.Start[j]; i < e.data.Start[j+1]; i++ {
		residual := e.data.Y[i] - numeric.Dot(e.state.Beta, e.data.X[i*e.p:])
		sum += residual * residual
	}
	return e.precision * sum
}

// addWeighted adds weight times group j's triangle.
func (e *general) addWeighted(triangle []float64, weight float64, j int) {
	if e.own[j] != nil {
		numeric.AddScaled(triangle, weight, e.own[j])
		return
	}
	xy := triangle[e.p*(e.p+1)/2:]
	for i := e.data.Start[j]; i < e.data.Start[j+1]; i++ {
		x, y := numeric.Row(e.data.X, i, e.p), e.data.Y[i]
		addSquare(triangle, weight, x)
		numeric.AddScaled(xy[:e.p], weight*y, x)
		xy[e.p] += weight * y * y
	}
}
