package significance

import (
	"math"

	"gonum.org/v1/gonum/interp"
)

// The range's tail is tabulated up to widest, where it is below 1e-260.
const (
	widest    = 50
	tableStep = 0.025
)

// Range is the law of the studentized range, on which Tukey's adjustment rests. That is R/s,
// where R is the range of k standard normal values, and νs² is an independent χ² with ν
// degrees of freedom. It is safe for concurrent use.
type Range struct {
	// logTail interpolates log P(R > w).
	logTail interp.AkimaSpline
}

// NewRange returns the law for k ≥ 2 values.
func NewRange(k int) *Range {
	var widths, logs []float64
	for i := 0; i <= widest/tableStep; i++ {
		w := float64(i) * tableStep
		widths = append(widths, w)
		logs = append(logs, math.Log(rangeTail(w, float64(k))))
	}
	r := new(Range)
	_ = r.logTail.Fit(widths, logs) // It fails only for widths out of order.
	return r
}

// rangeTail integrates over the largest value z, by the trapezoid rule:
//
//	P(R > w) = k ∫ φ(z) Φ(z)ᵏ⁻¹ [1 − (1 − Φ(z − w)/Φ(z))ᵏ⁻¹] dz.
//
// Written so, a small tail keeps its digits. The integrand is negligible far from w/2.
func rangeTail(w, k float64) float64 {
	const reach, step = 8.0, 0.2
	cdf := func(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
	sum := 0.0
	for z := w/2 - reach; z <= w/2+reach; z += step {
		below := cdf(z)
		someFarBelow := -math.Expm1((k - 1) * math.Log1p(-cdf(z-w)/below))
		sum += math.Exp((k-1)*math.Log(below)-z*z/2) * someFarBelow
	}
	return k * sum * step / math.Sqrt(2*math.Pi)
}

func (r *Range) knownScaleTail(w float64) float64 {
	if w > widest {
		return 0
	}
	return min(math.Exp(r.logTail.Predict(w)), 1)
}

// Tail returns P(R/s > q) for df degrees of freedom, which may be +Inf.
//
// It integrates over u = log s, whose density is in proportion to exp(ν(u − (e²ᵘ − 1)/2)).
// That has a peak of width 1/√(2ν), and a left tail like exp(νu). A large q moves the
// integrand's peak left, to about e²ᵘ = ν/(ν + q²/2).
func (r *Range) Tail(q, df float64) float64 {
	if math.IsNaN(q) || !(df > 0) {
		return math.NaN()
	}
	if df > nearlyKnown {
		return r.knownScaleTail(q)
	}
	if math.IsInf(q*q, 1) {
		return 0
	}
	width := 1 / math.Sqrt(2*df)
	peak := -math.Log1p(min(q*q/(2*df), 1e30)) / 2
	if df*peak < -widest*widest/2 {
		return 0
	}
	sum, total := 0.0, 0.0
	step := min(width/2, 0.05)
	for u := peak - 8*width - 25/df; u <= 8*width; u += step {
		density := math.Exp(df * (u - math.Expm1(2*u)/2))
		sum += density * r.knownScaleTail(q*math.Exp(u))
		total += density
	}
	return probability(sum / total)
}

// Critical returns the q whose [Range.Tail] is tail.
func (r *Range) Critical(tail, df float64) float64 {
	// The range of k values is at least that of two, which is √2 times a t statistic.
	least := math.Sqrt2 * Critical(1-tail, df)
	if math.IsNaN(least) || math.IsInf(least, 1) {
		return least
	}
	return invert(func(q float64) float64 { return r.Tail(q, df) }, tail, least/2)
}
