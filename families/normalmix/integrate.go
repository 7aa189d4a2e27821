package normalmix

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// sums names the parts of [core.Integrals.Sums].
type sums struct {
	// factorScore and meanScore are the log-likelihood's gradients in L and in the μ_i.
	factorScore, meanScore []float64
	// counts holds the components' posterior counts. With r = b − μ_i, or its mirror
	// image, r holds each component's total of E[r], and rr the total of E[rr′] over all.
	counts, r, rr []float64
}

func (l *law) sumsSize() int { return l.factor.Size + l.g*(2*l.q+1) + l.q*l.q }

func (l *law) splitSums(all []float64) sums {
	take := func(n int) (part []float64) {
		part, all = all[:n], all[n:]
		return part
	}
	return sums{factorScore: take(l.factor.Size), meanScore: take(l.g * l.q), counts: take(l.g), r: take(l.g * l.q), rr: take(l.q * l.q)}
}

// Integrate treats each component as a normal law about its own mean.
func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	q := l.q
	means, weights := l.split(theta)
	for i, weight := range weights {
		l.logWeights[i] = math.Log(weight / float64(len(l.signs)))
	}
	s := l.splitSums(out.Sums)
	if q == 2 {
		l.integrateTwo(theta, &s, groups, out)
		return
	}
	l.posterior.Reset(theta)
	for j := range groups.Rows {
		l.posterior.Condition(groups.Quadratic[j*q*q:])
		l.posterior.Solve(groups.Linear[j*q:], l.own)
		out.LogLik[j] = l.own.Fit/2 - l.posterior.LogRoot + l.share(means, groups.Quadratic[j*q*q:])
		l.accumulate(&s, means, out.First[j*q:][:q], out.Second[j*q*q:][:q*q])
	}
}

// share finds a group's posterior probabilities, and returns the log of what the means
// add to its integral. A mean μ multiplies that by exp(μ′(I − PM)(h − ½ Pμ)).
func (l *law) share(means, quadratic []float64) float64 {
	for i, location := range l.locations {
		mean := l.mean(means, i)
		numeric.MulVec(l.vector, quadratic, mean)
		l.posterior.Solve(l.vector, location)
		odd, even := numeric.Dot(mean, l.own.Residual), l.logWeights[i]-numeric.Dot(mean, location.Residual)/2
		for k, sign := range l.signs {
			l.shares[i*len(l.signs)+k] = even + sign*odd
		}
	}
	return numeric.Softmax(l.shares)
}

// accumulate writes a group's moments, and adds its terms to the sums.
func (l *law) accumulate(s *sums, means, first, second []float64) {
	q := l.q
	clear(first)
	copy(second, l.posterior.Covariance)
	numeric.AddScaled(s.rr, 1, l.posterior.Covariance)
	l.posterior.AddScore(s.factorScore)
	for i, location := range l.locations {
		for k, sign := range l.signs {
			share := l.shares[i*len(l.signs)+k]
			l.centred.Combine(l.own, -sign, location)
			l.centred.AddScore(s.factorScore, share)
			s.counts[i] += share
			for a, r := range l.centred.Mean {
				b := sign*means[i*q+a] + r
				first[a] += share * b
				s.meanScore[i*q+a] += sign * share * l.centred.Residual[a]
				s.r[i*q+a] += sign * share * r
				for c, other := range l.centred.Mean {
					second[a*q+c] += share * b * (sign*means[i*q+c] + other)
					s.rr[a*q+c] += share * r * other
				}
			}
		}
	}
}

// Update gives each component its posterior count and mean, and D the spread about those.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	// Below this count a component's mean is lost in rounding, and stays where it is.
	const empty = 1e-200
	s := l.splitSums(stats.Sums)
	means, weights := l.split(theta)
	copy(l.matrix, s.rr)
	for i, count := range s.counts {
		if r := l.mean(s.r, i); count > empty {
			numeric.AddScaled(l.mean(means, i), 1/count, r)
			numeric.AddOuter(l.matrix, -1/count, r, r)
		}
	}
	l.factor.Set(theta, 1/stats.Groups, l.matrix)
	copy(weights, s.counts)
	numeric.Normalise(weights)
}

// Score allows for Unfree's centring, through which every mean and weight moves all the means.
func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	s := l.splitSums(stats.Sums)
	means, weights := l.split(theta)
	end := l.factor.Size + l.freeMeans()*l.q
	copy(gradient[:end], stats.Sums)
	derivatives := l.logWeights
	copy(derivatives, s.counts)
	if !l.symmetric {
		clear(l.vector)
		for i := range l.g {
			numeric.AddScaled(l.vector, 1, l.mean(s.meanScore, i))
		}
		for i, weight := range weights {
			derivatives[i] -= weight * numeric.Dot(l.vector, l.mean(means, i))
			if i < l.g-1 {
				numeric.AddScaled(l.mean(gradient[l.factor.Size:], i), -weight, l.vector)
			}
		}
	}
	numeric.ScoreWeights(weights, derivatives, gradient[end:])
}
