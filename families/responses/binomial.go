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
	"github.com/ranef-project/ranef/families/internal/panels"
)

// Binomial returns the response "binomial", for y successes in m trials:
//
//	f(y | η) = C(m, y) · μʸ (1 − μ)ᵐ⁻ʸ.
//
// The option link is "logit", for μ = 1/(1 + exp(−η)); "probit", for μ = Φ(η); or "cloglog",
// for μ = 1 − exp(−exp(η)).
func Binomial() core.Response { return binomial{} }

type binomial struct {
	core.BaseDistribution
	// link is the logit where it is empty.
	link core.LinkFunction
}

func (binomial) Info() core.Info {
	return core.Info{
		Name: "binomial", Summary: "a 0/1 or two-level response, or cbind(successes, failures)",
		Options: []core.Option{{Name: "link", Type: "string", Example: "probit", Summary: "logit, probit or cloglog; logit if left out"}},
	}
}

func (binomial) Bind(options core.Options) (core.Distribution, error) {
	link, err := chooseLink(options, core.LogitLink, core.ProbitLink, core.CloglogLink)
	return binomial{link: link}, err
}

func (b binomial) Traits() core.ResponseTraits {
	logit := b.link != core.ProbitLink && b.link != core.CloglogLink
	return core.ResponseTraits{LogConcave: true, Binomial: true, Discrete: true, Poolable: true, Logistic: logit}
}

func (b binomial) Evaluate(_ []float64, rows *core.Rows) {
	switch b.link {
	case core.ProbitLink:
		evaluateProbit(rows)
	case core.CloglogLink:
		evaluateCloglog(rows)
	default:
		evaluateLogit(rows)
	}
}

func trialsAt(trials []float64, row int) float64 {
	if trials == nil {
		return 1
	}
	return trials[row]
}

// evaluateLogit works with the less likely outcome, whose probability keeps its digits.
// It picks that outcome by arithmetic, since a branch on the sign of η is mispredicted.
func evaluateLogit(rows *core.Rows) {
	table, n := logistic(), len(rows.Y)
	etas, logs, scores, weights := rows.Eta[:n], rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	done := vectorRows(rows)
	if done > 0 {
		odds, excess := weights[:done], logs[:done]
		minusSizeAVX(odds, etas)
		vector.Exp(odds, odds, false)
		vector.Log1p(excess, odds, false)
		if rows.Trials == nil {
			binaryAVX(rows.Y[:done], etas, excess, scores, odds)
		} else {
			binomialAVX(rows.Y[:done], etas, excess, scores, odds, rows.Trials[:done])
		}
	}
	for i := done; i < n; i++ {
		y, trials, sign := rows.Y[i], trialsAt(rows.Trials, i), math.Copysign(1, etas[i])
		size := sign * etas[i]
		probability, excess := table.tail(size)
		seen, expected := trials*(1+sign)/2-sign*y, trials*probability
		logs[i] = -seen*size - trials*excess
		scores[i], weights[i] = sign*(expected-seen), expected*(1-probability)
	}
}

func evaluateProbit(rows *core.Rows) {
	table := normalPanels().Near
	for i, y := range rows.Y {
		var log, score, weight float64
		if y > 0 {
			value, slope, curvature := quickLogNormalCDF(table, rows.Eta[i])
			log, score, weight = y*value, y*slope, y*curvature
		}
		if failures := trialsAt(rows.Trials, i) - y; failures > 0 {
			value, slope, curvature := quickLogNormalCDF(table, -rows.Eta[i])
			log, score, weight = log+failures*value, score-failures*slope, weight+failures*curvature
		}
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = log, score, weight
	}
}

// evaluateCloglog works in the hazard h = exp(η). A failure has the log probability −h, and
// a success log(1 − exp(−h)), whose slope is r = h/(exp(h) − 1) and whose curvature is r(h + r − 1).
func evaluateCloglog(rows *core.Rows) {
	// Below this hazard, series keep the digits that differences would lose.
	const small = 1e-4
	for i, y := range rows.Y {
		eta := capped(rows.Eta[i])
		hazard := math.Exp(eta)
		failures := (trialsAt(rows.Trials, i) - y) * hazard
		var log, slope, excess float64
		if hazard < small {
			log, slope, excess = eta-hazard*(0.5-hazard/24), 1-hazard*(0.5-hazard/12), hazard*(0.5+hazard/12)
		} else if y > 0 {
			odds := math.Expm1(hazard)
			log, slope = -math.Log1p(1/odds), hazard/odds
			excess = hazard + slope - 1
		}
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = y*log-failures, y*slope-failures, y*slope*excess+failures
	}
}

