package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core"
)

// BetaBinomial returns the response "betabinomial", for y successes in m trials whose chance is drawn
// for each row from a beta law with mean μ and precision k. With α = 1/k,
//
//	log f = R(μ, y) + R(1 − μ, m − y) − R(1, m) + log C(m, y).
//
// The variance is the binomial's times (k + m)/(k + 1). The option link is as for [Binomial].
func BetaBinomial() core.Response { return betaBinomial{} }

type betaBinomial struct {
	contagion
	plain binomial
}

func (betaBinomial) Info() core.Info {
	return core.Info{Name: "betabinomial", Summary: "cbind(successes, failures) that vary more than binomial ones", Options: binomial{}.Info().Options}
}

func (betaBinomial) Bind(options core.Options) (core.Distribution, error) {
	link, err := chooseLink(options, core.LogitLink, core.ProbitLink, core.CloglogLink)
	return betaBinomial{plain: binomial{link: link}}, err
}

func (b betaBinomial) Traits() core.ResponseTraits {
	simpler := core.NestedResponse{Response: "binomial"}
	if b.plain.link != core.LogitLink {
		simpler.Options = core.Options{"link": string(b.plain.link)}
	}
	return core.ResponseTraits{
		Names: []string{"precision"}, Parameters: 1, Sums: 2, Binomial: true, Discrete: true, NoDispersion: true,
		Contains: []core.NestedResponse{simpler},
	}
}

// chances returns μ and 1 − μ, which are positive, and the slope of μ in η.
func (b betaBinomial) chances(eta float64) (mean, rest, slope float64) {
	const least = 1e-100
	mean, rest = max(b.plain.Mean(eta), least), max(b.plain.failure(eta), least)
	switch b.plain.link {
	case core.ProbitLink:
		return mean, rest, math.Exp(-eta*eta/2 - logRootTwoPi)
	case core.CloglogLink:
		return mean, rest, math.Exp(eta - math.Exp(eta))
	}
	return mean, rest, mean * rest
}

// row returns a row's log density less its constant, with its slopes in η and α and a weight.
func (b betaBinomial) row(alpha, y, trials, eta float64) (log, score, alphaSlope, weight float64) {
	mean, rest, slope := b.chances(eta)
	successes, successSlope, successAlpha := risingFactorial(mean, alpha, y)
	failures, failureSlope, failureAlpha := risingFactorial(rest, alpha, trials-y)
	all, _, allAlpha := risingFactorial(1, alpha, trials)
	// This is the information that the mean and the variance alone would give.
	weight = trials * (1 + alpha) / (1 + trials*alpha) * (slope / mean) * (slope / rest)
	return successes + failures - all, slope * (successSlope/mean - failureSlope/rest), successAlpha + failureAlpha - allAlpha, weight
}

func trialsOf(rows *core.Rows, i int) float64 {
	if rows.Trials == nil {
		return 1
	}
	return rows.Trials[i]
}

func (b betaBinomial) Evaluate(phi []float64, rows *core.Rows) {
	alpha := b.alpha(phi)
	for i, y := range rows.Y {
		rows.LogDensity[i], rows.Score[i], _, rows.Weight[i] = b.row(alpha, y, trialsOf(rows, i), rows.Eta[i])
	}
}

func (b betaBinomial) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	alpha := b.alpha(phi)
	for i, y := range rows.Y {
		_, _, slope, _ := b.row(alpha, y, trialsOf(rows, i), rows.Eta[i])
		addSlope(sums, posterior[i], slope)
	}
}

func (b betaBinomial) Mean(eta float64) float64 { return b.plain.Mean(eta) }

func (b betaBinomial) Variance(phi []float64, eta, trials float64) float64 {
	alpha := b.alpha(phi)
	return b.plain.Variance(nil, eta, trials) * (1 + trials*alpha) / (1 + alpha)
}

// CDF adds up the probabilities, each from the one before. Beyond a great many trials it takes the
// share of successes to follow the beta law of the same mean and variance.
func (b betaBinomial) CDF(phi []float64, y, eta, trials float64) (probability float64) {
	const mostTerms = 1e4
	y = math.Floor(y)
	alpha := b.alpha(phi)
	mean, rest, _ := b.chances(eta)
	switch {
	case math.IsNaN(y + mean + trials):
		return math.NaN()
	case y < 0:
		return 0
	case y >= trials:
		return 1
	case y > mostTerms:
		precision := (trials - 1) / (1 + trials*alpha)
		return mathext.RegIncBeta(mean*precision, rest*precision, (y+0.5)/trials)
	}
	log, _, _, _ := b.row(alpha, 0, trials, eta)
	for k := 0.0; k <= y; k++ {
		probability += math.Exp(log)
		log += math.Log((trials - k) / (k + 1) * (mean + k*alpha) / (rest + (trials-k-1)*alpha))
	}
	return min(probability, 1)
}

func (b betaBinomial) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	alpha := b.alpha(phi)
	mean, rest, _ := b.chances(eta)
	logOdds := logGammaDraw(mean/alpha, source) - logGammaDraw(rest/alpha, source)
	return binomial{}.Draw(nil, logOdds, trials, source)
}

func (b betaBinomial) Check(y, trials float64) error { return b.plain.Check(y, trials) }

func (b betaBinomial) Constant(y, trials float64) float64 { return b.plain.Constant(y, trials) }

// Linearise weighs a row as a precision of 10 would, so that a few with many trials do not rule the start.
func (b betaBinomial) Linearise(y, trials float64) (eta, weight float64) {
	const precision = 10
	eta, weight = b.plain.Linearise(y, trials)
	return eta, weight * (precision + 1) / (precision + trials)
}

// Start keeps away from the binomial limit, where φ has no gradient.
func (betaBinomial) Start(variance float64, phi []float64) {
	const least, most = 0.01, 1
	phi[0] = alphaCoordinate(min(max(variance/10, least), most))
}

func (b betaBinomial) Values(phi, values []float64) { values[0] = 1 / b.alpha(phi) }

func (betaBinomial) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("precision must be positive, not %g", values[0])
	}
	phi[0] = alphaCoordinate(1 / values[0])
	return nil
}

func (betaBinomial) Embed(response string, _ []string, _, phi []float64) bool {
	phi[0] = 0
	return response == "binomial"
}

func (betaBinomial) Limits(values []float64) []string {
	if 1/values[0] > asLimit {
		return nil
	}
	return []string{fmt.Sprintf("The beta-binomial is at its binomial limit (precision %.0e), which is a valid optimum: "+
		"the counts vary no more than the binomial law allows. The response binomial gives the same fit with one parameter fewer.", values[0])}
}
