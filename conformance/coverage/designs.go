package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// law is a law of the random effects with mean 0 and variance 1.
type law struct {
	name      string
	symmetric bool
	draw      func(*rand.Rand) float64
}

func sign(random *rand.Rand) float64 { return float64(2*random.IntN(2) - 1) }

// studentT4 has four degrees of freedom, and so the variance 2.
func studentT4(random *rand.Rand) float64 {
	return distuv.StudentsT{Sigma: 1, Nu: 4, Src: random}.Rand()
}

var (
	normalLaw  = law{"normal", true, (*rand.Rand).NormFloat64}
	heavyLaw   = law{"t4", true, func(random *rand.Rand) float64 { return studentT4(random) / math.Sqrt2 }}
	skewLaw    = law{"skew", false, func(random *rand.Rand) float64 { return random.ExpFloat64() - 1 }}
	twoLaw     = law{"two", true, sign}
	bimodalLaw = law{"bimodal", true, func(random *rand.Rand) float64 {
		const mode = 0.95
		return mode*sign(random) + math.Sqrt(1-mode*mode)*random.NormFloat64()
	}}
)

// treatmentDesign is an experiment in which every other group gets a treatment t, and each
// row has a covariate x. Neither has an effect.
type treatmentDesign struct {
	name         string
	groups, rows int
	// response is that of the data and of the fits. sigma scales its errors, if it has them.
	response string
	sigma    float64
	// link is empty for the response's default.
	link core.LinkFunction
	// deviation is that of each random effect, and intercept their mean.
	deviation, intercept float64
	// slope adds a random slope in x, and interaction the fixed term x:t.
	slope, interaction bool
	// visits makes x the row's number, from 0, instead of a uniform draw from (−1, 1).
	visits bool
	laws   []law
	// everyFamily fits the other built-in families too.
	everyFamily bool
	// samples, unless it is 0, replaces the usual number of data sets.
	samples int
}

func treatmentDesigns() []treatmentDesign {
	all := []law{normalLaw, heavyLaw, skewLaw, bimodalLaw, twoLaw}
	some := []law{normalLaw, skewLaw, bimodalLaw}
	return append([]treatmentDesign{
		{name: "24x6", groups: 24, rows: 6, response: "normal", sigma: 0.3, deviation: 1, laws: all, everyFamily: true},
		{name: "50x10", groups: 50, rows: 10, response: "normal", sigma: 1, deviation: 1, laws: all},
		{name: "200x5", groups: 200, rows: 5, response: "normal", sigma: 1, deviation: 1, laws: all},
		{name: "slope", groups: 30, rows: 8, response: "normal", sigma: 0.7, deviation: 1, slope: true, laws: all, everyFamily: true},
		{name: "interaction", groups: 30, rows: 8, response: "normal", sigma: 0.7, deviation: 1, slope: true, interaction: true, laws: some},
		{name: "pairs", groups: 10, rows: 2, response: "normal", sigma: 0.7, deviation: 1, slope: true, visits: true, laws: some},
		{name: "t-errors", groups: 30, rows: 6, response: "t", sigma: 0.5, deviation: 1, laws: some},
		{name: "poisson", groups: 30, rows: 5, response: "poisson", deviation: 0.7, laws: some},
		{name: "binary", groups: 60, rows: 8, response: "binomial", deviation: 1, laws: some},
	}, responseDesigns()...)
}

func (d treatmentDesign) draw(effects law, seed uint64) *core.Data {
	random := numeric.NewRand(seed)
	terms := []string{"(Intercept)", "x", "t", "x:t"}
	p, q := 3, 1
	if d.interaction {
		p = 4
	}
	if d.slope {
		q = 2
	}
	data := &core.Data{Fixed: terms[:p], Random: terms[:q], Start: []int{0}}
	b := make([]float64, q)
	for j := range d.groups {
		for r := range b {
			b[r] = d.deviation * effects.draw(random)
		}
		for visit := range d.rows {
			x, t := 2*random.Float64()-1, float64(j%2)
			if d.visits {
				x = float64(visit)
			}
			row := []float64{1, x, t, x * t}
			data.X = append(data.X, row[:p]...)
			data.Z = append(data.Z, row[:q]...)
			data.Y = append(data.Y, d.drawResponse(d.intercept+numeric.Dot(b, row), random))
		}
		data.Groups = append(data.Groups, fmt.Sprint(j))
		data.Start = append(data.Start, len(data.Y))
	}
	return d.asCategories(data, effects, random)
}

func (d treatmentDesign) drawResponse(eta float64, random *rand.Rand) float64 {
	switch d.response {
	case "poisson":
		return distuv.Poisson{Lambda: math.Exp(eta), Src: random}.Rand()
	case "negbinomial":
		return distuv.Poisson{Lambda: math.Exp(eta) * drawGamma(trueSize, random) / trueSize, Src: random}.Rand()
	case "beta":
		mean := 1 / (1 + math.Exp(-eta))
		// A very large effect could round a share to 1.
		return min(distuv.Beta{Alpha: mean * truePrecision, Beta: (1 - mean) * truePrecision, Src: random}.Rand(), 1-1e-15)
	case "skewnormal":
		return eta + d.sigma*skewedError(math.Inf(1), random)
	case "skewt":
		return eta + d.sigma*skewedError(trueDF, random)
	case "ordinal":
		return drawOrdinal(eta, random)
	case "binomial":
		if d.link == core.CloglogLink {
			return distuv.Bernoulli{P: -math.Expm1(-math.Exp(eta)), Src: random}.Rand()
		}
		return distuv.Bernoulli{P: 1 / (1 + math.Exp(-eta)), Src: random}.Rand()
	case "t":
		return eta + d.sigma*studentT4(random)
	}
	return eta + d.sigma*random.NormFloat64()
}
