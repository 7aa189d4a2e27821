package groups

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// Density is that of an effect's law, at some values.
type Density struct {
	At, Estimate []float64
	// Lower and Upper bound it at each value, over the plausible laws that also bound a share.
	Lower, Upper []float64
	// Normal is the density of the normal law with the same variance. Where the law's own is
	// larger than the normal model's, as heavy tails can make it without bound, it has the latter.
	Normal []float64
	// Smoothed says that the law has point masses, each of which is drawn as a narrow normal law.
	Smoothed bool
	// Compared says that the law is not the leading fit's, but the family auto's account from the laws that it compared.
	Compared bool
}

// density returns nil if the effect does not vary.
func (e *effect) density(tail float64) *Density {
	const (
		points = 161
		// The values span all but this much of the law on each side, and that many standard deviations.
		outside, leastReach = 0.004, 3.2
		// In standard deviations, fine noise only hides the bins, and coarse noise makes a mass visible.
		fine, coarse = 0.05, 0.2
		// A variance this far below the adjusted model's is zero but for rounding.
		negligible = 1e-8
	)
	law := cmp.Or(e.compared, e.law)
	pooled := law.pooled()
	sd := math.Sqrt(min(pooled.variance(), e.normalVariance))
	if !(sd*sd > negligible*e.normalVariance) {
		return nil
	}
	span := pooled.interval(outside, coarse*sd).reach(Interval{-leastReach * sd, leastReach * sd})
	d := &Density{At: floats.Span(make([]float64, points), span.Lower, span.Upper), Smoothed: pooled.isDiscrete(), Compared: e.compared != nil}
	noise := fine * sd
	if d.Smoothed {
		noise = coarse * sd
	}
	// A peak that is narrower than the spacing could fall between two values.
	noise = max(noise, d.At[1]-d.At[0])
	d.Estimate = pooled.densities(d.At, noise)
	for _, x := range d.At {
		d.Normal = append(d.Normal, distuv.Normal{Sigma: math.Hypot(sd, noise)}.Prob(x))
	}
	// Silverman's (1986) rule gives the finest detail that so many groups can tell.
	groups := e.effectiveGroups()
	b := band{groups: groups, noise: noise, bandwidth: max(0.9*sd*math.Pow(groups, -0.2), noise), tail: tail}
	d.Lower, d.Upper = slices.Clone(d.Estimate), slices.Clone(d.Estimate)
	b.widen(d, law, law.members)
	b.widen(d, e.observedLaw(), []histogram{pooled})
	return d
}

// kernels returns the density of each bin at each of some values, with a row for each value.
func (h histogram) kernels(at []float64, noise float64) (matrix []float64) {
	for _, x := range at {
		for _, b := range h {
			matrix = append(matrix, b.density(x, noise))
		}
	}
	return matrix
}

func (h histogram) densities(at []float64, noise float64) []float64 {
	densities := make([]float64, len(at))
	for i, x := range at {
		for _, b := range h {
			densities[i] += b.weight * b.density(x, noise)
		}
	}
	return densities
}

// band says how a density's limits are found.
type band struct{ groups, noise, bandwidth, tail float64 }

// widen makes the limits reach over the replicates of a law. Their weights are rough, so each has the
// density of its member's start, times its ratio to that start once both are smoothed over the bandwidth.
func (b band) widen(d *Density, law *mixture, starts []histogram) {
	var sharp, smooth, kernels [][]float64
	for i, member := range law.members {
		sharp = append(sharp, starts[i].densities(d.At, b.noise))
		smooth = append(smooth, starts[i].densities(d.At, b.bandwidth))
		kernels = append(kernels, member.kernels(d.At, b.bandwidth))
	}
	source := numeric.NewRand(bound.SampleSeed)
	drawn, curve := make([]float64, len(d.At)*replicates), make([]float64, len(d.At))
	for i := range replicates {
		r := law.draw(b.groups, source)
		numeric.MulVec(curve, kernels[r.member], r.weights)
		for k := range curve {
			curve[k] *= sharp[r.member][k] / max(smooth[r.member][k], math.SmallestNonzeroFloat64)
		}
		var line interp.PiecewiseLinear
		_ = line.Fit(d.At, curve) // It has no error to give.
		for k, x := range d.At {
			drawn[k*replicates+i] = line.Predict(x + r.mean)
		}
	}
	for k := range d.At {
		values := numeric.Row(drawn, k, replicates)
		d.Lower[k] = min(d.Lower[k], sampleQuantile(values, b.tail))
		d.Upper[k] = max(d.Upper[k], sampleQuantile(values, 1-b.tail))
	}
}
