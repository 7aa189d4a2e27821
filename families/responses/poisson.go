package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// Poisson returns the response "poisson", for counts with mean μ = exp(η):
//
//	f(y | η) = μʸ exp(−μ) / y!.
func Poisson() core.Response { return poisson{} }

type poisson struct{ core.BaseDistribution }

func (poisson) Info() core.Info {
	return core.Info{Name: "poisson", Summary: "counts, with a log link"}
}

func (p poisson) Bind(core.Options) (core.Distribution, error) { return p, nil }

func (poisson) Traits() core.ResponseTraits {
	return core.ResponseTraits{LogConcave: true, Discrete: true, Poolable: true, LogLinear: true}
}

// largestExponent is one whose Exp, largestMean, still has finite sums and squares.
// A density that needs more is zero in any case.
const largestExponent, largestMean = 300, 1.9424263952412558e130

// capped holds an exponent at largestExponent or below.
func capped(x float64) float64 {
	if x > largestExponent {
		return largestExponent
	}
	return x
}

func (poisson) Evaluate(_ []float64, rows *core.Rows) {
	n, done := len(rows.Y), vectorRows(rows)
	vector.Exp(rows.Weight[:n], rows.Eta, rows.Portable)
	someHuge := false
	if done > 0 {
		someHuge = poissonAVX(rows.Y[:done], rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight, largestExponent, largestMean, hugeCount)
	}
	for i := done; i < n; i++ {
		y, eta, mean := rows.Y[i], rows.Eta[i], rows.Weight[i]
		if eta > largestExponent {
			eta, mean = largestExponent, largestMean
		}
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = y*eta-mean, y-mean, mean
		someHuge = someHuge || y > hugeCount
	}
	if someHuge {
		evaluateHuge(rows)
	}
}

// hugeCount is the count above which yη − exp(η) would carry a rounding error of more
// than 2e-7. Such a row's LogDensity is measured from its peak, and Constant has the rest.
// That is not linear in y, so data with such counts do without the traits' shortcuts.
const hugeCount = 1e8

func evaluateHuge(rows *core.Rows) {
	for i, y := range rows.Y {
		if y > hugeCount {
			logRatio := capped(rows.Eta[i]) - math.Log(y)
			excess := math.Expm1(logRatio)
			rows.LogDensity[i], rows.Score[i] = y*(logRatio-excess), -y*excess
		}
	}
}

func (poisson) Mean(eta float64) float64 { return math.Exp(eta) }

func (poisson) Variance(_ []float64, eta, _ float64) float64 { return math.Exp(eta) }

func (poisson) CDF(_ []float64, y, eta, _ float64) float64 {
	if y < 0 {
		return 0
	}
	return mathext.GammaIncRegComp(math.Floor(y)+1, math.Exp(capped(eta)))
}

func (poisson) Draw(_ []float64, eta, _ float64, source *rand.Rand) float64 {
	// Beyond this, gonum's rejection step loses its digits, and the law is as good as normal.
	const largest = 1e12
	mean := math.Exp(capped(eta))
	if !(mean < largest) {
		return math.Round(mean + math.Sqrt(mean)*source.NormFloat64())
	}
	return distuv.Poisson{Lambda: mean, Src: source}.Rand()
}

func (poisson) Check(y, _ float64) error { return checkCount("poisson", y) }

func checkCount(response string, y float64) error {
	switch {
	case y < 0:
		return fmt.Errorf("the count %v is negative: %s needs counts of 0 or more", y, response)
	case y != math.Floor(y):
		return fmt.Errorf("the count %v is fractional: %s needs whole numbers, so model a rate as a count with offset(log(exposure))", y, response)
	}
	return nil
}

func (poisson) Constant(y, _ float64) float64 {
	if y > hugeCount {
		// This is y log y − y − log y!.
		return gammaConstant(y) - math.Log(y)
	}
	return -numeric.LogGamma(y + 1)
}

func (poisson) Linearise(y, _ float64) (eta, weight float64) { return math.Log(y + 0.5), y + 0.5 }

func (poisson) Embed(response string, _ []string, _, _ []float64) bool { return response == "poisson" }
