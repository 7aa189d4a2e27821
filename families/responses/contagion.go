package responses

import (
	"github.com/ranef-project/ranef/core"
)

// The linear negative binomial and the beta-binomial are a Poisson and a binomial one whose chances grow by α
// with each event, as in Pólya's urn. Both are made of R(a, y) = Σ_{j<y} log(a + jα), and are smooth in α all the way to zero.

// risingFactorial returns R − y log a as log + log(product), and its slope in the ratio α/a.
// The caller takes the logs of many products at once.
func risingFactorial(ratio, y float64) (log, product, slope float64) {
	// Up to a few factors, a product costs less than Stirling's formula. Two of the largest can still be multiplied.
	const few, largest = 24, 1e150
	if y <= few {
		product = 1
		for j := 1.0; j < y; j++ {
			factor := 1 + j*ratio
			slope = slope*factor + j*product
			product *= factor
		}
		if product < largest {
			return 0, product, slope / product
		}
	}
	far := (&risingTable{alpha: ratio}).beyond(y)
	return far.log, 1, far.slope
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
