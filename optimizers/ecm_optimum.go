package optimizers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// ecmOptimum is the [optimum] of an [ecmEngine]: an evaluated point in working
// coordinates, with the number of masses that it is bound to.
type ecmOptimum struct {
	*ecmEngine
	masses int
	point  *driver.Point
}

func (o *ecmOptimum) climb(ctx context.Context, settings Settings) (*Solution, error) {
	b, err := o.problem.bind(o.model, settings)
	if err != nil {
		return nil, err
	}
	e, err := newECMEngine(ctx, b)
	if err != nil {
		return nil, err
	}
	if e.settings.EStep.Info().Name == o.settings.EStep.Info().Name && e.settings.Nodes == o.settings.Nodes {
		e, err = e.atLevel(ctx, o.working.Setup.Refinement)
		if err != nil {
			return nil, err
		}
	}
	d, err := e.newDriver(o.masses)
	if err != nil {
		return nil, err
	}
	result := &search.Result{Point: d.NewPoint(), Masses: o.masses}
	result.Point.Set(o.point)
	result.Status, result.Trace = d.Climb(ctx, result.Point, e.limits(), nil)
	result.Report = core.Search{Runs: 1, Reached: 1, Cycles: d.Steps}
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case d.Law.Err() != nil:
		return nil, d.Law.Err()
	case result.Status == core.Unbounded:
		return nil, fmt.Errorf("%s: %w", e.label(), ErrUnbounded)
	}
	return e.solution(result)
}

func (o *ecmOptimum) improve(ctx context.Context, own *Solution, from []*Solution) (*Solution, error) {
	starts := o.starts(from)
	if len(starts) == 0 {
		return nil, nil
	}
	result, err := o.newSearch().RunFrom(ctx, starts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.label(), err)
	}
	found, err := o.conclude(ctx, result)
	if errors.Is(err, ErrUnbounded) {
		return nil, nil
	}
	if err != nil || !own.below(found) {
		return nil, err
	}
	found.Search.Runs += own.Search.Runs
	found.Search.Cycles += own.Search.Cycles
	if found.maximised()-own.maximised() < search.Agree {
		found.Search.Reached += own.Search.Reached
	}
	law, err := o.working.NewLaw(found.Masses)
	if err != nil {
		return nil, err
	}
	found.Warnings = found.optimum.(*ecmOptimum).warnings(found, law)
	return found, nil
}

// warnings words what a user should know of the solution at this optimum.
func (o *ecmOptimum) warnings(s *Solution, law core.Law) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	switch s.Status {
	case core.IterationLimit:
		warn("The fit had not converged after %d cycles. Raise max_iterations.", s.Iterations)
	case core.LikelihoodFell:
		warn("An update lowered the likelihood, so the fit stopped. That is a fault in the family, response or CM-step: \"ranef conform\" can find it.")
	case core.Stalled:
		warn("No step could raise the likelihood, though its gradient is not zero. Try another seed, or rescale extreme values.")
	case core.NotFinite:
		warn("An update was not a finite number, so the fit stopped before it converged.")
	}
	if s.Masses < s.Model.Masses {
		warn("Only %d of the %d masses are in effect: the others emptied or met another. Parameters are counted for %d.", s.Masses, s.Model.Masses, s.Masses)
	}
	if separated := cmp.Or(o.split, runawayWarning(s, o.point)); separated != "" {
		warnings = append(warnings, separated)
	}
	warnings = append(warnings, absorbedWarnings(o.problem.data, o.frame)...)
	warnings = append(warnings, o.accuracyWarnings()...)
	warnings = append(warnings, law.Limits(s.Parameters.Family)...)
	warnings = append(warnings, o.errorWarnings(s)...)
	// In working coordinates, a map that keeps the effects to the data's scale has entries near one.
	if slices.ContainsFunc(s.traits.Links, func(link core.Link) bool { return numeric.Norm(link.Map) > 100 }) {
		warn("The symmetry refers to random terms that are far from centred or differ greatly in scale, so it sends masses far from the data " +
			"and the search is less sure. Centre and scale the covariates, if that is the symmetry you mean.")
	}
	if s.Status == core.Converged && s.Search.Reached == 1 && s.Search.Runs > 2 {
		way := "effort"
		if s.binding.settings.Random {
			way = "starts, or use the global search"
		}
		warn("Only one of %d runs reached this optimum, so there may be a better one. Raise %s.", s.Search.Runs, way)
	}
	return warnings
}
