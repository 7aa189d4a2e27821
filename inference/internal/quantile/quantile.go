// Package quantile inverts distribution functions.
package quantile

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// bracket returns two values with cdf(below) < p ≤ cdf(above), found by steps that
// double from a start. They are NaN if there are none.
func bracket(cdf func(float64) float64, p, start, width float64) (below, above float64) {
	width = math.Abs(width)
	if !(width > 0) || !numeric.Finite(start, width) {
		return math.NaN(), math.NaN()
	}
	reached := cdf(start) >= p
	if reached {
		width = -width
	}
	for ; numeric.Finite(start + width); start, width = start+width, 2*width {
		if cdf(start+width) >= p != reached {
			return min(start, start+width), max(start, start+width)
		}
	}
	return math.NaN(), math.NaN()
}

// Of inverts a continuous distribution function, by false position in its Illinois form.
func Of(cdf func(float64) float64, p, start, width float64) float64 {
	old, latest := bracket(cdf, p, start, width)
	if math.IsNaN(old) {
		return old
	}
	oldMiss, miss := cdf(old)-p, cdf(latest)-p
	for i := 0; i < 200 && math.Abs(miss) > 1e-9*min(p, 1-p); i++ {
		next := latest - miss*(latest-old)/(miss-oldMiss)
		if next == latest {
			break
		}
		nextMiss := cdf(next) - p
		if nextMiss*miss < 0 {
			old, oldMiss = latest, miss
		} else {
			oldMiss /= 2
		}
		latest, miss = next, nextMiss
	}
	return latest
}

// Whole returns the least whole number at which a distribution function reaches p. It is quickest from a start nearby.
func Whole(cdf func(float64) float64, p, start float64) float64 {
	// Beyond this a count has no exact value, and the search would be long.
	const largest = 1e15
	if !(start < largest) {
		return math.NaN()
	}
	below, above := bracket(cdf, p, math.Round(start), 1)
	if !(above < largest) {
		return math.NaN()
	}
	for above-below > 1 {
		if middle := math.Floor((below + above) / 2); cdf(middle) >= p {
			above = middle
		} else {
			below = middle
		}
	}
	return above
}
