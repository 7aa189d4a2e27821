package normalmix

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

// integrateTwo is Integrate's loop for two random terms.
func (l *law) integrateTwo(theta []float64, s *sums, groups *core.Likelihoods, out *core.Integrals) {
	means, _ := l.split(theta)
	var group gauss.Two
	var excess, rr gauss.Symmetric
	group.Reset(theta)
	clear(out.First[:2*len(groups.Rows)])
	clear(out.Second[:4*len(groups.Rows)])
	for j := range groups.Rows {
		group.Condition(groups.Quadratic[4*j:], groups.Linear[2*j:])
		for i, logWeight := range l.logWeights {
			mean := gauss.PairAt(means, i)
			odd, even := mean.Dot(group.Residual), logWeight-mean.Dot(group.Information.Times(mean))/2
			for k, sign := range l.signs {
				l.shares[i*len(l.signs)+k] = even + sign*odd
			}
		}
		out.LogLik[j] = group.Fit/2 - group.LogRoot + numeric.Softmax(l.shares)

		second := group.Covariance
		excess, rr = excess.Plus(-1, group.Information), rr.Plus(1, group.Covariance)
		for i := range l.logWeights {
			mean := gauss.PairAt(means, i)
			explained, drawnBack := group.Information.Times(mean), group.Covariance.Times(group.Quadratic.Times(mean))
			for k, sign := range l.signs {
				share := l.shares[i*len(l.signs)+k]
				residual, r := group.Residual.Plus(-sign, explained), group.Mean.Plus(-sign, drawnBack)
				b := r.Plus(sign, mean)
				b.AddTo(out.First, j, share)
				second = second.PlusSquare(share, b)
				excess, rr = excess.PlusSquare(share, residual), rr.PlusSquare(share, r)
				s.counts[i] += share
				residual.AddTo(s.meanScore, i, sign*share)
				r.AddTo(s.r, i, sign*share)
			}
		}
		second.AddTo(out.Second[4*j:])
	}
	group.AddScore(s.factorScore, excess)
	rr.AddTo(s.rr)
}
