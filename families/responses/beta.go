package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
)

// Beta returns the response "beta", for shares between 0 and 1 with mean
// μ = 1/(1 + exp(−η)) and precision k (Ferrari and Cribari-Neto, 2004):
//
//	f(y | η) = Γ(k) / (Γ(a) Γ(b)) · yᵃ⁻¹ (1 − y)ᵇ⁻¹,   a = μk,  b = (1 − μ)k.
func Beta() core.Response { return beta{} }

// beta keeps phi = (log 1/k), which is a log dispersion as log σ² is. With r for [stirling],
//
//	log f = ½ log(kμ(1 − μ)) + r(k) − r(a) − r(b) − D + constant,
//	D = a log(μ/y) + b log((1 − μ)/(1 − y)).
//
// The sums are those of the derivative in log k of all but D, which is about ½ a row, and of D.
type beta struct{ core.BaseDistribution }

func (beta) Info() core.Info {
	return core.Info{Name: "beta", Summary: "shares strictly between 0 and 1, with a logit link"}
}

func (b beta) Bind(core.Options) (core.Distribution, error) { return b, nil }

func (beta) Traits() core.ResponseTraits {
	return core.ResponseTraits{Names: []string{"precision"}, Parameters: 1, Sums: 2}
}

func betaPrecision(phi []float64) float64 {
	return math.Exp(-math.Copysign(capped(math.Abs(phi[0])), phi[0]))
}

// betaRow holds the terms of one row's density.
type betaRow struct {
	// mean and rest are μ and 1 − μ. logProduct is the log of their product.
	mean, rest, logProduct float64
	// a and b describe the two shapes.
	a, b stirling
	// deviance is D, and residual logit y − η.
	deviance, residual float64
}

func newBetaRow(y, eta, precision float64) betaRow {
	eta = math.Copysign(capped(math.Abs(eta)), eta)
	lesser, excess := logistic().tail(math.Abs(eta))
	row := betaRow{mean: lesser, rest: 1 - lesser, logProduct: -math.Abs(eta) - 2*excess}
	if eta > 0 {
		row.mean, row.rest = row.rest, row.mean
	}
	row.a, row.b = stirlingAt(row.mean*precision), stirlingAt(row.rest*precision)
	row.residual = math.Log(y/(1-y)) - eta
	// A large precision would magnify the rounding of D's two terms where they nearly cancel.
	if towardsLesser := row.residual * math.Copysign(1, -eta); math.Abs(towardsLesser) < 1 {
		row.deviance = precision * (math.Log1p(lesser*math.Expm1(towardsLesser)) - lesser*towardsLesser)
		return row
	}
	down := math.Log1p(-y) + excess + max(eta, 0)
	row.deviance = -precision * (down + row.mean*row.residual)
	return row
}

// Evaluate gives the expected information as the weight, since the density is not log-concave in η.
func (beta) Evaluate(phi []float64, rows *core.Rows) {
	precision := betaPrecision(phi)
	constant := math.Log(precision)/2 + stirlingAt(precision).value
	for i, y := range rows.Y {
		row := newBetaRow(y, rows.Eta[i], precision)
		spread := precision * row.mean * row.rest
		rows.LogDensity[i] = constant + row.logProduct/2 - row.a.value - row.b.value - row.deviance
		rows.Score[i] = spread*row.residual + row.rest*(0.5-row.a.slope) - row.mean*(0.5-row.b.slope)
		rows.Weight[i] = spread + row.rest*row.rest*(0.5+row.a.second) + row.mean*row.mean*(0.5+row.b.second)
	}
}

func (beta) Mean(eta float64) float64 { return logistic().cdf(eta) }

func (b beta) Variance(phi []float64, eta, _ float64) float64 {
	return b.Mean(eta) * b.Mean(-eta) / (1 + betaPrecision(phi))
}

// shapes returns a and b, which are positive.
func (b beta) shapes(phi []float64, eta float64) (first, second float64) {
	precision := betaPrecision(phi)
	return precision * b.Mean(-capped(-eta)), precision * b.Mean(-capped(eta))
}

func (b beta) CDF(phi []float64, y, eta, _ float64) float64 {
	if math.IsNaN(y + eta) {
		return math.NaN()
	}
	first, second := b.shapes(phi, eta)
	return mathext.RegIncBeta(first, second, min(max(y, 0), 1))
}

func (b beta) Draw(phi []float64, eta, _ float64, source *rand.Rand) float64 {
	// A small shape can round a draw to 0 or 1, which Check would refuse.
	const least, most = 1e-300, 1 - 0x1p-53
	first, second := b.shapes(phi, eta)
	logOdds := logGammaDraw(first, source) - logGammaDraw(second, source)
	return min(max(1/(1+math.Exp(-logOdds)), least), most)
}

// logGammaDraw returns the log of a gamma variate, which a small shape cannot underflow.
func logGammaDraw(shape float64, source *rand.Rand) float64 {
	return math.Log(distuv.Gamma{Alpha: shape + 1, Beta: 1, Src: source}.Rand()) - source.ExpFloat64()/shape
}

func (beta) Check(y, _ float64) error {
	switch {
	case y == 0 || y == 1:
		return fmt.Errorf("the response is exactly %v, and beta needs values strictly between 0 and 1: for counts out of a total, use binomial with cbind(successes, failures); "+
			"or move every value inwards, as (y*(n - 1) + 0.5)/n does for n rows", y)
	case !(y > 0 && y < 1):
		return fmt.Errorf("the response %v is not between 0 and 1, as beta needs: divide it by its largest possible value, such as 100 for a percentage", y)
	}
	return nil
}

func (beta) Constant(y, _ float64) float64 { return -math.Log(y) - math.Log1p(-y) - logRootTwoPi }

// Linearise bounds the logit, which a shape below 1 can send very far out.
func (beta) Linearise(y, _ float64) (eta, weight float64) {
	const far = 15
	return min(max(math.Log(y)-math.Log1p(-y), -far), far), 1
}

// Start uses that the variance of logit y is about 1/(kμ(1 − μ)), at a μ of 0.3 or so.
func (beta) Start(variance float64, phi []float64) { phi[0] = math.Log(variance / 5) }

func (beta) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	precision := betaPrecision(phi)
	constant := 0.5 + stirlingAt(precision).slope
	for i, y := range rows.Y {
		if posterior[i] == 0 {
			continue
		}
		row := newBetaRow(y, rows.Eta[i], precision)
		sums[0] += posterior[i] * (constant - row.a.slope - row.b.slope)
		sums[1] += posterior[i] * row.deviance
	}
}

// Update makes the two sums equal. D is in proportion to k, and the first sum hardly moves with it.
func (beta) Update(phi, sums []float64, _ float64) { phi[0] += logRatio(sums[1], sums[0]) }

func (beta) Score(_, sums, gradient []float64) { gradient[0] = sums[1] - sums[0] }

func (beta) Values(phi, values []float64) { values[0] = betaPrecision(phi) }

func (beta) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("precision must be positive, not %g", values[0])
	}
	phi[0] = -math.Log(values[0])
	return nil
}

func (b beta) Embed(response string, names []string, values, phi []float64) bool {
	return response == "beta" && len(names) == 1 && b.Restore(values, phi) == nil
}
