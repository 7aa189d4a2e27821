package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// The true parameters of the responses below. Their rows are drawn here from first
// principles, and not by the responses that fit them.
const (
	trueSize      = 2.0
	truePrecision = 15.0
	trueSkew      = 3.0
	trueDF        = 6.0
	// unordered is the number of categories of the multinomial design.
	unordered = 3
)

var trueThresholds = []float64{-1.5, 0, 1}

// responseDesigns returns those of the further responses. They are small, since these
// responses cost far more than the normal one, and the costliest have normal effects alone.
func responseDesigns() []treatmentDesign {
	both, normal := []law{normalLaw, skewLaw}, []law{normalLaw}
	return []treatmentDesign{
		{name: "responses-negbinomial", groups: 30, rows: 4, response: "negbinomial", deviation: 0.7, laws: both},
		{name: "responses-cloglog", groups: 30, rows: 6, response: "binomial", link: core.CloglogLink, deviation: 0.7, laws: both},
		{name: "responses-ordinal", groups: 30, rows: 4, response: "ordinal", deviation: 1, laws: both},
		{name: "responses-beta", groups: 30, rows: 3, response: "beta", deviation: 0.5, laws: normal},
		{name: "responses-skewnormal", groups: 24, rows: 4, response: "skewnormal", sigma: 1, deviation: 1, laws: normal},
		{name: "responses-multinomial", groups: 30, rows: 6, response: "multinomial", deviation: 1, laws: normal, samples: 200},
		{name: "responses-skewt", groups: 24, rows: 4, response: "skewt", sigma: 1, deviation: 1, laws: normal, samples: 300},
	}
}

func (d treatmentDesign) component() specs.Component {
	if d.link == "" {
		return specs.Component{Name: d.response}
	}
	return specs.Component{Name: d.response, Options: core.Options{"link": string(d.link)}}
}

func drawGamma(shape float64, random *rand.Rand) float64 {
	return distuv.Gamma{Alpha: shape, Beta: 1, Src: random}.Rand()
}

// skewedError has mean zero. With df = +Inf it is skew-normal, and has the variance 1.
func skewedError(df float64, random *rand.Rand) float64 {
	delta := trueSkew / math.Hypot(1, trueSkew)
	z, mean := delta*math.Abs(random.NormFloat64())+math.Sqrt(1-delta*delta)*random.NormFloat64(), delta*math.Sqrt(2/math.Pi)
	if !math.IsInf(df, 1) {
		z /= math.Sqrt(drawGamma(df/2, random) / (df / 2))
		mean = delta * math.Sqrt(df/math.Pi) * math.Gamma((df-1)/2) / math.Gamma(df/2)
	}
	return (z - mean) / math.Sqrt(1-2*delta*delta/math.Pi)
}

func drawOrdinal(eta float64, random *rand.Rand) float64 {
	uniform := random.Float64()
	latent, category := eta+math.Log(uniform/(1-uniform)), 1.0
	for _, threshold := range trueThresholds {
		if latent > threshold {
			category++
		}
	}
	return category
}

// asCategories completes the data of a categorical design. A multinomial one gets its
// responses here, from an independent intercept for each group and category past the first.
func (d treatmentDesign) asCategories(data *core.Data, effects law, random *rand.Rand) *core.Data {
	count := map[string]int{"ordinal": len(trueThresholds) + 1, "multinomial": unordered}[d.response]
	for k := range count {
		data.Categories = append(data.Categories, fmt.Sprint(k+1))
	}
	if d.response != "multinomial" {
		return data
	}
	for j := range data.Groups {
		probabilities := make([]float64, unordered)
		for k := 1; k < unordered; k++ {
			probabilities[k] = d.deviation * effects.draw(random)
		}
		numeric.Softmax(probabilities)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			data.Y[i] = float64(1 + numeric.Pick(random, probabilities))
		}
	}
	return data.PerCategory()
}

// trueThreshold returns the value of an estimate that is a threshold.
func trueThreshold(term string) (value float64, found bool) {
	for k, threshold := range trueThresholds {
		if term == fmt.Sprintf("threshold[%d]", k+1) {
			return threshold, true
		}
	}
	return 0, false
}
