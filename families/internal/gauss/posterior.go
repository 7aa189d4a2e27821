package gauss

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// Posterior integrates exp(h′b − ½ b′Pb) against b = Le, with e ~ N(0, I). With
// W = I + L′PL and M = LW⁻¹L′, the integral is exp(½ h′Mh)/√|W|, and b is then
// N(Mh, M). Neither P nor L is inverted, so both may be singular.
//
// Call Reset for each L, then Condition for each P, then Solve for each h.
type Posterior struct {
	// LogRoot is log √|W|, and Covariance is M.
	LogRoot    float64
	Covariance []float64

	q int
	// factor is L, quadratic is P, root is a factor of W, and gain is LW⁻¹.
	factor, quadratic, root, gain []float64
}

// Location is the part of a [Posterior] that depends on h. All but Fit are linear in h.
type Location struct {
	// Fit is h′Mh.
	Fit float64
	// Mean is Mh, and Residual is h − PMh, the log integral's gradient in a shift of b.
	Mean, Residual []float64
	// standard is the mean of e.
	standard []float64
}

// NewPosterior returns a posterior for q random terms.
func NewPosterior(q int) *Posterior {
	return &Posterior{
		q: q, Covariance: make([]float64, q*q),
		factor: make([]float64, q*q), root: make([]float64, q*q), gain: make([]float64, q*q),
	}
}

// NewLocation returns room for a location of q random terms.
func NewLocation(q int) *Location {
	return &Location{Mean: make([]float64, q), Residual: make([]float64, q), standard: make([]float64, q)}
}

// Reset takes L from the start of theta.
func (p *Posterior) Reset(theta []float64) {
	numeric.UnpackLower(p.factor, theta, p.q)
}

// Condition takes a group's P from the start of quadratic, which it keeps until the next call.
func (p *Posterior) Condition(quadratic []float64) {
	p.quadratic = quadratic[:p.q*p.q]
	switch p.q {
	case 1:
		p.conditionOne()
	case 2:
		p.conditionTwo()
	default:
		p.conditionAny()
	}
}

func (p *Posterior) conditionAny() {
	q := p.q
	clear(p.root)
	numeric.AddCongruent(p.root, 1, p.factor, p.quadratic, q)
	for a := range q {
		p.root[a*q+a]++
	}
	numeric.CholeskyAbove(p.root, q, 0, 0)
	copy(p.gain, p.factor)
	determinant := 1.0
	for a := range q {
		determinant *= p.root[a*q+a]
		numeric.Solve(p.root, p.gain[a*q:(a+1)*q])
		numeric.MulVec(p.Covariance[a*q:(a+1)*q], p.factor, p.gain[a*q:(a+1)*q])
	}
	p.LogRoot = math.Log(determinant)
}

// Solve finds the location of the h at the start of linear.
func (p *Posterior) Solve(linear []float64, location *Location) {
	switch p.q {
	case 1:
		p.solveOne(linear[0], location)
	case 2:
		p.solveTwo(linear[0], linear[1], location)
	default:
		p.solveAny(linear[:p.q], location)
	}
}

func (p *Posterior) solveAny(linear []float64, location *Location) {
	clear(location.standard)
	numeric.AddMulTVec(location.standard, 1, p.factor, linear)
	numeric.SolveLower(p.root, location.standard)
	location.Fit = numeric.Dot(location.standard, location.standard)
	numeric.SolveUpper(p.root, location.standard)
	numeric.MulVec(location.Mean, p.factor, location.standard)
	copy(location.Residual, linear)
	numeric.AddMulTVec(location.Residual, -1, p.quadratic, location.Mean)
}

// Moments writes weight·Mh and weight·(Mh)(Mh)′ + spread·M at the start of first and second.
func (p *Posterior) Moments(location *Location, weight, spread float64, first, second []float64) {
	for a, mean := range location.Mean {
		first[a] = weight * mean
		for c, other := range location.Mean {
			second[a*p.q+c] = first[a]*other + spread*p.Covariance[a*p.q+c]
		}
	}
}

// AddScore adds the gradient of −LogRoot in the lower triangle of L, which is −PLW⁻¹.
func (p *Posterior) AddScore(score []float64) {
	q, gain := p.q, p.gain
	for a := range q {
		for c := range a + 1 {
			sum := 0.0
			for k, v := range p.quadratic[a*q : (a+1)*q] {
				sum += v * gain[k*q+c]
			}
			score[c] -= sum
		}
		score = score[a+1:]
	}
}

// AddScore adds weight times the gradient of ½ Fit in the lower triangle of L.
func (p *Location) AddScore(score []float64, weight float64) {
	for a, residual := range p.Residual {
		numeric.AddScaled(score[:a+1], weight*residual, p.standard)
		score = score[a+1:]
	}
}

// Combine makes p the location of x's h plus s times y's, all but its Fit.
func (p *Location) Combine(x *Location, s float64, y *Location) {
	for a := range p.Mean {
		p.Mean[a] = x.Mean[a] + s*y.Mean[a]
		p.Residual[a] = x.Residual[a] + s*y.Residual[a]
		p.standard[a] = x.standard[a] + s*y.standard[a]
	}
}
