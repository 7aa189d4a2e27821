package core

import "math"

// FullLaw is a [Law] with the optional methods, which the interface cannot list without
// breaking the laws that lack them. A law offers one by having a method of the same name and
// signature. FullLaw calls it, or else gives a default.
//
// A law that wraps another should embed FullLaw, and so pass the optional methods on.
type FullLaw struct{ Law }

// densityLaw is what [Traits.Density] declares.
type densityLaw interface {
	Latent(theta []float64, out *Latent)
	LogDensity(shape, points, logs []float64)
}

// limited is a law or a distribution that can word its limits.
type limited interface {
	Limits(values []float64) []string
}

// Traits returns the law's, without a [Traits.Density] that it has no methods for.
func (f FullLaw) Traits() Traits {
	traits := f.Law.Traits()
	if _, ok := f.Law.(densityLaw); !ok {
		traits.Density = false
	}
	return traits
}

// Latent states a continuous law as that of a standard u, moved and scaled. out
// arrives as [Latent.Reset] leaves it. [Traits.Density] declares it, with LogDensity.
func (f FullLaw) Latent(theta []float64, out *Latent) {
	if law, ok := f.Law.(densityLaw); ok {
		law.Latent(theta, out)
		return
	}
	undefined(out.LogWeights)
}

// LogDensity writes the log density of u at m×q points, given a [Latent.Shape].
func (f FullLaw) LogDensity(shape, points, logs []float64) {
	if law, ok := f.Law.(densityLaw); ok {
		law.LogDensity(shape, points, logs)
		return
	}
	undefined(logs)
}

// Limits words, in a sentence each, what a user must know of some fitted values: that one
// is at the end of its range or is not identified, or that the law has no mean.
func (f FullLaw) Limits(values []float64) []string {
	if law, ok := f.Law.(limited); ok {
		return law.Limits(values)
	}
	return nil
}

// Penalty is what a law with [Traits.Penalised] takes from the log-likelihood. It must be
// smooth in the free coordinates, and Centre and Tidy must not change it.
func (f FullLaw) Penalty(theta []float64) float64 {
	if law, ok := f.Law.(interface{ Penalty([]float64) float64 }); ok {
		return law.Penalty(theta)
	}
	return math.NaN()
}

// FullDistribution is to a [Distribution] what [FullLaw] is to a law.
type FullDistribution struct{ Distribution }

// Restarts returns other values to climb from, given those of an optimum that may
// have a rival, as a skew has one of the other sign.
func (f FullDistribution) Restarts(values []float64) [][]float64 {
	if d, ok := f.Distribution.(interface{ Restarts([]float64) [][]float64 }); ok {
		return d.Restarts(values)
	}
	return nil
}

// Limits words, in a sentence each, the fitted values that are at the end of their range.
func (f FullDistribution) Limits(values []float64) []string {
	if d, ok := f.Distribution.(limited); ok {
		return d.Limits(values)
	}
	return nil
}

// MeanError is E(y − η) under a Location response that is OffCentre, and 0 under any other.
func (f FullDistribution) MeanError(phi []float64) float64 {
	if d, ok := f.Distribution.(interface{ MeanError([]float64) float64 }); ok {
		return d.MeanError(phi)
	}
	if f.Traits().OffCentre {
		return math.NaN()
	}
	return 0
}
