package optimizers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// ErrUnbounded marks the error of a model whose likelihood has no maximum.
var ErrUnbounded = errors.New("the likelihood is unbounded")

var errExactFit = fmt.Errorf("%w: the fixed effects fit the response exactly, so the error variance is zero: check that the response is not among the terms", ErrUnbounded)

// Fit returns the best optimum that the search finds.
//
// Earlier fits with the same terms, of any model, serve as further starts; the
// result is never below one whose model this one contains. A run that stops short is
// no error: see [Solution.Status]. Cancelling ctx ends the fit with its cause.
func (p *Problem) Fit(ctx context.Context, model core.Model, settings Settings, earlier ...*Solution) (*Solution, error) {
	return p.fit(ctx, model, settings, earlier, nil)
}

// fit is [Problem.Fit]. waiting lists the models that contain this one, and wait for its fit.
func (p *Problem) fit(ctx context.Context, model core.Model, settings Settings, earlier []*Solution, waiting []core.Model) (*Solution, error) {
	b, err := p.bind(model, settings)
	if err != nil {
		return nil, err
	}
	e, err := b.newEngine(ctx)
	if err != nil {
		return nil, err
	}
	if err := e.checkIdentified(ctx); err != nil {
		return nil, err
	}
	contained, err := b.fitContained(ctx, earlier, append(slices.Clip(waiting), b.model))
	if err != nil {
		return nil, err
	}
	return e.fit(ctx, append(contained, earlier...))
}

// fitContained fits the smaller models that the law names, unless they are among the earlier fits.
func (b *binding) fitContained(ctx context.Context, earlier []*Solution, waiting []core.Model) ([]*Solution, error) {
	settings := b.settings
	settings.EStep, settings.CMStep = nil, nil
	var contained []*Solution
	for _, nested := range b.law.Contains {
		family, err := settings.Registry.Families.Find(nested.Family)
		if err != nil {
			continue // The smaller model is only a start, and this registry does without it.
		}
		model := b.model
		model.Family, model.FamilyOptions, model.Masses = family, nested.Options, nested.Masses
		known := slices.Concat(earlier, contained)
		fitted := slices.ContainsFunc(known, func(s *Solution) bool { return s.binding.problem == b.problem && sameModel(s.Model, model) })
		// Families may name each other. One that is waiting is fitted again only with fewer masses.
		circular := slices.ContainsFunc(waiting, func(outer core.Model) bool {
			return sameFamily(outer, model) && (model.Masses >= outer.Masses || !family.Info().Masses)
		})
		if fitted || circular {
			continue
		}
		solution, err := b.problem.fit(ctx, model, settings, known, waiting)
		if errors.Is(err, core.ErrRefused) {
			continue
		}
		if err != nil {
			return nil, err
		}
		contained = append(contained, solution)
	}
	return contained, nil
}

// Reconcile makes the fits of a comparison agree with how their models nest. Each
// fit is tried from the next larger one with a mass dropped, and no fit is left below
// one whose model it contains. Improved fits replace their entries.
func (p *Problem) Reconcile(ctx context.Context, solutions []*Solution) error {
	// One pass settles a chain of nested models. The cap is for models that contain each
	// other and have not converged, which could go on passing small gains back and forth.
	const mostPasses = 8

	largestFirst := make([]int, len(solutions))
	for i := range largestFirst {
		largestFirst[i] = i
	}
	slices.SortStableFunc(largestFirst, func(i, j int) int { return solutions[j].Model.Masses - solutions[i].Model.Masses })
	for _, i := range largestFirst {
		larger := nextLarger(solutions[i].Model, solutions)
		if larger == nil || solutions[i].binding.settings.Random {
			continue
		}
		best, err := solutions[i].improvedFrom(ctx, larger)
		if err != nil {
			return err
		}
		solutions[i] = best
	}
	for range mostPasses {
		before := slices.Clone(solutions)
		for _, i := range slices.Backward(largestFirst) {
			best, err := solutions[i].improvedFrom(ctx, solutions[i].above(solutions)...)
			if err != nil {
				return err
			}
			solutions[i] = best
		}
		if slices.Equal(solutions, before) {
			break
		}
	}
	return nil
}

// improvedFrom returns what a search from other fits finds, if that is higher, and else s.
func (s *Solution) improvedFrom(ctx context.Context, others ...*Solution) (*Solution, error) {
	higher, err := s.optimum.improve(ctx, s, others)
	return cmp.Or(higher, s), err
}
