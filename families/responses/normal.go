package responses

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
)

// Normal returns the response "normal", with density
//
//	f(y | η) = exp(−(y − η)²/2σ²) / √(2πσ²).
//
// The option link may make the mean exp(η) or 1/η instead.
func Normal() core.Response { return normal{} }

// normal keeps phi = (log σ²) and sums = (rows, Σ (y − η)²/σ²).
type normal struct{ location }

func (normal) Info() core.Info {
	return core.Info{Name: "normal", Summary: "normal errors", Options: []core.Option{linkOption(core.IdentityLink)}}
}

func (n normal) Bind(options core.Options) (core.Distribution, error) {
	return withLink(n, core.IdentityLink, options)
}

func (normal) scale(phi []float64) (precision, peak float64) { return math.Exp(-phi[0]), -phi[0] / 2 }

func (normal) deviance(y, mean float64) float64 { return (y - mean) * (y - mean) }

func (normal) varianceFunction(float64) float64 { return 1 }

func (normal) Traits() core.ResponseTraits {
	return core.ResponseTraits{
		Names: []string{"sigma2"}, Parameters: 1, Sums: 2,
		Location: true, Gaussian: true, Minorises: true, LogConcave: true,
	}
}

func (normal) Evaluate(phi []float64, rows *core.Rows) {
	precision := math.Exp(-phi[0])
	for i, y := range rows.Y {
		r := y - rows.Eta[i]
		rows.LogDensity[i] = -(phi[0] + r*r*precision) / 2
		rows.Score[i], rows.Weight[i] = r*precision, precision
	}
}

func (normal) Constant(_, _ float64) float64 { return -logRootTwoPi }

func (normal) Variance(phi []float64, _, _ float64) float64 { return math.Exp(phi[0]) }

func (normal) CDF(phi []float64, y, eta, _ float64) float64 {
	return normalCDF(standardised(phi, y, eta))
}

func (normal) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	return eta + math.Exp(phi[0]/2)*source.NormFloat64()
}

func (n normal) Embed(response string, _ []string, values, phi []float64) bool {
	return response == "normal" && n.Restore(values, phi) == nil
}

// logRootTwoPi is log √(2π).
const logRootTwoPi = 0.91893853320467274178

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }
