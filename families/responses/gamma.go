package responses

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// Gamma returns the response "gamma", for positive values with mean μ = exp(η) and
// variance μ²/k:
//
//	f(y | η) = (ky/μ)ᵏ exp(−ky/μ) / (y Γ(k)).
//
// The option shape fixes k. Otherwise it is estimated. The option link may make the mean η or 1/η instead.
func Gamma() core.Response { return gamma{} }

// gamma keeps phi = (log 1/k), which is a log dispersion as log σ² is, and
// sums = (rows, Σ y/μ − 1 − log(y/μ)). It has neither if k is fixed.
type gamma struct {
	core.BaseDistribution
	fixed float64 // 0 when k is estimated
}

func (gamma) Info() core.Info {
	return core.Info{
		Name: "gamma", Summary: "positive values with a constant coefficient of variation",
		Options: []core.Option{{Name: "shape", Type: "number", Example: 1, Summary: "the squared mean over the variance; estimated if left out"}, linkOption(core.LogLink)},
	}
}

func (gamma) Bind(options core.Options) (core.Distribution, error) {
	var given struct {
		Shape *float64 `json:"shape"`
	}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	shape, err := fixedShape("shape", given.Shape, 0, math.Inf(1))
	if err != nil {
		return nil, err
	}
	return withLink(gamma{fixed: shape}, core.LogLink, options)
}

func (g gamma) scale(phi []float64) (precision, peak float64) {
	shape := g.shape(phi)
	return shape, gammaConstant(shape)
}

func (gamma) deviance(y, mean float64) float64 { return 2 * ((y-mean)/mean - math.Log(y/mean)) }

func (gamma) varianceFunction(mean float64) float64 { return mean * mean }

func (g gamma) Traits() core.ResponseTraits {
	traits := core.ResponseTraits{Names: []string{"shape"}, LogConcave: true}
	if g.fixed == 0 {
		traits.Parameters, traits.Sums = 1, 2
	}
	return traits
}

func (g gamma) shape(phi []float64) float64 {
	if g.fixed != 0 {
		return g.fixed
	}
	return math.Exp(-math.Copysign(capped(math.Abs(phi[0])), phi[0]))
}

func (g gamma) Evaluate(phi []float64, rows *core.Rows) {
	shape := g.shape(phi)
	constant := gammaConstant(shape)
	logRatios := rows.LogDensity[:len(rows.Y)]
	vector.Log(logRatios, rows.Y, rows.Portable)
	for i, logY := range logRatios {
		logRatios[i] = capped(logY - rows.Eta[i])
	}
	vector.Exp(rows.Weight[:len(logRatios)], logRatios, rows.Portable)
	for i, u := range logRatios {
		ratio := rows.Weight[i]
		excess := ratio - 1
		if math.Abs(u) < 0.01 {
			// A large shape would magnify the rounding of the difference.
			excess = math.Expm1(u)
		}
		rows.LogDensity[i] = constant - shape*(excess-u)
		rows.Score[i], rows.Weight[i] = shape*excess, shape*ratio
	}
}

func (gamma) Mean(eta float64) float64 { return math.Exp(eta) }

func (g gamma) Variance(phi []float64, eta, _ float64) float64 { return math.Exp(2*eta) / g.shape(phi) }

func (g gamma) CDF(phi []float64, y, eta, _ float64) float64 {
	if y <= 0 {
		return 0
	}
	shape := g.shape(phi)
	return mathext.GammaIncReg(shape, shape*math.Exp(capped(math.Log(y)-eta)))
}

func (g gamma) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	// A small shape can underflow to zero, which Check would refuse.
	const tiny = 1e-300
	shape := g.shape(phi)
	return max(math.Exp(eta)*distuv.Gamma{Alpha: shape, Beta: shape, Src: source}.Rand(), tiny)
}

func (gamma) Check(y, _ float64) error { return checkPositive("gamma", y) }

func (gamma) Constant(y, _ float64) float64 { return -math.Log(y) }

func (gamma) Linearise(y, _ float64) (eta, weight float64) { return math.Log(y), 1 }

// Start solves variance = 1/k + 1/2k², which is about that of log y.
func (g gamma) Start(variance float64, phi []float64) {
	if g.fixed == 0 {
		phi[0] = math.Log(2 * variance / (1 + math.Sqrt(1+2*variance)))
	}
}

func (g gamma) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	if g.fixed != 0 {
		return
	}
	shape := g.shape(phi)
	constant, count, deviance := gammaConstant(shape), 0.0, 0.0
	for i := range rows.Y {
		count += posterior[i]
		deviance += posterior[i] * (constant - rows.LogDensity[i])
	}
	sums[0] += count
	sums[1] += deviance / shape
}

// Update solves log k − ψ(k) = the mean deviance. The left side times k stays between
// ½ and 1, so a few fixed-point steps do. It leaves out the gain, which a quadratic
// that does not minorise may overstate.
func (g gamma) Update(phi, sums []float64, _ float64) {
	if g.fixed != 0 {
		return
	}
	// The floor keeps k a number on an exact fit.
	const steps, floor = 6, 1e-8
	shape := g.shape(phi)
	deviance := max(sums[1]/sums[0], floor/shape)
	for range steps {
		shape *= gammaConstantSlope(shape) / deviance
	}
	phi[0] = -math.Log(shape)
}

func (g gamma) Score(phi, sums, gradient []float64) {
	if shape := g.shape(phi); g.fixed == 0 {
		gradient[0] = shape * (sums[1] - sums[0]*gammaConstantSlope(shape))
	}
}

func (g gamma) Values(phi, values []float64) { values[0] = g.shape(phi) }

func (g gamma) Restore(values, phi []float64) error {
	switch {
	case g.fixed != 0:
		return checkShape("shape", values[0], g.fixed, 0, 0)
	case !(values[0] > 0):
		return core.Refuse("shape must be positive, not %g", values[0])
	}
	phi[0] = -math.Log(values[0])
	return nil
}

func (g gamma) Embed(response string, _ []string, values, phi []float64) bool {
	return response == "gamma" && g.Restore(values, phi) == nil
}

// seriesShape is the k above which log Γ(k) gives way to Stirling's series.
const seriesShape = 50

// gammaConstant returns k log k − k − log Γ(k).
func gammaConstant(k float64) float64 {
	if square := 1 / (k * k); k > seriesShape {
		return math.Log(k)/2 - logRootTwoPi - (1.0/12-square*(1.0/360-square/1260))/k
	}
	return k*math.Log(k) - k - numeric.LogGamma(k)
}

// gammaConstantSlope is the derivative of gammaConstant, log k − ψ(k).
func gammaConstantSlope(k float64) float64 {
	if square := 1 / (k * k); k > seriesShape {
		return 1/(2*k) + square*(1.0/12-square*(1.0/120-square/252))
	}
	return math.Log(k) - mathext.Digamma(k)
}
