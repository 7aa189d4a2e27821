package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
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
	return core.ResponseTraits{LogConcave: true, Discrete: true}
}

// capped holds an exponent where sums and squares of its Exp are still finite.
// A density that needs more is zero in any case.
func capped(x float64) float64 {
	const largest = 300
	if x > largest {
		return largest
	}
	return x
}

func (poisson) Evaluate(_ []float64, rows *core.Rows) {
	for i, y := range rows.Y {
		eta := capped(rows.Eta[i])
		mean := math.Exp(eta)
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = y*eta-mean, y-mean, mean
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

func (poisson) Check(y, _ float64) error {
	switch {
	case y < 0:
		return fmt.Errorf("the count %v is negative: poisson needs counts of 0 or more", y)
	case y != math.Floor(y):
		return fmt.Errorf("the count %v is fractional: poisson needs whole numbers, so model a rate as a count with offset(log(exposure))", y)
	}
	return nil
}

func (poisson) Constant(y, _ float64) float64 { return -logGamma(y + 1) }

func (poisson) Linearise(y, _ float64) (eta, weight float64) { return math.Log(y + 0.5), y + 0.5 }

func (poisson) Embed(response string, _ []string, _, _ []float64) bool { return response == "poisson" }
