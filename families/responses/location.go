package responses

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// location is what the laws y = η + σe share. Each e is a scale mixture of normals,
// so that its log density is convex in e², and a weighted square minorises it.
//
// It keeps phi[0] = log σ², sums[0] = rows and sums[1] = Σ Weight·(y − η)².
type location struct{ core.BaseDistribution }

func (location) Mean(eta float64) float64 { return eta }

func (location) Start(variance float64, phi []float64) { phi[0] = math.Log(variance) }

func (location) Accumulate(_ []float64, rows *core.Rows, posterior, sums []float64) {
	count, squares := 0.0, 0.0
	for i, y := range rows.Y {
		count += posterior[i]
		squares += posterior[i] * (y - rows.Eta[i]) * rows.Score[i]
	}
	sums[0] += count
	sums[1] += squares
}

func (location) Update(phi, sums []float64, gain float64) {
	phi[0] += logRatio(sums[1]-2*gain, sums[0])
}

// logRatio returns the change in log σ² that brings the weighted squares to count.
func logRatio(squares, count float64) float64 {
	// An exact fit leaves only rounding error, of either sign. The floor keeps σ²
	// a number, so that the driver can see it collapse.
	const floor = 1e-8
	return math.Log(max(squares/count, floor))
}

func (location) Score(_, sums, gradient []float64) { gradient[0] = (sums[1] - sums[0]) / 2 }

func (location) Values(phi, values []float64) { values[0] = math.Exp(phi[0]) }

func (location) Restore(values, phi []float64) error {
	if !(values[0] > 0) {
		return core.Refuse("sigma2 must be positive, not %g", values[0])
	}
	phi[0] = math.Log(values[0])
	return nil
}

// standardised returns e = (y − η)/σ.
func standardised(phi []float64, y, eta float64) float64 { return (y - eta) * math.Exp(-phi[0]/2) }
