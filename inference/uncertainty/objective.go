package uncertainty

import (
	"context"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/optimizers"
)

// An objective is no likelihood, so its curvature says nothing of an estimate's error. Its errors
// are anchored to the normal model on the groups that are not outlying. The distance between the
// two fits then takes in whatever the objective loses by its weights.

// CheckObjective refuses the kinds of errors that a fit by the named objective cannot have.
func (k Kind) CheckObjective(name string) error {
	if k == Observed || k == Sandwich || k == Scores {
		return core.Refuse("se: %s needs a likelihood, which the objective %s is not: use se: auto, or a bootstrap", k, name)
	}
	return nil
}

// newRobust is [New] for a solution with an objective.
func newRobust(ctx context.Context, s *optimizers.Solution, kind Kind) (*Analysis, error) {
	if err := kind.CheckObjective(s.Model.Objective.Info().Name); err != nil {
		return nil, err
	}
	sound, err := s.Sound(ctx)
	if err != nil {
		return nil, err
	}
	u, err := New(ctx, sound, kind, nil)
	if err != nil {
		return nil, err
	}
	if u.kind != Anchored {
		return nil, core.Refuse("the groups that the objective keeps have no fit with normal effects, which its errors rest on: use se: none with a bootstrap")
	}
	u.whole = s
	return u, nil
}

// onAllGroups returns the normal model's expansion, with the posteriors of the outlying groups too.
func (u *Analysis) onAllGroups(ctx context.Context, normal *delta.Expansion) (e *delta.Expansion, err error) {
	if u.whole == nil {
		return normal, nil
	}
	e = new(*normal)
	e.Solution, e.Surface, err = normal.Solution.Widened(ctx, normal.Surface, u.whole)
	return e, err
}
