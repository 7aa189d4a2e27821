package orbit

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// The free coordinates are those of the weights, then each mass along the axes of
// fixedSpace. The mean is zero, so in the d fixed directions only differences are
// free: they are measured from the first mass, which has d coordinates fewer.

// freeMass returns the coordinates of mass i.
func (l *law) freeMass(free []float64, i int) []float64 {
	masses, d := free[l.origins+l.g-1:], len(l.fixed.directions)
	return masses[max(0, i*l.q-d) : (i+1)*l.q-d]
}

func (l *law) Free(theta, free []float64) {
	numeric.FreeWeights(l.weights(theta), free)
	numeric.MulVec(l.other, l.fixed.coordinates, l.mass(theta, 0))
	clear(l.other[:l.q-len(l.fixed.directions)])
	for i := range l.g {
		coordinates := l.freeMass(free, i)
		numeric.MulVec(coordinates, l.fixed.coordinates, l.mass(theta, i))
		numeric.AddScaled(coordinates, -1, l.other)
	}
}

func (l *law) Unfree(free, theta []float64) {
	numeric.UnfreeWeights(free, l.weights(theta))
	clear(l.vector)
	for i := range l.g {
		copy(l.vector, l.freeMass(free, i))
		numeric.MulVec(l.mass(theta, i), l.fixed.axes, l.vector)
	}
	if len(l.fixed.directions) > 0 {
		l.Centre(theta, l.other)
	}
}

// Score uses Fisher's identity: the log-likelihood has the gradient of the objective
// in [core.Statistics]. Centring makes every mass move with each mass and weight,
// against the slope in their centre, Π′Σ_i ∂/∂λ_i.
func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	weights, centreSlope := l.weights(theta), l.other
	derivatives := l.derivatives[:len(weights)]
	l.counts(derivatives, stats)
	clear(centreSlope)
	for i := range l.g {
		l.pool(i, l.mass(theta, i), stats)
		numeric.AddMulTVec(centreSlope, 1, l.fixed.projector, l.vector)
		l.alongAxes(l.matrix[:l.q], l.vector)
		copy(l.freeMass(gradient, i), l.matrix[:l.q])
	}
	l.alongAxes(l.vector, centreSlope)
	for i := range l.g {
		weight := weights[l.origins+i]
		numeric.AddScaled(l.freeMass(gradient, i), -weight, l.vector)
		derivatives[l.origins+i] -= weight * numeric.Dot(centreSlope, l.mass(theta, i))
	}
	numeric.ScoreWeights(weights, derivatives, gradient)
}

// alongAxes turns a gradient in λ into one in the coordinates along the axes.
func (l *law) alongAxes(dst, gradient []float64) {
	clear(dst)
	numeric.AddMulTVec(dst, 1, l.fixed.axes, gradient)
}
