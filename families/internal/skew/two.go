package skew

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

// integrateTwo is Integrate for the skew-normal law of two random terms.
func (l *law) integrateTwo(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	delta, s := gauss.PairAt(l.delta(theta), 0), l.split(out.Sums)
	c, _ := offset(math.Inf(1))
	var group gauss.Two
	var excess, rr gauss.Symmetric
	group.Reset(theta)
	clear(out.First[:2*len(groups.Rows)])
	clear(out.Second[:4*len(groups.Rows)])
	for j := range groups.Rows {
		group.Condition(groups.Quadratic[4*j:], groups.Linear[2*j:])
		explained, drawnBack := group.Information.Times(delta), group.Covariance.Times(group.Quadratic.Times(delta))
		gamma, kappa := delta.Dot(group.Residual), max(delta.Dot(explained), 0)
		tau := math.Sqrt(1 + kappa)
		z := normalLatent(groups.Squares[j]-group.Fit+(c*c*kappa+gamma*(2*c-gamma))/(1+kappa), (gamma+c*kappa)/tau)
		out.LogLik[j] = z.log + math.Log(2/tau) - group.LogRoot

		t := z.weighted.rescale(tau, c)
		residual, r := group.Residual.Plus(-t.centre, explained), group.Mean.Plus(-t.centre, drawnBack)
		b := r.Plus(t.centre, delta)
		b.AddTo(out.First, j, 1)
		group.Covariance.PlusSquare(1, b).PlusSquare(t.spread, delta.Plus(-1, drawnBack)).AddTo(out.Second[4*j:])

		excess = excess.Plus(-1, group.Information).PlusSquare(1, residual).PlusSquare(t.spread, explained)
		rr = rr.Plus(1, group.Covariance).PlusSquare(1, r).PlusSquare(t.spread, drawnBack)
		residual.AddTo(s.shiftScore, 0, 1)
		residual.AddTo(s.deltaScore, 0, t.centre)
		explained.AddTo(s.deltaScore, 0, -t.spread)
		r.AddTo(s.r, 0, 1)
		r.AddTo(s.tr, 0, t.centre)
		drawnBack.AddTo(s.tr, 0, -t.spread)
		s.scalars[sumU]++
		s.scalars[sumUT] += t.centre
		s.scalars[sumUTT] += t.centre*t.centre + t.spread
	}
	group.AddScore(s.factorScore, excess)
	rr.AddTo(s.rr)
}
