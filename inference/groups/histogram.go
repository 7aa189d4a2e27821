package groups

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/inference/internal/quantile"
)

// histogram is the law of one effect, whatever its family.
type histogram []bin

// bin spreads its weight evenly from low to high. Those are equal for a point mass.
type bin struct{ low, high, weight float64 }

func (b bin) middle() float64 { return (b.low + b.high) / 2 }

// binned cuts a continuous law at evenly spaced normal scores, given its quantile at each.
func binned(quantileAt func(score float64) float64) histogram {
	// These give a normal law's shares to four decimals.
	const reach, bins = 5.0, 200
	h := make(histogram, bins)
	for k := range h {
		low, high := reach*float64(2*k-bins)/bins, reach*float64(2*k+2-bins)/bins
		h[k] = bin{quantileAt(low), quantileAt(high), (survival(low, 1) - survival(high, 1)) / (1 - 2*survival(reach, 1))}
	}
	return h
}

func normalHistogram(variance float64) histogram {
	return binned(func(score float64) float64 { return score * math.Sqrt(max(variance, 0)) })
}

// sampleHistogram sorts the draws in place.
func sampleHistogram(draws []float64) histogram {
	slices.Sort(draws)
	return binned(func(score float64) float64 {
		return draws[int(math.Round(distuv.UnitNormal.CDF(score)*float64(len(draws)-1)))]
	})
}

// survival is the chance that a normal variable of mean zero exceeds x. Its sd may be zero.
func survival(x, sd float64) float64 {
	if x == 0 && sd == 0 {
		return 0
	}
	return math.Erfc(x/sd/math.Sqrt2) / 2
}

// above is the chance that a point of the bin exceeds x, once normal noise of a given sd is added.
func (b bin) above(x, noise float64) float64 {
	// The difference below loses its digits in a bin that is this much narrower than the noise.
	const narrow = 1e-4
	width := b.high - b.low
	switch {
	case width <= narrow*noise:
		return survival(x-b.middle(), noise)
	case noise == 0:
		return min(max((b.high-x)/width, 0), 1)
	}
	// excess is E(u + noise·Z − x)₊, whose slope in u is the chance that u passes x.
	excess := func(u float64) float64 {
		return (u-x)*survival(x-u, noise) + noise*distuv.UnitNormal.Prob((u-x)/noise)
	}
	return (excess(b.high) - excess(b.low)) / width
}

// density is that of a point of the bin with normal noise added, whose sd must be positive.
func (b bin) density(x, noise float64) float64 {
	half := max((b.high-b.low)/2, 1e-4*noise)
	distance := math.Abs(x - b.middle())
	return (survival(distance-half, noise) - survival(distance+half, noise)) / (2 * half)
}

func (h histogram) above(x, noise float64) (share float64) {
	for _, b := range h {
		share += b.weight * b.above(x, noise)
	}
	return min(max(share, 0), 1)
}

// interval leaves tail on each side of the law with normal noise added.
func (h histogram) interval(tail, noise float64) Interval {
	spread := math.Sqrt(h.variance() + noise*noise)
	if spread == 0 {
		return Interval{}
	}
	cdf := func(x float64) float64 { return 1 - h.above(x, noise) }
	return Interval{quantile.Of(cdf, tail, 0, spread), quantile.Of(cdf, 1-tail, 0, spread)}
}

// variance is the second moment, since every law of effects has its mean at zero.
func (h histogram) variance() (total float64) {
	for _, b := range h {
		total += b.weight * (square(b.middle()) + square(b.high-b.low)/12)
	}
	return total
}

func (h histogram) scaled(factor float64) histogram {
	out := make(histogram, len(h))
	for k, b := range h {
		out[k] = bin{factor * b.low, factor * b.high, b.weight}
	}
	return out
}

// sharpened takes normal noise of a given variance out of the law, as far as that has any. It runs
// diffusion backwards: a step of variance h moves each value halfway to the mean of the law
// under a normal kernel of that variance about it.
func (h histogram) sharpened(variance float64) histogram {
	// With this many, a clump of half the variance shrinks to a few hundredths of its width.
	const steps = 12
	if !(variance > 0) {
		return h
	}
	for range steps {
		moved := slices.Clone(h)
		for k, b := range h {
			if k > 0 && b.low == h[k-1].high {
				moved[k].low = moved[k-1].high
			} else {
				moved[k].low = (b.low + h.localMean(b.low, variance/steps)) / 2
			}
			moved[k].high = (b.high + h.localMean(b.high, variance/steps)) / 2
		}
		h = moved
	}
	return h
}

// localMean is the mean of the law under a normal kernel about x, or x where no bin is within its reach.
func (h histogram) localMean(x, variance float64) float64 {
	// The kernel is negligible beyond this many standard deviations.
	const reach = 6
	total, moment := 0.0, 0.0
	for _, b := range h {
		if distance := b.middle() - x; square(distance) < reach*reach*variance {
			weight := b.weight * math.Exp(-square(distance)/(2*variance))
			total += weight
			moment += weight * distance
		}
	}
	if total == 0 {
		return x
	}
	return x + moment/total
}

// isDiscrete says that point masses hold most of the law.
func (h histogram) isDiscrete() bool {
	inPoints := 0.0
	for _, b := range h {
		if b.low == b.high {
			inPoints += b.weight
		}
	}
	return inPoints > 0.5
}
