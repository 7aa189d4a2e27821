package specs

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

// This file holds what ranef 0.1.0 did and later releases do otherwise. None of it may change.

// The components of 0.1.0. A user could give any other name to a component of their own.
var (
	legacyFamilies  = []string{"msnpml", "npml", "normal", "signflip", "symmetric", "normalmix", "t", "skewnormal", "skewt"}
	legacyResponses = []string{"normal", "t", "laplace", "contaminated", "binomial", "poisson", "gamma"}
	legacyESteps    = []string{"summary", "rows", "quadrature"}
	legacyCMSteps   = []string{"joint", "ecm", "multicycle"}
	legacyCriteria  = []string{"aic", "bic", "bic_groups", "icl", "cv"}
)

// yieldNewerNames lets a user's component take the place of a built-in one that 0.1.0 lacked.
func yieldNewerNames(registry *core.Registry) {
	yieldAllBut(&registry.Families, legacyFamilies)
	yieldAllBut(&registry.Responses, legacyResponses)
	yieldAllBut(&registry.ESteps, legacyESteps)
	yieldAllBut(&registry.CMSteps, legacyCMSteps)
	yieldAllBut(&registry.Criteria, legacyCriteria)
}

func yieldAllBut[T described](components *core.Components[T], kept []string) {
	components.Yield(namesWhere(components, func(c T) bool { return !slices.Contains(kept, c.Info().Name) })...)
}
