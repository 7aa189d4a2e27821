package responses

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// The linear negative binomial and the beta-binomial are a Poisson and a binomial one whose chances grow by α
// with each event, as in Pólya's urn. Both are made of R(a, y) = Σ_{j<y} log(a + jα), and are smooth in α all the way to zero.

// risingFactorial returns R, with its slopes in log a and in α.
func risingFactorial(a, alpha, y float64) (log, logSlope, alphaSlope float64) {
	// Up to here a product costs less than Stirling's formula, and cannot overflow.
	const few, largestRatio = 8, 1e30
	ratio := alpha / a
	if y > few || ratio > largestRatio {
		far := (&risingTable{alpha: ratio}).beyond(y)
		return y*math.Log(a) + far.log, y - ratio*far.slope, far.slope / a
	}
	product := 1.0
	for j := 0.0; j < y; j++ {
		factor := 1 + j*ratio
		product *= factor
		logSlope += 1 / factor
		alphaSlope += j / factor
	}
	return y*math.Log(a) + math.Log(product), logSlope, alphaSlope / a
}

// contagion keeps α as a negative binomial does, with sums = (the gradient in α, the squares of the rows' slopes).
type contagion struct{ core.BaseDistribution }

func (contagion) alpha(phi []float64) float64 { return negBinomial{}.alpha(phi) }

func (contagion) Update(phi, sums []float64, _ float64) { negBinomial{}.Update(phi, sums, 0) }

func (contagion) Score(phi, sums, gradient []float64) { negBinomial{}.Score(phi, sums, gradient) }

// addSlope adds a row's slope in α to the sums. Its square stands for the information.
func addSlope(sums []float64, share, slope float64) {
	if share != 0 {
		sums[0] += share * slope
		sums[1] += share * slope * slope
	}
}

// asLimit is the α at which a climb towards zero ends, and which no real counts have.
const asLimit = 1e-7
