package compound

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// At returns the law of one row given the mean's predictor alone, for its Mean, Variance, CDF and Draw.
// The further predictors are normal with these means and variances, which may be nil for zeros. The law
// keeps its own parameters, and is that of the response before any censoring.
func At(distribution core.Distribution, phi []float64, trials float64, means, variances []float64) core.Distribution {
	r, isCompound := distribution.(*response)
	if !isCompound || r.traits.Predictors == 0 {
		return distribution
	}
	law := &row{response: r, trials: trials, phis: [][]float64{phi}, weights: []float64{1}}
	if math.IsNaN(trials) {
		law.trials = 1
	}
	if variances == nil {
		variances = make([]float64, len(means))
	}
	if r.Zeros != "" {
		logits, weights := normalNodes(means[0], variances[0])
		for k, logit := range logits {
			law.chance += weights[k] / (1 + math.Exp(-logit))
		}
	}
	if !r.Dispersion {
		return law
	}
	values, restored := make([]float64, len(r.base.Names)), make([]float64, r.base.Parameters)
	r.Distribution.Values(r.withFirst(0, phi), values)
	dispersions, weights := normalNodes(means[len(means)-1], variances[len(means)-1])
	law.phis, law.weights = nil, weights
	for _, dispersion := range dispersions {
		law.phis = append(law.phis, r.withFirst(r.coordinate(dispersion, values, restored), phi))
	}
	return law
}

// normalNodes returns a Gauss–Hermite rule for a normal law.
func normalNodes(mean, variance float64) (nodes, weights []float64) {
	// This many have a logistic's mean to four digits up to a standard deviation of 3.
	const count = 25
	if !(variance > 0) {
		return []float64{mean}, []float64{1}
	}
	nodes, weights = make([]float64, count), make([]float64, count)
	quad.Hermite{}.FixedLocations(nodes, weights, math.Inf(-1), math.Inf(1))
	for k := range nodes {
		nodes[k] = mean + math.Sqrt(2*variance)*nodes[k]
	}
	numeric.Normalise(weights)
	return nodes, weights
}

// row is a zero with some chance, and otherwise a mixture of the base over some values of its parameters.
type row struct {
	*response
	trials, chance float64
	phis           [][]float64
	weights        []float64
}

// logProbability returns that of a count under the base.
func (r *row) logProbability(phi []float64, y, eta float64) float64 {
	room := []float64{y, r.trials, eta, 0, 0, 0}
	rows := core.Rows{Y: room[:1], Eta: room[2:3], LogDensity: room[3:4], Score: room[4:5], Weight: room[5:]}
	if r.base.Binomial {
		rows.Trials = room[1:2]
	}
	r.Distribution.Evaluate(phi, &rows)
	return rows.LogDensity[0] + r.Distribution.Constant(y, r.trials)
}

// kept returns the part of the base's law that is left once a hurdle has taken its zeros.
func (r *row) kept(phi []float64, eta float64) float64 {
	if r.Zeros != core.HurdleEffect || !r.base.Discrete {
		return 1
	}
	return -math.Expm1(r.logProbability(phi, 0, eta))
}

// onlyOnes is the kept part below which every count that is not zero is as good as one.
const onlyOnes = 1e-10

// moments returns the means of y and of its square.
func (r *row) moments(eta float64, withSquare bool) (first, second float64) {
	for k, phi := range r.phis {
		mean, kept := r.trials*r.Distribution.Mean(eta), r.kept(phi, eta)
		square := mean * mean
		if withSquare {
			square += r.Distribution.Variance(phi, eta, r.trials)
		}
		if kept < onlyOnes {
			mean, square, kept = 1, 1, 1
		}
		first += r.weights[k] * mean / kept
		second += r.weights[k] * square / kept
	}
	return (1 - r.chance) * first, (1 - r.chance) * second
}

func (r *row) Mean(eta float64) float64 {
	mean, _ := r.moments(eta, false)
	return mean / r.trials
}

func (r *row) Variance(_ []float64, eta, _ float64) float64 {
	mean, square := r.moments(eta, true)
	if r.Zeros != "" {
		return square - mean*mean
	}
	// The difference would lose the digits of a mean that is far larger than the spread.
	variance := 0.0
	for k, phi := range r.phis {
		variance += r.weights[k] * r.Distribution.Variance(phi, eta, r.trials)
	}
	return variance
}

func (r *row) CDF(_ []float64, y, eta, _ float64) (probability float64) {
	for k, phi := range r.phis {
		below, kept := r.Distribution.CDF(phi, y, eta, r.trials), r.kept(phi, eta)
		switch {
		case kept == 1:
		case y < 1:
			below = 0
		case kept < onlyOnes:
			below = 1
		default:
			below = 1 - (1-below)/kept
		}
		probability += r.weights[k] * (1 - r.chance) * below
	}
	if y >= 0 {
		probability += r.chance
	}
	return probability
}

func (r *row) Draw(_ []float64, eta, _ float64, source *rand.Rand) float64 {
	// Below this chance of a count, drawing until there is one would take longer than adding up the first few.
	const rare = 0.02
	// The sum stops here, should rounding leave it short.
	const mostTerms = 1e6
	if r.Zeros != "" && source.Float64() < r.chance {
		return 0
	}
	phi := r.phis[numeric.Pick(source, r.weights)]
	kept := r.kept(phi, eta)
	switch {
	case r.trials == 0:
		return 0
	case kept < onlyOnes:
		return 1
	case kept < rare:
		y, left := 0.0, kept*source.Float64()
		for left >= 0 && y < mostTerms && (!r.base.Binomial || y < r.trials) {
			y++
			left -= math.Exp(r.logProbability(phi, y, eta))
		}
		return y
	}
	for {
		if y := r.Distribution.Draw(phi, eta, r.trials, source); y != 0 || kept == 1 {
			return y
		}
	}
}
