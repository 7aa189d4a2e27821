// Package significance turns a statistic into a p-value and an interval. Every test and
// interval of ranef passes through it.
//
// Degrees of freedom may be any positive number, or +Inf for the normal and χ² limits. What
// does not exist is NaN, so a p-value is never outside 0 to 1. Critical values invert the
// very tails that give the p-values, so an interval leaves out zero just when its test rejects.
//
// It imports nothing of ranef.
package significance

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// nearlyKnown is the degrees of freedom beyond which a scale counts as known. The limit then
// errs by about t⁴/(4ν) of the tail, and the incomplete beta function has begun to lose digits.
const nearlyKnown = 1e8

// Test is the two-sided test of zero for one estimate, with its interval.
type Test struct {
	Statistic, P float64
	Lower, Upper float64
}

// Wald tests an estimate by the t law. An error of zero belongs to a value that the model
// fixes: its interval is that value, and it has no test.
func Wald(estimate, se, df, level float64) Test {
	if se == 0 {
		return Test{Statistic: math.NaN(), P: math.NaN(), Lower: estimate, Upper: estimate}
	}
	if !(se > 0) {
		se = math.NaN()
	}
	statistic := estimate / se
	reach := Critical(level, df) * se
	return Test{Statistic: statistic, P: TwoSided(statistic, df), Lower: estimate - reach, Upper: estimate + reach}
}

// TwoSided returns the p-value of a t statistic.
func TwoSided(statistic, df float64) float64 {
	if df > nearlyKnown {
		return math.Erfc(math.Abs(statistic) / math.Sqrt2)
	}
	return FTail(statistic*statistic, 1, df)
}

// FTail returns the upper tail of the F law.
func FTail(f, numerator, denominator float64) float64 {
	switch {
	case math.IsNaN(f) || !(numerator > 0) || !(denominator > 0):
		return math.NaN()
	case f <= 0:
		return 1
	case denominator > nearlyKnown:
		return ChiSquaredTail(numerator*f, numerator)
	}
	// The tail is taken directly, so that a small one keeps its digits.
	return probability(mathext.RegIncBeta(denominator/2, numerator/2, denominator/(denominator+numerator*f)))
}

// ChiSquaredTail returns the upper tail of the χ² law.
func ChiSquaredTail(statistic, df float64) float64 {
	switch {
	case math.IsNaN(statistic) || !(df > 0) || math.IsInf(df, 1):
		return math.NaN()
	case statistic <= 0:
		return 1
	case math.IsInf(statistic, 1):
		return 0
	}
	return probability(mathext.GammaIncRegComp(df/2, statistic/2))
}

// probability removes the rounding that may carry a tail past its range.
func probability(p float64) float64 { return min(max(p, 0), 1) }

// Critical returns the half-width, in standard errors, of an interval with the given
// coverage by the t law. It is +Inf where the degrees of freedom are too few for a float.
func Critical(level, df float64) float64 {
	if !(level > 0 && level < 1 && df > 0) {
		return math.NaN()
	}
	z := -distuv.UnitNormal.Quantile((1 - level) / 2)
	if df > nearlyKnown {
		return z
	}
	return invert(func(t float64) float64 { return TwoSided(t, df) }, 1-level, z)
}

// invert returns the positive x at which a falling tail equals p, given an x at which it is no
// less. It uses false position in its Illinois form, on the logs of both, where tails are nearly straight.
func invert(tail func(float64) float64, p, start float64) float64 {
	// A square must not overflow, and the last two digits of a tail are rounding.
	const largest, precision, mostSteps = 1e150, 1e-13, 200
	miss := func(logX float64) float64 {
		return math.Log(max(tail(math.Exp(logX)), math.SmallestNonzeroFloat64) / p)
	}
	old := math.Log(start)
	oldMiss := miss(old)
	latest, latestMiss := old, oldMiss
	for step := 0.25; latestMiss > 0; step *= 2 {
		if latest >= math.Log(largest) {
			return math.Inf(1)
		}
		old, oldMiss = latest, latestMiss
		latest = min(latest+step, math.Log(largest))
		latestMiss = miss(latest)
	}
	for range mostSteps {
		if math.Abs(latestMiss) < precision || math.Abs(latest-old) < precision {
			break
		}
		next := latest - latestMiss*(latest-old)/(latestMiss-oldMiss)
		nextMiss := miss(next)
		if nextMiss*latestMiss < 0 {
			old, oldMiss = latest, latestMiss
		} else {
			oldMiss /= 2
		}
		latest, latestMiss = next, nextMiss
	}
	return math.Exp(latest)
}
