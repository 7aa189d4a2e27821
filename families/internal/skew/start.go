package skew

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Start gives most of the variance in one direction to Δ, since Δ = 0 is a stationary
// point. The likelihood may have a maximum in each of several directions.
func (l *law) Start(guess *core.Guess, theta []float64) {
	scale, share, root := 1.0, 0.9, slices.Clone(guess.Covariance)
	if guess.Attempt >= 2*l.factor.Q {
		share = 0.995 // A maximum with a singular D is seldom reached from far inside.
	}
	if l.df != nil {
		scale = l.df.Start(theta, guess.Attempt)
	}
	numeric.Cholesky(root, l.factor.Q)
	numeric.MulVec(l.vector, root, direction(guess, root, l.factor.Q))
	copy(l.matrix, guess.Covariance)
	numeric.AddOuter(l.matrix, -share, l.vector, l.vector)
	l.factor.Set(theta, scale, l.matrix)
	floats.ScaleTo(l.delta(theta), math.Sqrt(scale*share/(1-2/math.Pi)), l.vector)
}

// direction returns a unit vector among the effects whitened by root. The first 2q
// attempts go both ways along q perpendicular axes, the first of which is that of the
// effects' third moments. Later attempts are random.
func direction(guess *core.Guess, root []float64, q int) []float64 {
	unit := thirdMoments(guess.Effects, root, q)
	if guess.Attempt >= 2*q || !(numeric.Norm(unit) > 0) {
		source := numeric.NewRand(guess.Seed)
		for a := range unit {
			unit[a] = source.NormFloat64()
		}
	}
	floats.Scale(1/numeric.Norm(unit), unit)
	if axis := guess.Attempt / 2; axis > 0 && axis < q {
		// The columns of a Householder reflection complete unit to an orthonormal basis.
		unit[0] += math.Copysign(1, unit[0])
		floats.Scale(-2*unit[axis]/numeric.Dot(unit, unit), unit)
		unit[axis]++
	}
	if guess.Attempt%2 == 1 {
		floats.Scale(-1, unit)
	}
	return unit
}

// thirdMoments returns Σ ‖z‖²z over the effects, centred and whitened by root.
func thirdMoments(effects, root []float64, q int) []float64 {
	mean, z, sum := make([]float64, q), make([]float64, q), make([]float64, q)
	for effect := range slices.Chunk(effects, q) {
		numeric.AddScaled(mean, float64(q)/float64(len(effects)), effect)
	}
	for effect := range slices.Chunk(effects, q) {
		floats.SubTo(z, effect, mean)
		numeric.SolveLower(root, z)
		numeric.AddScaled(sum, numeric.Dot(z, z), z)
	}
	return sum
}
