package core

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Support returns the K×q points and K weights of a law of point masses, and nil
// for a continuous law.
func Support(law Law, theta []float64, q int) (at, weights []float64) {
	points := law.Traits().Points
	if points == 0 {
		return nil, nil
	}
	at, weights = make([]float64, points*q), make([]float64, points)
	law.Points(theta, at, weights)
	return at, weights
}

// Moments returns the mean and the q×q covariance of a law of either kind.
func Moments(law Law, theta []float64, q int) (mean, covariance []float64) {
	mean, covariance = make([]float64, q), make([]float64, q*q)
	at, weights := Support(law, theta, q)
	if at == nil {
		law.Moments(theta, mean, covariance)
		return mean, covariance
	}
	numeric.WeightedMoments(mean, covariance, at, weights)
	return mean, covariance
}

// Draw returns m×q random effects from a law of either kind, and the m latent
// scales u that divide the groups' error variance.
func Draw(law Law, theta []float64, q, m int, seed uint64) (effects, scales []float64) {
	effects, scales = make([]float64, m*q), slices.Repeat([]float64{1}, m)
	at, weights := Support(law, theta, q)
	if at == nil {
		law.Draw(theta, seed, effects, scales)
		return effects, scales
	}
	source := numeric.NewRand(seed)
	for j := range m {
		k := numeric.Pick(source, weights)
		copy(effects[j*q:(j+1)*q], at[k*q:])
	}
	return effects, scales
}
