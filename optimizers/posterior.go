package optimizers

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Posteriors returns each group's log-likelihood and the posterior of its random
// effects. Probabilities follow [Solution.At]. The log-likelihoods are never restricted ones.
func (s *Solution) Posteriors() (*core.Posteriors, error) {
	if s.Averaged != nil {
		return s.pooledPosteriors()
	}
	posteriors, err := s.optimum.Posteriors()
	if err != nil {
		return nil, err
	}
	s.binding.model.UserPosteriors(posteriors)
	return posteriors, nil
}

// LogGradient returns log(1 + D(b)/n) at each of m×q points b, where
//
//	D(b) = Σ_j f(y_j | b)/f(y_j) − n
//
// is the gradient function, averaged over b's orbit. Where it is above zero, a further
// mass would raise the likelihood. It is nil for a family that cannot add a point mass.
func (s *Solution) LogGradient(points []float64) ([]float64, error) {
	points = slices.Clone(points)
	s.binding.model.Frame.WorkingEffects(points)
	return s.optimum.LogGradient(points)
}

// Classes returns the n×g posterior probabilities that each group belongs to each
// class of a mixture, in the order of its weights. It is nil unless [core.Traits.Mixture].
//
//	P(class k | y_j) ∝ π_k f_k(y_j),
//
// where f_k is the likelihood under the law of that class alone.
func (s *Solution) Classes() ([]float64, error) {
	if !s.traits.Mixture() {
		return nil, nil
	}
	return s.optimum.Classes()
}

// Joint returns what the rows say of all the effects together. It is nil unless the model
// has several terms, all of them normal, and errors whose covariance has no parameters.
func (s *Solution) Joint(ctx context.Context) (*core.Joint, error) {
	if s.Averaged != nil {
		return nil, nil
	}
	return s.optimum.Joint(ctx)
}
