package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// linearNegBinomial is the negative binomial with mean μ = exp(η), size μ/α and so variance μ(1 + α):
//
//	log f = R(μ, y) − (y + μ/α) log(1 + α) − log y!.
type linearNegBinomial struct{ contagion }

func (linearNegBinomial) Traits() core.ResponseTraits {
	return core.ResponseTraits{
		Names: []string{"dispersion"}, Parameters: 1, Sums: 2, Discrete: true, NoDispersion: true,
		Contains: []core.NestedResponse{{Response: "poisson"}},
	}
}

// Evaluate gives a weight near the expected information, which is μ log(1 + α)/α at a small size and
// μ/(1 + α) at a large one. The density is not log-concave in η.
func (n linearNegBinomial) Evaluate(phi []float64, rows *core.Rows) {
	alpha := n.alpha(phi)
	log1p, shrink := math.Log1p(alpha), 1/(1+alpha)
	lossPerMean := log1p / alpha
	var means, products batch
	for first, ys := range batchesOf(rows) {
		etas, logs := rows.Eta[first:][:len(ys)], rows.LogDensity[first:][:len(ys)]
		meansAt(&means, etas, rows.Portable)
		for i, y := range ys {
			mean, ratio := means[i], alpha/means[i]
			log, product, slope := risingFactorial(ratio, y)
			loss := mean * lossPerMean
			logs[i], products[i] = log+y*(boundedLog(etas[i])-log1p)-loss, product
			rows.Score[first+i], rows.Weight[first+i] = y-ratio*slope-loss, (loss*ratio+mean*shrink)/(1+ratio)
		}
		vector.Log(products.whole(len(ys)), products[:], rows.Portable)
		numeric.AddScaled(logs, 1, products[:])
	}
}

func (n linearNegBinomial) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	alpha := n.alpha(phi)
	shrink := 1 / (1 + alpha)
	excess := logExcess(shrink, math.Log1p(alpha), alpha)
	var means batch
	for first, ys := range batchesOf(rows) {
		meansAt(&means, rows.Eta[first:][:len(ys)], rows.Portable)
		for i, y := range ys {
			_, _, slope := risingFactorial(alpha/means[i], y)
			addSlope(sums, posterior[first+i], slope/means[i]-y*shrink+means[i]*excess)
		}
	}
}

func (linearNegBinomial) Mean(eta float64) float64 { return math.Exp(eta) }

func (n linearNegBinomial) Variance(phi []float64, eta, _ float64) float64 {
	return math.Exp(eta) * (1 + n.alpha(phi))
}

// at returns the usual negative binomial that is a row's law.
func (n linearNegBinomial) at(phi []float64, eta float64) negBinomial {
	mean, _ := inverseLink(core.LogLink, eta)
	return negBinomial{fixed: mean / n.alpha(phi)}
}

func (n linearNegBinomial) CDF(phi []float64, y, eta, trials float64) float64 {
	return n.at(phi, eta).CDF(nil, y, eta, trials)
}

func (n linearNegBinomial) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	return n.at(phi, eta).Draw(nil, eta, trials, source)
}

func (linearNegBinomial) Check(y, _ float64) error { return checkCount("negbinomial", y) }

func (linearNegBinomial) Constant(y, _ float64) float64 { return -numeric.LogGamma(y + 1) }

func (linearNegBinomial) Linearise(y, _ float64) (eta, weight float64) {
	return poisson{}.Linearise(y, 1)
}

// Start uses that Pearson's ratio is 1 + α, and keeps away from the Poisson limit.
func (linearNegBinomial) Start(variance float64, phi []float64) {
	const least = 0.2
	phi[0] = alphaCoordinate(max(variance-1, least))
}

func (n linearNegBinomial) Values(phi, values []float64) { values[0] = n.alpha(phi) }

func (linearNegBinomial) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("dispersion must be positive, not %g", values[0])
	}
	phi[0] = alphaCoordinate(values[0])
	return nil
}

func (linearNegBinomial) Embed(response string, _ []string, _, phi []float64) bool {
	phi[0] = 0
	return response == "poisson"
}

func (linearNegBinomial) Limits(values []float64) []string {
	if values[0] > asLimit {
		return nil
	}
	return []string{fmt.Sprintf("The negative binomial is at its Poisson limit (dispersion %.0e), which is a valid optimum: "+
		"the counts vary no more than the Poisson law allows. The response poisson gives the same fit with one parameter fewer.", values[0])}
}
