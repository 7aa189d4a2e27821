package numeric

import (
	"math"
	"sync"
)

// ChebyshevSize is the number of nodes of an interpolant. Where a function's nearest singularity
// is three times the interval's width away, they give it to about 1e-13.
const ChebyshevSize = 12

// Polynomial holds coefficients, by rising power.
type Polynomial [ChebyshevSize]float64

// chebyshevRule holds the nodes, the cosines that take values there to Chebyshev
// coefficients, and the Chebyshev polynomials.
type chebyshevRule struct {
	nodes   [ChebyshevSize]float64
	cosines [ChebyshevSize][ChebyshevSize]float64
	powers  [ChebyshevSize]Polynomial
}

var chebyshev = sync.OnceValue(func() *chebyshevRule {
	rule := new(chebyshevRule)
	for k := range ChebyshevSize {
		angle := math.Pi * (float64(k) + 0.5) / ChebyshevSize
		rule.nodes[k] = math.Cos(angle)
		for n := range ChebyshevSize {
			rule.cosines[n][k] = math.Cos(float64(n)*angle) * float64(min(n+1, 2)) / ChebyshevSize
		}
	}
	rule.powers[0][0], rule.powers[1][1] = 1, 1
	for n := 2; n < ChebyshevSize; n++ {
		for power := range ChebyshevSize {
			rule.powers[n][power] = -rule.powers[n-2][power]
			if power > 0 {
				rule.powers[n][power] += 2 * rule.powers[n-1][power-1]
			}
		}
	}
	return rule
})

// ChebyshevNodes returns the nodes, which lie between −1 and 1.
func ChebyshevNodes() [ChebyshevSize]float64 { return chebyshev().nodes }

// Interpolate returns the polynomial that has some values at the [ChebyshevNodes]. The size of its
// last two Chebyshev terms is about its error.
func Interpolate(values *[ChebyshevSize]float64) (p Polynomial, lastTerms float64) {
	rule := chebyshev()
	for n := range ChebyshevSize {
		coefficient := Dot(rule.cosines[n][:], values[:])
		AddScaled(p[:], coefficient, rule.powers[n][:])
		if n >= ChebyshevSize-2 {
			lastTerms += math.Abs(coefficient)
		}
	}
	return p, lastTerms
}

// At returns the value at t, by Estrin's scheme, in which few steps wait for each other.
func (p *Polynomial) At(t float64) float64 {
	square := t * t
	fourth := square * square
	low := p[0] + t*p[1] + square*(p[2]+t*p[3])
	middle := p[4] + t*p[5] + square*(p[6]+t*p[7])
	high := p[8] + t*p[9] + square*(p[10]+t*p[11])
	return low + fourth*(middle+fourth*high)
}

// Derivative returns the polynomial's, times a scale.
func (p *Polynomial) Derivative(scale float64) (slope Polynomial) {
	for power := 1; power < ChebyshevSize; power++ {
		slope[power-1] = scale * float64(power) * p[power]
	}
	return slope
}
