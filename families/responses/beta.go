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

// betaBatch holds the terms of some rows' densities.
type betaBatch struct {
	// mean and rest are μ and 1 − μ. logProduct is the log of their product.
	mean, rest, logProduct batch
	// a and b describe the two shapes.
	a, b [batchRows]stirling
	// deviance is D, and residual logit y − η.
	deviance, residual batch
}

// describe fills in a batch from some rows.
func (b *betaBatch) describe(ys, etas []float64, precision float64, portable bool) {
	// odds are those of the lesser of μ and 1 − μ, excess is log(1 + odds), and down log(1 − y).
	var odds, excess, down, first, second batch
	n := len(ys)
	for i, y := range ys {
		odds[i], down[i], b.residual[i] = -capped(math.Abs(etas[i])), -y, y/(1-y)
	}
	vector.Exp(odds.whole(n), odds[:], portable)
	vector.Log1p(excess.whole(n), odds[:], portable)
	vector.Log1p(down.whole(n), down[:], portable)
	vector.Log(b.residual.whole(n), b.residual[:], portable)
	for i, eta := range etas[:n] {
		size := capped(math.Abs(eta))
		eta = math.Copysign(size, eta)
		lesser := odds[i] / (1 + odds[i])
		b.mean[i], b.rest[i], b.logProduct[i] = lesser, 1-lesser, -size-2*excess[i]
		b.residual[i] -= eta
		if eta > 0 {
			b.mean[i], b.rest[i] = b.rest[i], b.mean[i]
		}
		first[i], second[i] = b.mean[i]*precision, b.rest[i]*precision
		b.deviance[i] = -precision * (down[i] + excess[i] + (eta+size)/2 + b.mean[i]*b.residual[i])
		// A large precision would magnify the rounding of D's two terms where they nearly cancel.
		const large = 100
		if towardsLesser := b.residual[i] * math.Copysign(1, -eta); precision > large && math.Abs(towardsLesser) < 1 {
			b.deviance[i] = precision * (math.Log1p(lesser*math.Expm1(towardsLesser)) - lesser*towardsLesser)
		}
	}
	stirlingAtEach(&b.a, first[:n], portable)
	stirlingAtEach(&b.b, second[:n], portable)
}

// Evaluate gives the expected information as the weight, since the density is not log-concave in η.
func (beta) Evaluate(phi []float64, rows *core.Rows) {
	precision := betaPrecision(phi)
	constant := math.Log(precision)/2 + stirlingAt(precision).value
	var b betaBatch
	for first, ys := range batchesOf(rows) {
		b.describe(ys, rows.Eta[first:], precision, rows.Portable)
		for i := range ys {
			mean, rest, r, s := b.mean[i], b.rest[i], &b.a[i], &b.b[i]
			spread := precision * mean * rest
			rows.LogDensity[first+i] = constant + b.logProduct[i]/2 - r.value - s.value - b.deviance[i]
			rows.Score[first+i] = spread*b.residual[i] + rest*(0.5-r.slope) - mean*(0.5-s.slope)
			rows.Weight[first+i] = spread + rest*rest*(0.5+r.second) + mean*mean*(0.5+s.second)
		}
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
	var b betaBatch
	for first, ys := range batchesOf(rows) {
		b.describe(ys, rows.Eta[first:], precision, rows.Portable)
		for i, share := range posterior[first:][:len(ys)] {
			if share != 0 {
				sums[0] += share * (constant - b.a[i].slope - b.b[i].slope)
				sums[1] += share * b.deviance[i]
			}
		}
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
