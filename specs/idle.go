package specs

import (
	"slices"

	"github.com/ranef-project/ranef/optimizers"
)

// idleKeys words each key that the spec sets and that none of its models reads. They are not
// refused, since one spec's keys may serve the several jobs of a batch.
func (p *Plan) idleKeys(solutions []*optimizers.Solution) (warnings []string) {
	if p.Spec.Starts > 0 && !p.Settings.Random {
		warnings = append(warnings, "starts has no effect without search: random; use effort to make the global search work harder")
	}
	if p.Settings.Effort > 0 && p.Settings.Effort != 1 && p.Settings.Random {
		warnings = append(warnings, "effort has no effect with search: random; use starts to make that search work harder")
	}
	takesMasses := slices.ContainsFunc(p.Models, p.readsMasses)
	takesMasses = takesMasses || len(p.ownMasses) == 0 && slices.ContainsFunc(solutions, func(s *optimizers.Solution) bool { return s.Masses > 0 })
	if len(p.Spec.Masses) > 0 && !takesMasses && len(p.ownMasses) > 0 {
		warnings = append(warnings, "masses has no effect: each family with masses gives its own")
	} else if len(p.Spec.Masses) > 0 && !takesMasses {
		warnings = append(warnings, "masses has no effect: family "+p.Spec.Family[0].Name+" has none; leave it out, or use a family such as msnpml")
	}
	if name := p.Spec.EStep.Name; p.IsAuto() && name != auto && !slices.ContainsFunc(solutions, func(s *optimizers.Solution) bool { return s.Method.EStep == name }) {
		warnings = append(warnings, "estep has no effect: "+name+" serves none of these models")
	}
	if name := p.Spec.CMStep.Name; p.IsAuto() && name != auto && !slices.ContainsFunc(solutions, func(s *optimizers.Solution) bool { return s.Method.CMStep == name }) {
		warnings = append(warnings, "cmstep has no effect: "+name+" serves none of these models")
	}
	if p.Spec.Nodes > 0 && !slices.ContainsFunc(solutions, integrates) {
		warnings = append(warnings, "nodes has no effect: the likelihood of these models is exact, and needs no quadrature")
	}
	return warnings
}

// integrates says whether a solution's likelihood was integrated numerically.
func integrates(s *optimizers.Solution) bool {
	return len(s.Data().Further) > 0 && !s.ResponseTraits().Gaussian || s.Method.EStep == "quadrature" || s.Method.EStep == "integrator"
}
