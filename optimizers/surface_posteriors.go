package optimizers

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Posteriors returns the Mean and Covariance of every term's effects at x, in the user's
// units, the first term first. It is nil where x has no likelihood.
func (s *Surface) Posteriors(x []float64) []core.Posteriors { return s.surface.posteriors(x) }

func (s *ecmSurface) posteriors(x []float64) []core.Posteriors {
	if s.ctx.Err() != nil {
		return nil
	}
	s.moveTo(x)
	first := s.engine.workingPosteriors(s.driver, s.point)
	further := s.engine.furtherPosteriors(&s.point.State, first)
	s.engine.frame.UserEffects(first.Mean, first.Covariance)
	return append([]core.Posteriors{*first}, further...)
}

func (s *factorsSurface) posteriors(x []float64) (terms []core.Posteriors) {
	s.optimum.lock.Lock()
	defer s.optimum.lock.Unlock()
	modes, covariances := s.optimum.evaluator.Effects(s.ctx, s.optimum.withKnown(x))
	for t := range modes {
		term := core.Posteriors{Mean: slices.Clone(modes[t]), Covariance: slices.Clone(covariances[t])}
		s.optimum.frames[t].UserEffects(term.Mean, term.Covariance)
		terms = append(terms, term)
	}
	return terms
}
