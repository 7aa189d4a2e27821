package uncertainty

import (
	"context"
	"fmt"
	"reflect"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/optimizers"
)

// NormalFits keeps the fits with normal effects to one data set, which the errors of other
// families are anchored to or checked against, so that a comparison makes each only once.
// It is safe for concurrent use.
//
// Users should not need it: [inference.Describe] makes those fits itself where it is given none.
type NormalFits struct {
	known []*optimizers.Solution

	lock sync.Mutex
	// anchors holds one for each model apart from its family.
	anchors map[string]*anchor
}

// NewNormalFits returns a store that uses a normal model among the known solutions,
// which were fitted with the given settings, and fits any other that it needs.
func NewNormalFits(settings optimizers.Settings, known ...*optimizers.Solution) *NormalFits {
	n := &NormalFits{anchors: map[string]*anchor{}}
	// An anchor must have full accuracy, which a user's own number of nodes may not give.
	if settings.Nodes == 0 {
		n.known = known
	}
	return n
}

// anchorOf returns a solution's anchor. A nil store keeps nothing.
func (n *NormalFits) anchorOf(ctx context.Context, s *optimizers.Solution) (*anchor, error) {
	if n == nil {
		n = NewNormalFits(optimizers.Settings{})
	}
	n.lock.Lock()
	defer n.lock.Unlock()
	model := s.Model
	model.Family, model.FamilyOptions, model.Masses, model.REML = normal.New(), nil, 0, false
	// A fit with normal effects anchors itself, at whatever accuracy its user asked for.
	key := fmt.Sprint(s.Traits().Gaussian, keyOf(model))
	if n.anchors[key] != nil {
		return n.anchors[key], nil
	}
	a, err := n.anchorBy(ctx, s, model)
	if traits := s.ResponseTraits(); err == nil && !a.isComplete() && !s.Traits().Gaussian && traits.Location && !traits.Gaussian {
		model.Response, model.ResponseOptions = responses.Normal(), nil
		a, err = n.anchorBy(ctx, s, model)
	}
	if err != nil {
		return nil, err
	}
	n.anchors[key] = a
	return a, nil
}

// anchorBy returns the anchor that a model with normal effects gives.
func (n *NormalFits) anchorBy(ctx context.Context, s *optimizers.Solution, model core.Model) (*anchor, error) {
	var likeliest, restricted *optimizers.Solution
	isOwn := s.Traits().Gaussian && !s.OffOptimum && model.Response.Info().Name == s.Model.Response.Info().Name
	switch {
	case isOwn && s.Model.REML:
		restricted = s
	case isOwn:
		likeliest = s
	default:
		likeliest = n.fit(ctx, s, model)
	}
	// Knapp and Hartung's errors allow for few studies by themselves.
	suffices := isOwn && model.Structure.Known()
	if likeliest != nil && likeliest.ResponseTraits().Gaussian && (restrictionMatters(s.Data()) || model.DF == core.KenwardRoger) && !suffices {
		model.REML = true
		restricted = n.fit(ctx, s, model)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return newAnchor(ctx, s, likeliest, restricted)
}

// restrictionMatters says whether REML could differ from maximum likelihood. With p fixed effects
// and m levels, a variance differs by at most about p/m.
func restrictionMatters(data *core.Data) bool {
	// This leaves a standard error the same to one part in 2,000.
	const negligible = 1e-3
	return float64(len(data.Fixed)) > negligible*float64(strata.FewestLevels(data))
}

// keyOf words all of a model but its family.
func keyOf(model core.Model) string {
	response := model.Response.Info().Name
	model.Family, model.FamilyOptions, model.Response = nil, nil, nil
	return fmt.Sprint(response, model)
}

// fit returns the fit of a model with normal effects to a solution's data. It returns nil
// if there is none, which is no fault of the solution.
func (n *NormalFits) fit(ctx context.Context, s *optimizers.Solution, model core.Model) *optimizers.Solution {
	for _, known := range n.known {
		if reflect.DeepEqual(known.Model.Family, model.Family) && keyOf(known.Model) == keyOf(model) && known.Status == core.Converged {
			return known
		}
	}
	fitted, err := s.FitBeside(ctx, model)
	if err != nil {
		return nil
	}
	return fitted
}