// quickLogNormalCDF is [logNormalCDF] from its near panels, where they keep the digits of all three figures.
func quickLogNormalCDF(table *panels.Table, x float64) (value, slope, curvature float64) {
	// Further to the right, the figures fall by orders of magnitude within a panel.
	const furthest = 3
	if !(x > -panels.Reach && x < furthest) {
		return logNormalCDF(x)
	}
	value, slope, curvature, _ = table.At(x)
	return value, slope, curvature
}

// logNormalCDF returns log Φ(x), its derivative, and minus its second derivative.
func logNormalCDF(x float64) (value, slope, curvature float64) {
	logDensity := -x*x/2 - logRootTwoPi
	if x > -10 {
		probability := normalCDF(x)
		slope = math.Exp(logDensity) / probability
		return math.Log(probability), slope, slope * (slope + x)
	}
	// Laplace's continued fraction for Mills's ratio gives slope + x without cancellation.
	excess := 0.0
	for k := 16.0; k > 0; k-- {
		excess = k / (excess - x)
	}
	slope = excess - x
	return logDensity - math.Log(slope), slope, slope * excess
}

func (b binomial) Mean(eta float64) float64 {
	switch b.link {
	case core.ProbitLink:
		return normalCDF(eta)
	case core.CloglogLink:
		return -math.Expm1(-math.Exp(eta))
	}
	return logistic().cdf(eta)
}

// failure is 1 − Mean, with all its digits.
func (b binomial) failure(eta float64) float64 {
	if b.link == core.CloglogLink {
		return math.Exp(-math.Exp(eta))
	}
	return b.Mean(-eta)
}

func (b binomial) Variance(_ []float64, eta, trials float64) float64 {
	return trials * b.Mean(eta) * b.failure(eta)
}

func (b binomial) CDF(_ []float64, y, eta, trials float64) float64 {
	y = math.Floor(y)
	switch {
	case y < 0:
		return 0
	case y >= trials:
		return 1
	}
	return mathext.RegIncBeta(trials-y, y+1, b.failure(eta))
}

func (b binomial) Draw(_ []float64, eta, trials float64, source *rand.Rand) float64 {
	return distuv.Binomial{N: trials, P: b.Mean(eta), Src: source}.Rand()
}

func (binomial) Check(y, trials float64) error {
	switch {
	case y < 0:
		return fmt.Errorf("the count of successes %v is negative", y)
	case y != math.Floor(y):
		return fmt.Errorf("the count of successes %v is fractional: binomial needs 0 or 1, or whole numbers in cbind(successes, failures)", y)
	case y > 1 && trials == 1:
		return fmt.Errorf("there are %v successes in one trial: binomial needs 0 or 1, or cbind(successes, failures) with neither negative", y)
	case y > trials:
		return fmt.Errorf("the count of failures %v is negative: there are %v successes in %v trials", trials-y, y, trials)
	case trials != math.Floor(trials):
		return fmt.Errorf("the count of failures %v is fractional: binomial needs whole numbers", trials-y)
	}
	return nil
}

func (binomial) Constant(y, trials float64) float64 {
	if y == 0 || y == trials {
		return 0
	}
	return numeric.LogGamma(trials+1) - numeric.LogGamma(y+1) - numeric.LogGamma(trials-y+1)
}

// Linearise adds half a success and half a failure.
func (b binomial) Linearise(y, trials float64) (eta, weight float64) {
	mean := (y + 0.5) / (trials + 1)
	variance := mean * (1 - mean)
	switch b.link {
	case core.CloglogLink:
		hazard := -math.Log1p(-mean)
		return math.Log(hazard), (trials + 1) * hazard * hazard * (1 - mean) / mean
	case core.ProbitLink:
		eta = mathext.NormalQuantile(mean)
		return eta, (trials + 1) * math.Exp(-eta*eta-2*logRootTwoPi) / variance
	}
	return math.Log(mean / (1 - mean)), (trials + 1) * variance
}

func (binomial) Embed(response string, _ []string, _, _ []float64) bool {
	return response == "binomial"
}
