package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

// Binomial returns the response "binomial", for y successes in m trials:
//
//	f(y | η) = C(m, y) · μʸ (1 − μ)ᵐ⁻ʸ.
//
// The option link is "logit", for μ = 1/(1 + exp(−η)), or "probit", for μ = Φ(η).
func Binomial() core.Response { return binomial{} }

type binomial struct {
	core.BaseDistribution
	probit bool
}

func (binomial) Info() core.Info {
	return core.Info{
		Name: "binomial", Summary: "a 0/1 or two-level response, or cbind(successes, failures)",
		Options: []core.Option{{Name: "link", Type: "string", Example: "probit", Summary: "logit or probit; logit if left out"}},
	}
}

func (binomial) Bind(options core.Options) (core.Distribution, error) {
	given := struct {
		Link string `json:"link"`
	}{"logit"}
	if err := options.Decode(&given); err != nil {
		return nil, err
	}
	if given.Link != "logit" && given.Link != "probit" {
		return nil, core.Refuse("unknown link %q: %s", given.Link, core.Suggest(given.Link, []string{"logit", "probit"}))
	}
	return binomial{probit: given.Link == "probit"}, nil
}

func (binomial) Traits() core.ResponseTraits {
	return core.ResponseTraits{LogConcave: true, Binomial: true, Discrete: true, Poolable: true}
}

func (b binomial) Evaluate(_ []float64, rows *core.Rows) {
	if b.probit {
		evaluateProbit(rows)
	} else {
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
		minusSizeAVX2(odds, etas)
		vector.Exp(odds, odds, false)
		vector.Log1p(excess, odds, false)
		if rows.Trials == nil {
			binaryAVX2(rows.Y[:done], etas, excess, scores, odds)
		} else {
			binomialAVX2(rows.Y[:done], etas, excess, scores, odds, rows.Trials[:done])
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
	for i, y := range rows.Y {
		var log, score, weight float64
		if y > 0 {
			value, slope, bend := logNormalCDF(rows.Eta[i])
			log, score, weight = y*value, y*slope, y*bend
		}
		if failures := trialsAt(rows.Trials, i) - y; failures > 0 {
			value, slope, bend := logNormalCDF(-rows.Eta[i])
			log, score, weight = log+failures*value, score-failures*slope, weight+failures*bend
		}
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = log, score, weight
	}
}

// logNormalCDF returns log Φ(x), its derivative, and minus its second derivative.
func logNormalCDF(x float64) (value, slope, bend float64) {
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
	if b.probit {
		return normalCDF(eta)
	}
	return logistic().cdf(eta)
}

func (b binomial) Variance(_ []float64, eta, trials float64) float64 {
	return trials * b.Mean(eta) * b.Mean(-eta)
}

func (b binomial) CDF(_ []float64, y, eta, trials float64) float64 {
	switch y = math.Floor(y); {
	case y < 0:
		return 0
	case y >= trials:
		return 1
	}
	return mathext.RegIncBeta(trials-y, y+1, b.Mean(-eta))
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
	return logGamma(trials+1) - logGamma(y+1) - logGamma(trials-y+1)
}

// Linearise adds half a success and half a failure.
func (b binomial) Linearise(y, trials float64) (eta, weight float64) {
	mean := (y + 0.5) / (trials + 1)
	variance := mean * (1 - mean)
	if b.probit {
		eta = mathext.NormalQuantile(mean)
		return eta, (trials + 1) * math.Exp(-eta*eta-2*logRootTwoPi) / variance
	}
	return math.Log(mean / (1 - mean)), (trials + 1) * variance
}

func (binomial) Embed(response string, _ []string, _, _ []float64) bool {
	return response == "binomial"
}
