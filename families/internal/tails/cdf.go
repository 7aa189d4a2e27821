package tails

import "math"

// Probability describes a distribution function T, with density t, at one point.
// It stays accurate where T itself would underflow.
type Probability struct {
	// Log is log T, and Ratio is t/T.
	Log, Ratio float64
	// Slope is the derivative of Log in the degrees of freedom.
	Slope float64
}

const (
	// precision ends the series and the continued fraction, and mostTerms ends them on NaN.
	precision = 1e-15
	mostTerms = 500
	// logRootTwoPi is log √2π.
	logRootTwoPi = 0.91893853320467274178
)

// Normal describes the standard normal distribution function at x.
func Normal(x float64) Probability {
	logDensity := -x*x/2 - logRootTwoPi
	if x > -8 {
		p := math.Erfc(-x/math.Sqrt2) / 2
		return Probability{Log: math.Log(p), Ratio: math.Exp(logDensity) / p}
	}
	// Laplace's continued fraction for Mills' ratio.
	ratio := -x
	for m := 20.0; m > 0; m-- {
		ratio = -x + m/ratio
	}
	return Probability{Log: logDensity - math.Log(ratio), Ratio: ratio}
}

// LogNormal is the Log of [Normal] alone. A steep edge puts nearly every point far out, where it is quick.
func LogNormal(x float64) float64 {
	// Past certain the probability rounds to one. Before remote, four terms of the tail's series are exact.
	const certain, remote = 8.3, -200
	switch {
	case x > certain:
		return 0
	case x < remote:
		inverse := 1 / (x * x)
		return -x*x/2 - logRootTwoPi + math.Log((1-inverse*(1-3*inverse*(1-5*inverse)))/-x)
	case x > -8:
		return math.Log(math.Erfc(-x/math.Sqrt2) / 2)
	}
	return Normal(x).Log
}

// Student is Student's t distribution. Its zero value is ready for use.
type Student struct{ density Integral }

// At describes the distribution function with k degrees of freedom at x.
func (s *Student) At(x, k float64) Probability {
	s.density.Reset(k, 1)
	logDensity, slope := s.density.Log(x*x)-logRootTwoPi, s.density.Slope(x*x)
	if x*x < min(k, 9) {
		sum, derivative := centralSeries(x*x, k)
		density := math.Exp(logDensity)
		p := 0.5 + x*density*sum
		return Probability{Log: math.Log(p), Ratio: density / p, Slope: x * density * (sum*slope + derivative) / p}
	}
	fraction, fractionSlope := tailFraction(x*x, k)
	ratio := math.Abs(x) * fraction / (1 + x*x/k)
	slope += -x*x/(k*(k+x*x)) - fractionSlope
	if x < 0 {
		return Probability{Log: logDensity - math.Log(ratio), Ratio: ratio, Slope: slope}
	}
	density := math.Exp(logDensity)
	tail := density / ratio
	return Probability{Log: math.Log1p(-tail), Ratio: density / (1 - tail), Slope: -tail * slope / (1 - tail)}
}

// centralSeries returns (T(x) − ½)/(x·t(x)) = ₂F₁((k+1)/2, 1; 3/2; x²/(k+x²)), and its derivative in k.
func centralSeries(square, k float64) (sum, derivative float64) {
	shrink := 1 / (k + square)
	sum = 1
	term, slope := 1.0, 0.0
	for odd := 1.0; odd < 2*mostTerms && term > precision*sum; odd += 2 {
		term *= square * shrink * (k + odd) / (odd + 2)
		slope += (square - odd) * shrink / (k + odd)
		sum += term
		derivative += term * slope
	}
	return sum, derivative
}

// tailFraction returns f = 1/₂F₁(½, 1; k/2+1; −k/x²), for which the tail beyond |x| is
// t(x)·(1 + x²/k)/(|x|·f), and the derivative of log f in k. It evaluates Gauss's
// continued fraction, whose terms are all positive, by Lentz's method.
func tailFraction(square, k float64) (fraction, slope float64) {
	fraction = 1
	// Each slope is the derivative of a log.
	upper, lower, upperSlope, lowerSlope := 1.0, 0.0, 0.0, 0.0
	for m := 1.0; m < mostTerms; m++ {
		left, right := k+2*m-2, k+2*m
		term := m / square * (k / left) * ((k + m - 1) / right)
		termSlope := (2*m-2)/(k*left) + (m+1)/((k+m-1)*right)
		a, b := term/upper, term*lower
		upper, lower = 1+a, 1/(1+b)
		upperSlope, lowerSlope = a*(termSlope-upperSlope)/upper, -b*(termSlope+lowerSlope)*lower
		fraction *= upper * lower
		slope += upperSlope + lowerSlope
		if !(math.Abs(upper*lower-1) > precision) {
			break
		}
	}
	return fraction, slope
}
