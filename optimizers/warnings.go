package optimizers

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// endWarnings words a climb that ended short of an optimum, or with fewer masses than it began with.
func (s *Solution) endWarnings() (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	switch s.Status {
	case core.IterationLimit:
		warn("The fit had not converged after %d cycles. Raise max_iterations.", s.Iterations)
	case core.LikelihoodFell:
		warn("An update lowered the likelihood, so the fit stopped. That is a fault in the family, response or CM-step: \"ranef conform\" can find it.")
	case core.Stalled:
		warn("No step could raise the likelihood, though its gradient is not zero. Try another seed or fewer random terms, or rescale extreme values.")
	case core.NotFinite:
		warn("An update was not a finite number, so the fit stopped before it converged.")
	}
	if s.Masses < s.Model.Masses {
		warn("Only %d of the %d %s are in effect: the others emptied or met another. Parameters are counted for %d.", s.Masses, s.Model.Masses, s.Model.Counted(), s.Masses)
	}
	return warnings
}

// searchWarnings words what makes the search less sure, and the settings that it could not follow.
func (s *Solution) searchWarnings() (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	settings := s.binding.settings
	if settings.EStep == nil && settings.Nodes > 0 && (s.Approximated != nil || s.Method.EStep == "nested") {
		warn("The number of nodes has no effect here, since the integrator places its own. With the family normal, 1 asks for Laplace's approximation, and any other for this likelihood.")
	}
	if settings.EStep == nil && s.traits.Gaussian && (settings.Random || settings.Plain || settings.Effort > 1) {
		warn("The keys search, effort and accelerate have no effect on normal effects with several random terms, which climb by Newton steps from starts of their own.")
	}
	// In working coordinates, a map that keeps the effects to the data's scale has entries near one.
	if slices.ContainsFunc(s.traits.Links, func(link core.Link) bool { return numeric.Norm(link.Map) > 100 }) {
		warn("The symmetry refers to random terms that are far from centred or differ greatly in scale, so it sends masses far from the data " +
			"and the search is less sure. Centre and scale the covariates, if that is the symmetry you mean.")
	}
	if s.Status == core.Converged && s.Search.Reached == 1 && s.Search.Runs > 2 {
		way := "effort"
		if settings.Random {
			way = "starts, or use the global search"
		}
		warn("Only one of %d runs reached this optimum, so there may be a better one. Raise %s.", s.Search.Runs, way)
	}
	return warnings
}
