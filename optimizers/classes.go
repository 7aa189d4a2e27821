package optimizers

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Classes returns the n×g posterior probabilities that each group belongs to each
// class of a mixture, in the order of its weights. It is nil unless [core.Traits.Mixture].
//
//	P(class k | y_j) ∝ π_k f_k(y_j),
//
// where f_k is the likelihood under the law of that class alone.
func (s *Solution) Classes() ([]float64, error) {
	mixture, ok := s.optimum.(mixtureOptimum)
	if !ok || !s.traits.Mixture() {
		return nil, nil
	}
	return mixture.classes()
}

func (o *ecmOptimum) classes() ([]float64, error) {
	law, err := o.working.NewLaw(o.masses)
	if err != nil {
		return nil, err
	}
	single, err := o.newDriver(1)
	if err != nil {
		return nil, err
	}
	g, q := o.masses, single.Q
	at, weights := make([]float64, g*q), make([]float64, g)
	law.Masses(o.point.Theta, at, weights)

	probabilities := make([]float64, len(single.Data.Groups)*g)
	class := single.NewPoint()
	class.State = core.State{Beta: o.point.Beta, Phi: o.point.Phi, Theta: class.Theta, Psi: o.point.Psi}
	for k, weight := range weights {
		single.Law.Place(o.point.Theta, at[k*q:(k+1)*q], []float64{1}, class.Theta)
		for j, logLik := range o.workingPosteriors(single, class).LogLik {
			probabilities[j*g+k] = math.Log(weight) + logLik
		}
	}
	for group := range slices.Chunk(probabilities, g) {
		numeric.Softmax(group)
	}
	if law.Err() != nil {
		return nil, law.Err()
	}
	return probabilities, single.Law.Err()
}
