package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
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

// leastChance keeps the logs and the ratios of chances finite.
const leastChance = 1e-100

// chances returns μ and 1 − μ, which are positive.
func (b betaBinomial) chances(eta float64) (mean, rest float64) {
	return max(b.plain.Mean(eta), leastChance), max(b.plain.failure(eta), leastChance)
}

// chanceBatch has the chances of some rows, and the slopes of μ in η.
type chanceBatch struct{ mean, rest, slope batch }

func (c *chanceBatch) describe(b betaBinomial, etas []float64, portable bool) {
	if b.plain.link == core.LogitLink {
		odds := &c.slope
		meansAt(odds, etas, portable)
		for i := range etas {
			c.rest[i] = 1 / (1 + odds[i])
			c.mean[i] = odds[i] * c.rest[i]
			c.slope[i] = c.mean[i] * c.rest[i]
		}
		return
	}
	for i, eta := range etas {
		c.mean[i], c.rest[i] = b.chances(eta)
		if b.plain.link == core.ProbitLink {
			c.slope[i] = math.Exp(-eta*eta/2 - logRootTwoPi)
		} else {
			c.slope[i] = math.Exp(eta - math.Exp(eta))
		}
	}
}

// trialTerms holds what depends on a row's trials alone, which the next row often shares.
type trialTerms struct {
	trials float64
	// log, product and slope are those of [risingFactorial] for R(1, m).
	log, product, slope float64
	// effective is the number of binomial trials with the same variance of their mean.
	effective float64
}

func (t *trialTerms) set(alpha, trials float64) {
	if trials != t.trials || t.product == 0 {
		t.trials, t.effective = trials, trials*(1+alpha)/(1+trials*alpha)
		t.log, t.product, t.slope = risingFactorial(alpha, trials)
	}
}

// Evaluate gives as the weight the information that the mean and the variance alone would give.
func (b betaBinomial) Evaluate(phi []float64, rows *core.Rows) {
	alpha := b.alpha(phi)
	var (
		c        chanceBatch
		all      trialTerms
		products batch
	)
	for first, ys := range batchesOf(rows) {
		n, logs := len(ys), rows.LogDensity[first:]
		c.describe(b, rows.Eta[first:][:n], rows.Portable)
		for i, y := range ys {
			all.set(alpha, trialsAt(rows.Trials, first+i))
			failures, perMean, perRest := all.trials-y, 1/c.mean[i], 1/c.rest[i]
			successLog, successProduct, successSlope := risingFactorial(alpha*perMean, y)
			failureLog, failureProduct, failureSlope := risingFactorial(alpha*perRest, failures)
			logs[i], products[i] = successLog+failureLog-all.log, successProduct/all.product*failureProduct
			up, down := c.slope[i]*perMean, c.slope[i]*perRest
			rows.Score[first+i] = up*(y-alpha*perMean*successSlope) - down*(failures-alpha*perRest*failureSlope)
			rows.Weight[first+i] = all.effective * up * down
		}
		for _, values := range [...]*batch{&products, &c.mean, &c.rest} {
			vector.Log(values.whole(n), values[:], rows.Portable)
		}
		for i, y := range ys {
			logs[i] += products[i] + y*c.mean[i] + (trialsAt(rows.Trials, first+i)-y)*c.rest[i]
		}
	}
}

func (b betaBinomial) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	alpha := b.alpha(phi)
	var (
		c   chanceBatch
		all trialTerms
	)
	for first, ys := range batchesOf(rows) {
		c.describe(b, rows.Eta[first:][:len(ys)], rows.Portable)
		for i, y := range ys {
			all.set(alpha, trialsAt(rows.Trials, first+i))
			perMean, perRest := 1/c.mean[i], 1/c.rest[i]
			_, _, successSlope := risingFactorial(alpha*perMean, y)
			_, _, failureSlope := risingFactorial(alpha*perRest, all.trials-y)
			addSlope(sums, posterior[first+i], successSlope*perMean+failureSlope*perRest-all.slope)
		}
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
	mean, rest := b.chances(eta)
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
	failureLog, failureProduct, _ := risingFactorial(alpha/rest, trials)
	allLog, allProduct, _ := risingFactorial(alpha, trials)
	log := trials*math.Log(rest) + failureLog - allLog + math.Log(failureProduct/allProduct)
	for k := 0.0; k <= y; k++ {
		probability += math.Exp(log)
		log += math.Log((trials - k) / (k + 1) * (mean + k*alpha) / (rest + (trials-k-1)*alpha))
	}
	return min(probability, 1)
}

func (b betaBinomial) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	alpha := b.alpha(phi)
	mean, rest := b.chances(eta)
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
