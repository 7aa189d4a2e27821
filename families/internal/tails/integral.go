package tails

import "math"

// Integral is the expectation over u of u^(n/2)·exp(−uδ/2), as a function of δ:
//
//	Γ((ν+n)/2) / Γ(ν/2) · (ν/2)^(−n/2) · (1 + δ/ν)^(−(ν+n)/2).
//
// Under it, u is Gamma((ν+n)/2, rate (ν+δ)/2).
type Integral struct {
	nu, rows float64
	// constant is the log at δ = 0, and gaps the digammas' part of twice the slope.
	constant, gaps float64
}

// Reset sets ν and n. It is quick when they have not changed.
func (t *Integral) Reset(nu, rows float64) {
	if nu == t.nu && rows == t.rows {
		return
	}
	before, after := nu/2, (nu+rows)/2
	*t = Integral{
		nu: nu, rows: rows, gaps: gap(before) - gap(after),
		constant: (after-0.5)*math.Log1p(rows/nu) - rows/2 + remainder(after) - remainder(before),
	}
}

// Log returns the integral's log.
func (t *Integral) Log(distance float64) float64 {
	return t.constant - (t.nu+t.rows)/2*math.Log1p(distance/t.nu)
}

// Weight returns the mean of u under the integral.
func (t *Integral) Weight(distance float64) float64 { return (t.nu + t.rows) / (t.nu + distance) }

// Slope returns the derivative of Log in ν. It is of order 1/ν², and keeps its leading digits.
func (t *Integral) Slope(distance float64) float64 {
	z := (t.rows - distance) / (t.nu + distance)
	if math.Abs(z) > 1e-3 {
		return (t.gaps + math.Log(t.Weight(distance)) - z) / 2
	}
	return (t.gaps - z*z*(1.0/2-z*(1.0/3-z*(1.0/4-z*(1.0/5-z/6))))) / 2
}

// asymptotic is where the series below reach full precision.
const asymptotic = 15

// remainder returns log Γ(x) less Stirling's (x − ½) log x − x + ½ log 2π.
func remainder(x float64) float64 {
	if x < asymptotic {
		lgamma, _ := math.Lgamma(x)
		return lgamma - (x-0.5)*math.Log(x) + x - math.Log(2*math.Pi)/2
	}
	r := 1 / (x * x)
	return (1.0/12 - r*(1.0/360-r*(1.0/1260-r*(1.0/1680-r/1188)))) / x
}

// gap returns log x − ψ(x), without the cancellation of taking the two apart.
func gap(x float64) float64 {
	sum := 0.0
	if start := x; x < asymptotic {
		for ; x < asymptotic; x++ {
			sum += 1 / x
		}
		sum += math.Log(start / x)
	}
	r := 1 / (x * x)
	return sum + 0.5/x + r*(1.0/12-r*(1.0/120-r*(1.0/252-r*(1.0/240-r/132))))
}
