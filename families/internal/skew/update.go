package skew

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// sums names the parts of [core.Integrals.Sums].
type sums struct {
	// These are the log-likelihood's gradients in L, in Δ and in a shift of b.
	factorScore, deltaScore, shiftScore []float64
	// With r = b − Δt, these are the totals of E[ur], E[utr] and E[urr′].
	r, tr, rr []float64
	scalars   []float64
}

// The entries of sums.scalars.
const (
	sumU    = iota // Σ E[u]
	sumUT          // Σ E[ut]
	sumUTT         // Σ E[ut²]
	dfSlope        // the log-likelihood's slope in ν, with c held
	scalarCount
)

func (l *law) sumsSize() int { return l.factor.Size + l.factor.Q*(4+l.factor.Q) + scalarCount }

func (l *law) split(all []float64) sums {
	take := func(n int) (part []float64) {
		part, all = all[:n], all[n:]
		return part
	}
	q := l.factor.Q
	return sums{
		factorScore: take(l.factor.Size), deltaScore: take(q), shiftScore: take(q),
		r: take(q), tr: take(q), rr: take(q * q), scalars: take(scalarCount),
	}
}

func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	s := l.split(stats.Sums)
	copy(gradient, s.factorScore)
	copy(l.delta(gradient), s.deltaScore)
	if l.estimatesDF() {
		_, slope := offset(l.nu(theta))
		l.df.Score(theta, s.scalars[dfSlope]-slope*numeric.Dot(l.delta(theta), s.shiftScore), gradient)
	}
}

// Update moves ν, and then regresses b on t with the weights u to find Δ and D.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	s, delta := l.split(stats.Sums), l.delta(theta)
	shift := 0.0
	if l.estimatesDF() {
		shift = l.updateDF(theta, &s, stats.Groups)
	}
	// When c grows by shift, t loses shift and r gains shift·Δ.
	u, ut := s.scalars[sumU], s.scalars[sumUT]
	tt, tr, rr := s.scalars[sumUTT]-shift*(2*ut-shift*u), l.vector, l.matrix
	for a := range tr {
		tr[a] = s.tr[a] - shift*s.r[a] + shift*delta[a]*(ut-shift*u)
	}
	copy(rr, s.rr)
	numeric.AddOuter(rr, shift, s.r, delta)
	numeric.AddOuter(rr, shift, delta, s.r)
	numeric.AddOuter(rr, shift*shift*u, delta, delta)

	numeric.AddOuter(rr, -1/tt, tr, tr)
	l.factor.Set(theta, 1/stats.Groups, rr)
	numeric.AddScaled(delta, 1/tt, tr)
}

// updateDF raises the expected log density in ν, and returns the change in c. Beside
// the density of u, that has a quadratic in c, because c shifts the mean of b given v.
func (l *law) updateDF(theta []float64, s *sums, groups float64) (shift float64) {
	nu, delta := l.nu(theta), l.delta(theta)
	c, slope := offset(nu)
	linear := -numeric.Dot(delta, s.shiftScore) / groups
	quadratic := l.factor.Distance(theta, delta) * s.scalars[sumU] / groups
	own := s.scalars[dfSlope] / groups

	// The density of u has a curvature of about 1/2ν², which the quadratic adds to.
	step := (1/l.df.Best(nu, own+linear*slope) - 1/nu) / (1 + 2*quadratic*(nu*slope)*(nu*slope))
	for range 8 {
		next := l.df.Clamp(1 / (1/nu + step))
		moved, _ := offset(next)
		shift = moved - c
		if tails.Gain(nu, next, own)+shift*(linear-quadratic*shift/2) > 0 {
			l.df.Set(theta, next)
			return shift
		}
		step /= 2
	}
	return 0
}
