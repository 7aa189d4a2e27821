package responses

import (
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// Multinomial returns the response "multinomial", for categories 1 to K with no order:
//
//	P(y = k | η) = exp(η_k) / Σ_l exp(η_l),   η_1 = 0.
//
// It evaluates the rows of [core.Data.Pairs]. The methods that take one η, such as Mean,
// describe the choice between a category and the first: [core.Data.CategoryProbabilities]
// gives the whole law. Where no data say otherwise, K is 3.
func Multinomial() core.Response { return multinomial{} }

type multinomial struct {
	core.BaseDistribution
	categories int
}

// maxUnordered is the most categories. The work on a row grows as the fourth power of their number.
const maxUnordered = 12

func (multinomial) Info() core.Info {
	return core.Info{Name: "multinomial", Summary: "categories with no order, each with its own effects against the first"}
}

func (m multinomial) Bind(options core.Options) (core.Distribution, error) {
	return m.BindCategories(options, 3)
}

func (multinomial) BindCategories(_ core.Options, categories int) (core.Distribution, error) {
	if categories > maxUnordered {
		return nil, core.Refuse("it takes at most %d categories, not %d: merge some, or use ordinal if they have an order", maxUnordered, categories)
	}
	return multinomial{categories: categories}, nil
}

func (m multinomial) Traits() core.ResponseTraits {
	return core.ResponseTraits{Categories: m.categories, Nominal: true, Predictors: m.categories - 1, LogConcave: true, Discrete: true, Extremes: core.CategoryExtremes}
}

// Evaluate gives the first of a row's pairs its whole log density. The pair of its own
// category and a rival l has the score p_l, and any pair k, l the weight p_k p_l.
func (m multinomial) Evaluate(_ []float64, rows *core.Rows) {
	rivals := m.categories - 1
	pairs := m.categories * rivals / 2
	n := len(rows.Y)
	etas, logs, scores, weights := rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	// First scores starts with each rival's odds against its row's own category, and logs with each row's total.
	count := n / pairs
	for row := range count {
		for k, eta := range etas[row*pairs:][:rivals] {
			scores[row*rivals+k] = capped(-eta)
		}
	}
	vector.Exp(scores[:count*rivals], scores, rows.Portable)
	// They move to their places from the last row back, so that none is overwritten.
	for row := count - 1; row >= 0; row-- {
		first := row * pairs
		odds := scores[first : first+rivals]
		copy(odds, scores[row*rivals:])
		logs[row] = numeric.Sum(odds)
		own, next := 1/(1+logs[row]), first+rivals
		for k := range odds {
			odds[k] *= own
			weights[first+k] = odds[k] * own
			for _, other := range odds[:k] {
				scores[next], weights[next] = 0, odds[k]*other
				next++
			}
		}
	}
	vector.Log1p(logs[:count], logs, rows.Portable)
	clear(logs[count:])
	for row := count - 1; row >= 0; row-- {
		log := logs[row]
		logs[row] = 0
		logs[row*pairs] = -log
	}
}

// Softmax marks the response for the E-steps that know its form. It is a method and no trait, so that
// a response which wraps this one does not inherit it.
func (multinomial) Softmax() {}

func (multinomial) Mean(eta float64) float64 { return logistic().cdf(eta) }

func (m multinomial) Variance(_ []float64, eta, _ float64) float64 { return m.Mean(eta) * m.Mean(-eta) }

func (multinomial) CDF(_ []float64, y, eta, _ float64) float64 {
	return binomial{}.CDF(nil, y-1, eta, 1)
}

func (multinomial) Draw(_ []float64, eta, _ float64, source *rand.Rand) float64 {
	return 1 + binomial{}.Draw(nil, eta, 1, source)
}

func (m multinomial) Check(y, _ float64) error { return checkCategory(y, m.categories) }

// Linearise takes a row's own category to have won against each rival. The other pairs say nothing.
func (m multinomial) Linearise(y, _ float64) (eta, weight float64) {
	eta, weight = binomial{}.Linearise(1, 1)
	return eta, y * weight * 2 / float64(m.categories)
}

func (multinomial) Embed(response string, _ []string, _, _ []float64) bool {
	return response == "multinomial"
}
