package responses

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
)

// InverseGaussian returns the response "inversegaussian", for positive values with mean μ = exp(η)
// and variance φμ³:
//
//	f(y | η) = exp(−(y − μ)² / 2φμ²y) / √(2πφy³).
//
// The option link may make the mean η or 1/η instead.
func InverseGaussian() core.Response { return inverseGaussian{} }

// inverseGaussian keeps phi = (log φ) and sums = (rows, Σ (y − μ)²/φμ²y), as a normal law keeps σ².
type inverseGaussian struct{ location }

func (inverseGaussian) Info() core.Info {
	return core.Info{
		Name: "inversegaussian", Summary: "positive values with a long tail, such as reaction times, whose variance grows as the mean cubed",
		Options: []core.Option{linkOption(core.LogLink)},
	}
}

func (g inverseGaussian) Bind(options core.Options) (core.Distribution, error) {
	return withLink(g, core.LogLink, options)
}

func (inverseGaussian) Traits() core.ResponseTraits {
	return core.ResponseTraits{Names: []string{"dispersion"}, Parameters: 1, Sums: 2, Dimensional: true}
}

func (inverseGaussian) scale(phi []float64) (precision, peak float64) { return normal{}.scale(phi) }

func (inverseGaussian) deviance(y, mean float64) float64 {
	excess := (y - mean) / mean
	return excess * excess / y
}

func (inverseGaussian) varianceFunction(mean float64) float64 { return mean * mean * mean }

func (g inverseGaussian) Evaluate(phi []float64, rows *core.Rows) {
	evaluateLinked(g, core.LogLink, true, phi, rows)
}

func (inverseGaussian) Mean(eta float64) float64 { return math.Exp(eta) }

func (inverseGaussian) Variance(phi []float64, eta, _ float64) float64 {
	return math.Exp(phi[0] + 3*eta)
}

// CDF is Φ(r(y/μ − 1)) + exp(2/φμ) Φ(−r(y/μ + 1)), for r = 1/√(φy). The second term is taken by its
// log, since its factors overflow and underflow.
func (inverseGaussian) CDF(phi []float64, y, eta, _ float64) float64 {
	if y <= 0 {
		return 0
	}
	mean, _ := inverseLink(core.LogLink, eta)
	root := math.Exp(-phi[0]/2) / math.Sqrt(y)
	near, far := root*(y/mean-1), root*(y/mean+1)
	_, hazard, _ := logNormalCDF(-far)
	// Φ(−far) is the density there over the hazard, and far² − near² = 4/φμ.
	return min(normalCDF(near)+math.Exp(-near*near/2-logRootTwoPi)/hazard, 1)
}

// Draw follows Michael, Schucany and Haas (1976).
func (inverseGaussian) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	mean, _ := inverseLink(core.LogLink, eta)
	normal := source.NormFloat64()
	half := normal * normal * mean * math.Exp(phi[0]) / 2
	ratio := 1 + half + math.Sqrt(half*(half+2))
	if source.Float64()*(1+ratio) < ratio {
		return mean / ratio
	}
	return mean * ratio
}

func (inverseGaussian) Check(y, _ float64) error { return checkPositive("inversegaussian", y) }

func (inverseGaussian) Constant(y, _ float64) float64 { return -logRootTwoPi - 1.5*math.Log(y) }

func (inverseGaussian) Linearise(y, _ float64) (eta, weight float64) { return math.Log(y), 1 / y }

func (inverseGaussian) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	accumulateDeviance(phi, rows, posterior, sums)
}

// Update leaves out the gain, which a quadratic that does not minorise may overstate.
func (g inverseGaussian) Update(phi, sums []float64, _ float64) { g.location.Update(phi, sums, 0) }

func (inverseGaussian) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("dispersion must be positive, not %g", values[0])
	}
	phi[0] = math.Log(values[0])
	return nil
}
