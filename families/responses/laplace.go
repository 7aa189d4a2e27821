package responses

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
)

// Laplace returns the response "laplace", with density
//
//	f(y | η) = exp(−|y − η|/σ) / 2σ.
//
// Its parameter sigma2 is the squared scale σ², which is half the variance.
func Laplace() core.Response { return laplace{} }

type laplace struct{ location }

func (laplace) Info() core.Info {
	return core.Info{Name: "laplace", Summary: "double exponential errors, which fit the median"}
}

func (l laplace) Bind(core.Options) (core.Distribution, error) { return l, nil }

func (laplace) Traits() core.ResponseTraits {
	return core.ResponseTraits{
		Names: []string{"sigma2"}, Parameters: 1, Sums: 2,
		Location: true, Minorises: true, Kinked: true,
	}
}

// Evaluate rounds |e| off to √(e² + h²), where h is the smoothing. That is never less
// than |e|, so the likelihood rises as the smoothing is taken away.
func (laplace) Evaluate(phi []float64, rows *core.Rows) {
	// The weight of a row that is fitted exactly would be infinite. With this floor
	// on |e|, the quadratic overshoots its log density by half the floor at most.
	const floor = 1e-10
	precision, smoothing := math.Exp(-phi[0]), rows.Smoothing*rows.Smoothing
	perSigma := math.Sqrt(precision)
	for i, y := range rows.Y {
		r := y - rows.Eta[i]
		size := math.Abs(r) * perSigma
		if smoothing > 0 {
			size = math.Sqrt(size*size + smoothing)
		}
		rows.LogDensity[i] = -phi[0]/2 - size
		if size < floor {
			size = floor
		}
		weight := precision / size
		rows.Score[i], rows.Weight[i] = r*weight, weight
	}
}

func (laplace) Constant(_, _ float64) float64 { return -math.Ln2 }

func (laplace) Variance(phi []float64, _, _ float64) float64 { return 2 * math.Exp(phi[0]) }

func (laplace) CDF(phi []float64, y, eta, _ float64) float64 {
	e := standardised(phi, y, eta)
	if e < 0 {
		return math.Exp(e) / 2
	}
	return 1 - math.Exp(-e)/2
}

func (laplace) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	return eta + math.Exp(phi[0]/2)*(source.ExpFloat64()-source.ExpFloat64())
}

func (laplace) Start(variance float64, phi []float64) { phi[0] = math.Log(variance / 2) }

func (l laplace) Embed(response string, _ []string, values, phi []float64) bool {
	return response == "laplace" && l.Restore(values, phi) == nil
}
