package specs

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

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

// withLegacyDefaults fills in the defaults of 0.1.0 that have changed since.
func (s Spec) withLegacyDefaults() Spec {
	if s.SE == "" {
		s.SE = "observed"
	}
	s.Data.Legacy = true
	return s
}

// serves says whether an E-step may fit a law with a response under this plan.
func (p *Plan) serves(step core.EStep, law core.Traits, response core.ResponseTraits) bool {
	if !step.Supports(law, response) {
		return false
	}
	if !p.legacy {
		return true
	}
	switch name := step.Info().Name; name {
	case "summary":
		return response.Gaussian
	case "rows":
		return law.Points > 0
	case "quadrature":
		return law.Gaussian && response.LogConcave
	default:
		isUsersOwn := !p.Settings.Registry.ESteps.Yields(name)
		return isUsersOwn
	}
}

// useLegacyIntervals makes every interval the estimate ± z standard errors. It drops the
// tests, which would disagree with such intervals.
func useLegacyIntervals(fit *core.Fit) {
	for i := range fit.Estimates {
		e := &fit.Estimates[i]
		e.Lower, e.Upper = nil, nil
		e.Statistic, e.DF, e.PValue = nil, nil, nil
		if e.SE == nil {
			continue
		}
		margin := distuv.UnitNormal.Quantile((1+fit.Level)/2) * *e.SE
		e.Lower, e.Upper = new(e.Estimate-margin), new(e.Estimate+margin)
	}
}
