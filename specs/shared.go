package specs

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers"
)

// A law that shares its scale with the errors can win a comparison for the errors' sake alone, where
// their variance differs among groups. The same law of the effects alone tells the two causes apart.

// splitSharedGain says how much of the chosen fit's gain over normal effects is left when its errors
// are normal. It returns nil unless that fit shares its scale, and has won over another family.
func (c *comparison) splitSharedGain(ctx context.Context, chosen *optimizers.Solution) (*core.SharedGain, error) {
	isUnshared := func(s *optimizers.Solution) bool { return !s.Traits().SharedScale }
	// A study's replicates come from no table, and nobody reads their comparisons.
	isDrawn := c.plan.Spec.Data.Path == "" && c.plan.Spec.Data.Table == nil
	if traits := chosen.Traits(); !traits.SharedScale || !traits.Density || isDrawn || !slices.ContainsFunc(c.solutions, isUnshared) {
		return nil, nil
	}
	plain, alone := chosen.Model.Under(core.Choice{Family: normal.New()}), chosen.Model
	alone.Unshared = true
	if slices.ContainsFunc(alone.Family.Info().Options, func(o core.Option) bool { return o.Name == "shared" }) {
		// The family's own way is the quicker.
		alone.FamilyOptions = core.Options{}
		maps.Copy(alone.FamilyOptions, chosen.Model.FamilyOptions)
		alone.FamilyOptions["shared"] = false
	}
	settings := c.shortPlan().Settings
	settings.EStep, settings.CMStep = nil, nil
	fits := slices.Clone(c.solutions)
	for _, model := range []core.Model{plain, alone} {
		fit, err := c.problem.Fit(ctx, model, settings, fits...)
		if errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded) {
			return nil, nil
		}
		if err != nil {
			return nil, err
		}
		fits = append(fits, fit)
	}
	base, twin := fits[len(fits)-2], fits[len(fits)-1]
	return &core.SharedGain{Shared: chosen.LogLik - base.LogLik, Alone: twin.LogLik - base.LogLik}, nil
}
