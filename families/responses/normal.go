package responses

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
)

// Normal returns the response "normal", with density
//
//	f(y | η) = exp(−(y − η)²/2σ²) / √(2πσ²).
func Normal() core.Response { return normal{} }

// normal keeps phi = (log σ²) and sums = (rows, Σ (y − η)²/σ²).
type normal struct{ core.BaseDistribution }

func (normal) Info() core.Info { return core.Info{Name: "normal", Summary: "normal errors"} }

func (n normal) Bind(core.Options) (core.Distribution, error) { return n, nil }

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

func (normal) Constant(_, _ float64) float64 { return -math.Log(2*math.Pi) / 2 }

func (normal) Mean(eta float64) float64 { return eta }

func (normal) Variance(phi []float64, _, _ float64) float64 { return math.Exp(phi[0]) }

func (normal) CDF(phi []float64, y, eta, _ float64) float64 {
	return math.Erfc((eta-y)*math.Exp(-phi[0]/2)/math.Sqrt2) / 2
}

func (normal) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	return eta + math.Exp(phi[0]/2)*source.NormFloat64()
}

func (normal) Start(variance float64, phi []float64) { phi[0] = math.Log(variance) }

func (normal) Accumulate(_ []float64, rows *core.Rows, posterior, sums []float64) {
	for i, y := range rows.Y {
		sums[0] += posterior[i]
		sums[1] += posterior[i] * (y - rows.Eta[i]) * rows.Score[i]
	}
}

func (normal) Update(phi, sums []float64, gain float64) {
	// An exact fit leaves only rounding error, of either sign. The floor keeps σ²
	// a number, so that the driver can see it collapse.
	const floor = 1e-8
	phi[0] += math.Log(max((sums[1]-2*gain)/sums[0], floor))
}

func (normal) Score(_, sums, gradient []float64) { gradient[0] = (sums[1] - sums[0]) / 2 }

func (normal) Values(phi, values []float64) { values[0] = math.Exp(phi[0]) }

func (normal) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("sigma2 must be positive, not %g", values[0])
	}
	phi[0] = math.Log(values[0])
	return nil
}

func (n normal) Embed(response string, _ []string, values, phi []float64) bool {
	return response == "normal" && n.Restore(values, phi) == nil
}
