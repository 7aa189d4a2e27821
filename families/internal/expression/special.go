package expression

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// These functions are computed as logs, since a density needs them where they would underflow.

const logRootTwoPi = 0.918938533204672741780329736406

// lastDigit is the share of a sum below which a further term changes nothing.
const lastDigit = 1e-17

// logPnorm is log Φ(x). Where Φ is about to underflow, the series of Mills' ratio is good to 1e-12.
func logPnorm(x float64) float64 {
	const farTail = -35
	if x > farTail {
		return math.Log(math.Erfc(-x/math.Sqrt2) / 2)
	}
	s := 1 / (x * x)
	return -x*x/2 - logRootTwoPi - math.Log(-x) + math.Log1p(s*(-1+s*(3+s*(-15+s*105))))
}

// logPgamma is the log of the gamma law's distribution function. Below the mean it sums
//
//	P(a, x) = x^a e^−x / Γ(a + 1) · Σ_k x^k / ((a + 1) ⋯ (a + k)).
func logPgamma(x, shape float64) float64 {
	// The series takes some √shape terms, and its factor loses digits as the shape grows.
	const largestShape = 1e6
	switch {
	case shape <= 0 || shape > largestShape:
		return math.NaN()
	case x <= 0:
		return math.Inf(-1)
	case math.IsInf(x, 1):
		return 0
	case x > shape+1:
		return math.Log1p(-mathext.GammaIncRegComp(shape, x))
	}
	sum, term := 1.0, 1.0
	for k := 1.0; term > lastDigit*sum; k++ {
		term *= x / (shape + k)
		sum += term
	}
	return shape*math.Log(x) - x - numeric.LogGamma(shape+1) + math.Log(sum)
}

// logBesselK is the log of the modified Bessel function of the second kind,
//
//	K_ν(x) = ½ ∫ exp(νt − x cosh t) dt,
//
// by the trapezoid rule, outwards from the integrand's peak. At a distance s from there the
// exponent has fallen by rising·(e^s − 1) + falling·(e^−s − 1) − νs.
func logBesselK(x, order float64) float64 {
	// Beyond this curvature at the peak, Laplace's approximation has all the log's digits.
	const sharp = 1e8
	switch {
	case !(x >= 0) || math.IsNaN(order):
		return math.NaN()
	case x == 0:
		return math.Inf(1)
	case math.IsInf(x, 1):
		return math.Inf(-1)
	}
	order = math.Abs(order)
	curvature := math.Hypot(x, order)
	peak := order*math.Asinh(order/x) - curvature - math.Ln2
	if curvature > sharp {
		return peak + logRootTwoPi - math.Log(curvature)/2
	}
	rising, falling := (curvature+order)/2, x/2*(x/(curvature+order))
	// This step leaves an error below 1e-14, for a sharp peak and a flat one alike.
	step := 1 / math.Sqrt(2*curvature+16)
	// gone is the fall beyond which a term changes nothing.
	const gone = -35
	terms, up := make([]float64, 1, 128), math.Exp(step)
	for _, side := range [...]struct{ stride, factor, inverse float64 }{{step, up, 1 / up}, {-step, 1 / up, up}} {
		growth, decay, exponent := 1.0, 1.0, 0.0
		for k := 1.0; exponent > gone; k++ {
			growth *= side.factor
			decay *= side.inverse
			exponent = order*k*side.stride - rising*(growth-1) - falling*(decay-1)
			terms = append(terms, exponent)
		}
	}
	vector.Exp(terms, terms, true)
	return peak + math.Log(step*numeric.Sum(terms))
}

// logBesselKEach spares a repeated argument, as √(1 + r²) is for all small r.
func logBesselKEach(y, x, order []float64) {
	for i := range y {
		if i > 0 && x[i] == x[i-1] && order[i] == order[i-1] {
			y[i] = y[i-1]
		} else {
			y[i] = logBesselK(x[i], order[i])
		}
	}
}
