package predictive

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
)

// randomParts describes the Σ z′b of one predictor in each row: its mean, its variance and a draw.
type randomParts struct{ mean, variance, draw []float64 }

// lawAt returns the response of a row, given its mean's predictor alone. The random parts of its further
// predictors are at their draws, or else are averaged over, as if independent of each other and of the mean's.
func (p *predictor) lawAt(i int, drawn bool) core.Distribution {
	count := len(p.data.Predictors)
	if count == 0 {
		return p.Response
	}
	means, variances := make([]float64, count), make([]float64, count)
	p.data.FurtherPredictors(means, i, p.Beta)
	for k, part := range p.further {
		if drawn {
			means[k] += part.draw[i]
		} else {
			means[k], variances[k] = means[k]+part.mean[i], part.variance[i]
		}
	}
	return compound.At(p.Response, p.Phi, p.data.TrialsAt(i), means, variances)
}

// asOffsets returns the data's further predictors with no columns, and with their fixed parts as offsets.
func asOffsets(data *core.Data, beta []float64) (predictors []core.Predictor) {
	for _, predictor := range data.Predictors {
		predictors = append(predictors, core.Predictor{Effect: predictor.Effect, Offset: make([]float64, len(data.Y))})
	}
	etas := make([]float64, len(predictors))
	for i := range data.Y {
		data.FurtherPredictors(etas, i, beta)
		for k, eta := range etas {
			predictors[k].Offset[i] = eta
		}
	}
	return predictors
}

const justBelowZero = -math.SmallestNonzeroFloat64

// hasPointMass says that a continuous response is exactly zero with some chance.
func (p *predictor) hasPointMass() bool {
	return !p.ResponseTraits.Discrete && len(p.data.Predictors) > 0 && p.data.Predictors[0].Effect != core.DispersionEffect
}

// probabilitiesOf returns those of a value below what a row records, and of one that is not above it. side is
// as in [core.Data.Censor].
func (o *distribution) probabilitiesOf(y float64, side int, at node) (below, upTo float64) {
	upTo = o.cdf(y, at)
	switch {
	case side < 0:
		return 0, upTo
	case side > 0:
		return upTo, 1
	case o.ResponseTraits.Discrete:
		return o.cdf(y-1, at), upTo
	case y == 0 && o.hasPointMass():
		return o.cdf(justBelowZero, at), upTo
	}
	return upTo, upTo
}
