package predictive

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// predictCategories fills in the probabilities of row i, and all that follows from them.
func (o *distribution) predictCategories(i int) {
	out, probabilities := o.out, numeric.Row(o.out.Probabilities, i, o.ResponseTraits.Categories)
	if o.ResponseTraits.Nominal {
		o.nominalProbabilities(probabilities, i)
		out.Mean[i] = math.NaN()
		return
	}
	below := 0.0
	out.Mean[i] = 0
	for k := range probabilities {
		category := float64(k + 1)
		cumulative := o.average(func(eta float64) float64 { return o.Response.CDF(o.Phi, category, eta, 1) })
		probabilities[k] = max(cumulative-below, 0)
		below = cumulative
	}
	// The nodes' weights add up to one only to some digits.
	floats.Scale(1/floats.Sum(probabilities), probabilities)
	for k, probability := range probabilities {
		out.Mean[i] += probability * float64(k+1)
	}
	if o.options.Interval {
		tail := (1 - o.options.Level) / 2
		out.Lower[i], out.Upper[i] = categoryAt(probabilities, tail), categoryAt(probabilities, 1-tail)
	}
}

// categoryAt returns the first category whose cumulative probability reaches a level.
func categoryAt(probabilities []float64, level float64) float64 {
	cumulative := 0.0
	for k, probability := range probabilities {
		cumulative += probability
		if cumulative >= level {
			return float64(k + 1)
		}
	}
	return math.NaN()
}

// nominalProbabilities averages those of row i over what is known of its group's effects.
func (o *distribution) nominalProbabilities(probabilities []float64, i int) {
	if o.logits != nil {
		o.logits.average(probabilities, i)
		return
	}
	effects, weights := o.At, o.belief().Probabilities
	if o.At == nil {
		points := o.nominalPoints()
		effects, weights = points.effects, points.probabilities
	}
	given := make([]float64, len(probabilities))
	for k, weight := range weights {
		if weight > 0 {
			o.data.CategoryProbabilities(given, i, o.Beta, numeric.Row(effects, k, o.Q))
			numeric.AddScaled(probabilities, weight, given)
		}
	}
	// With no nodes, as where the rows have no likelihood, this leaves NaN.
	floats.Scale(1/floats.Sum(probabilities), probabilities)
}

// nominalPoints returns a continuous belief as nodes. A nominal fit keeps every group's rows,
// so only the population's normal law can lack them.
func (o *distribution) nominalPoints() *weighted {
	points := o.points()
	if points != nil {
		return points
	}
	if o.prior == nil {
		o.prior = newWeighted(o.integrator, posterior.GroupRows{})
	}
	return o.prior
}

// nominalResiduals returns what row i's probability of its own category lacks of one, and a
// draw that is uniform under the model. Any order of the categories serves for that.
func (o *distribution) nominalResiduals(i int, effects []float64, random *rand.Rand) (residual, uniform float64) {
	categories, own := o.ResponseTraits.Categories, int(o.data.Y[i])-1
	given := make([]float64, categories)
	if o.logits != nil {
		o.logits.draw(given, i, random)
	} else {
		o.data.CategoryProbabilities(given, i, o.Beta, effects)
	}
	return 1 - o.out.Probabilities[i*categories+own], floats.Sum(given[:own]) + random.Float64()*given[own]
}
