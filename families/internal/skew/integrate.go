package skew

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// offset returns c = √(ν/π)·Γ((ν−1)/2)/Γ(ν/2), and its derivative in ν.
func offset(nu float64) (c, slope float64) {
	if math.IsInf(nu, 1) {
		return math.Sqrt(2 / math.Pi), 0
	}
	var ratio tails.Integral
	ratio.Reset(nu-1, 1)
	c = math.Sqrt(2/math.Pi*nu/(nu-1)) * math.Exp(-ratio.Log(0))
	return c, -c * (0.5/(nu*(nu-1)) + ratio.Slope(0))
}

// latent describes a group's u and z = τv. Once e is integrated out, their density is
// proportional to u^(n/2)·exp(−uδ/2) times the prior of u, times that of N(A, 1/u) on z > 0.
type latent struct {
	// log is the log of the integral of all that, and slope its derivative in ν.
	log, slope float64
	// weighted has the moments under the weight u, and plain those without.
	weighted, plain moments
}

// moments holds, for a weight w that is u or 1, E[w], E[w/u], the centre
// z̄ = E[wz]/E[w] and the spread E[w(z − z̄)²].
type moments struct{ weight, noise, centre, spread float64 }

// normalLatent is the latent for u = 1.
func normalLatent(distance, a float64) latent {
	p := tails.Normal(a)
	m := moments{weight: 1, noise: 1, centre: a + p.Ratio, spread: max(1-p.Ratio*(a+p.Ratio), 0)}
	return latent{log: p.Log - distance/2, weighted: m, plain: m}
}

// studentLatent is the latent for a gamma u. With k = ν + n and w = k/(ν + δ), the
// chance that z > 0 averages to Student's T_k(A√w).
func (l *law) studentLatent(nu, rows, distance, a float64) latent {
	l.integral.Reset(nu, rows)
	k, w := nu+rows, l.integral.Weight(distance)
	x := a * math.Sqrt(w)
	p := l.student.At(x, k)
	// With λ = φ/Φ at A√u, these are E[u], E[λ√u], E[λ/√u] and E[1/u].
	weight, up := w*(1+x*p.Ratio/k), math.Sqrt(w)*p.Ratio
	down := up * (nu + distance + a*a) / (k - 1)
	inverse := (nu + distance - a*down) / (k - 2)
	out := latent{
		log:      l.integral.Log(distance) + p.Log,
		weighted: moments{weight: weight, noise: 1, centre: a + up/weight, spread: max(1-up*(a+up/weight), 0)},
		plain:    moments{weight: 1, noise: inverse, centre: a + down, spread: max(inverse-down*(a+down), 0)},
	}
	if l.estimatesDF() {
		out.slope = l.integral.Slope(distance) + p.Slope + p.Ratio*x*(distance-rows)/(2*k*(nu+distance))
	}
	return out
}

// Integrate takes out e given t and u, as a normal law would about the mean Δt.
// That leaves a quadratic in t, and so a truncated normal.
func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	if l.factor.Q == 2 && l.df == nil {
		l.integrateTwo(theta, groups, out)
		return
	}
	q, delta, nu := l.factor.Q, l.delta(theta), l.nu(theta)
	c, _ := offset(nu)
	sums := l.split(out.Sums)
	l.posterior.Reset(theta)
	for j, rows := range groups.Rows {
		l.posterior.Condition(groups.Quadratic[j*q*q:])
		l.posterior.Solve(groups.Linear[j*q:], l.own)
		numeric.MulVec(l.vector, groups.Quadratic[j*q*q:], delta)
		l.posterior.Solve(l.vector, l.along)

		// The exponent is −u/2 times s − h′Mh − 2γt + κt² + (t + c)².
		gamma, kappa := numeric.Dot(delta, l.own.Residual), max(numeric.Dot(delta, l.along.Residual), 0)
		tau := math.Sqrt(1 + kappa)
		distance := groups.Squares[j] - l.own.Fit + (c*c*kappa+gamma*(2*c-gamma))/(1+kappa)
		var z latent
		if a := (gamma + c*kappa) / tau; l.df == nil {
			z = normalLatent(distance, a)
		} else {
			z = l.studentLatent(nu, rows, max(distance, 0), a)
		}
		out.LogLik[j], out.Weight[j] = z.log+math.Log(2/tau)-l.posterior.LogRoot, z.weighted.weight

		if out.Mean != nil {
			l.effects(delta, z.plain.rescale(tau, c), out.Mean[j*q:][:q], out.Square[j*q*q:][:q*q])
		}
		t := z.weighted.rescale(tau, c)
		l.effects(delta, t, out.First[j*q:][:q], out.Second[j*q*q:][:q*q])
		l.accumulate(&sums, t)
		sums.scalars[dfSlope] += z.slope
	}
}

// rescale turns the moments of z into those of t = z/τ − c.
func (m moments) rescale(tau, c float64) moments {
	m.centre, m.spread = m.centre/tau-c, m.spread/(tau*tau)
	return m
}

// effects writes E[wb] and E[wbb′] from the moments of t, and leaves the location at t̄ in centred.
// Given t and u, b is normal with mean Mh + t·(Δ − MPΔ) and covariance M/u.
func (l *law) effects(delta []float64, t moments, first, second []float64) {
	l.centred.Combine(l.own, -t.centre, l.along)
	for a, d := range delta {
		l.vector[a], l.direction[a] = l.centred.Mean[a]+t.centre*d, d-l.along.Mean[a]
		first[a] = t.weight * l.vector[a]
	}
	clear(second)
	l.addSquares(second, t, l.vector, l.direction)
}

// addSquares adds E[wxx′], where x given t and u is normal with the mean
// centre + (t − t̄)·direction and the covariance M/u.
func (l *law) addSquares(second []float64, t moments, centre, direction []float64) {
	q := len(centre)
	for a := range q {
		for c := range q {
			second[a*q+c] += t.weight*centre[a]*centre[c] + t.spread*direction[a]*direction[c] + t.noise*l.posterior.Covariance[a*q+c]
		}
	}
}

// accumulate adds a group's terms to the sums.
func (l *law) accumulate(s *sums, t moments) {
	l.posterior.AddScore(s.factorScore)
	l.addLocation(s, l.centred, t.weight, t.weight*t.centre)
	l.addLocation(s, l.along, t.spread, -t.spread)
	numeric.AddScaled(s.shiftScore, t.weight, l.centred.Residual)
	numeric.AddScaled(s.r, t.weight, l.centred.Mean)
	l.addSquares(s.rr, t, l.centred.Mean, l.along.Mean)
	s.scalars[sumU] += t.weight
	s.scalars[sumUT] += t.weight * t.centre
	s.scalars[sumUTT] += t.weight*t.centre*t.centre + t.spread
}

// addLocation adds a location with one weight for the terms that hold it twice, and another
// for those that hold it once, beside t.
func (l *law) addLocation(s *sums, location *gauss.Location, twice, once float64) {
	location.AddScore(s.factorScore, twice)
	numeric.AddScaled(s.deltaScore, once, location.Residual)
	numeric.AddScaled(s.tr, once, location.Mean)
}
