package optimizers

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/search"
	"github.com/ranef-project/ranef/optimizers/internal/identify"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// ErrUnbounded marks the error of a model whose likelihood has no maximum.
var ErrUnbounded = working.ErrUnbounded

// Fit returns the best optimum that the search finds.
//
// Earlier fits with the same terms, of any model, serve as further starts; the
// result is never below one whose model this one contains. A run that stops short is
// no error: see [Solution.Status]. Cancelling ctx ends the fit with its cause.
func (p *Problem) Fit(ctx context.Context, model core.Model, settings Settings, earlier ...*Solution) (*Solution, error) {
	if model.Objective != nil {
		return p.fitRobustly(ctx, model, settings, earlier)
	}
	if model.Candidates() != nil {
		return p.fitAverage(ctx, model, settings, withMembers(earlier))
	}
	return p.fit(ctx, model, settings, withMembers(earlier), nesting{})
}

// nesting is where a fit stands among those of the models that contain it. The zero value serves the outermost.
type nesting struct {
	// waiting lists those models, which wait for its fit.
	waiting []core.Model
	// fitted holds the fits of all that the outermost contains so far, since two models often contain one third.
	fitted *[]*Solution
}

// fit is [Problem.Fit] within other fits.
func (p *Problem) fit(ctx context.Context, model core.Model, settings Settings, earlier []*Solution, within nesting) (*Solution, error) {
	b, err := p.bind(ctx, model, settings)
	if err != nil {
		return nil, err
	}
	engine, err := b.newEngine(ctx, 0)
	if err != nil {
		return nil, err
	}
	if err := p.checker.Check(ctx, b.model); err != nil {
		return nil, err
	}
	if within.fitted == nil {
		within.fitted = new([]*Solution)
	}
	within.waiting = append(slices.Clip(within.waiting), b.model.Model)
	contained, err := b.fitContained(ctx, earlier, within)
	if err != nil {
		return nil, err
	}
	known := append(contained, earlier...)
	solution, err := b.solution(b.climb(ctx, engine, known))
	if err != nil {
		return nil, err
	}
	if err := identify.CheckDispersion(b.model, solution.Parameters.Fixed); err != nil {
		return nil, err
	}
	b.settings.Log.Info("fitted", zap.String("model", b.model.Label()), zap.Float64("loglik", solution.LogLik), zap.String("status", string(solution.Status)),
		zap.Int("runs", solution.Search.Runs), zap.Int("reached", solution.Search.Reached), zap.Int("cycles", cmp.Or(solution.Search.Cycles, solution.Iterations)))
	solution, err = solution.withoutAbsorbed(ctx, engine)
	if err != nil {
		return nil, err
	}
	return solution.settle(ctx, known)
}

// climb finds the binding's optimum: by a search, or under [Problem.Continue] from the model's own earlier fit.
func (b *binding) climb(ctx context.Context, engine working.Engine, known []*Solution) (*working.Optimum, error) {
	if b.model.Traits.Gaussian && b.settings.EStep != nil {
		return b.climbNormal(ctx, engine, known)
	}
	if own := where(known, func(s *Solution) bool { return b.settings.onward && sameModel(s.Model, b.model.Model) }); own != nil {
		if optimum, err := engine.Improve(ctx, b.starts(own)); optimum != nil || err != nil {
			return optimum, err
		}
	}
	return engine.Fit(ctx, b.starts(known))
}

// climbNormal tries the rival peaks of normal effects from a fresh start, which is the cheapest. A fit
// by REML spares that search where its twin by maximum likelihood has met no rival.
func (b *binding) climbNormal(ctx context.Context, engine working.Engine, known []*Solution) (*working.Optimum, error) {
	likeliest := b.model.Model
	likeliest.REML = false
	if twin := b.find(likeliest, known); b.model.REML && twin != nil && twin.optimum.Alone {
		optimum, err := engine.Climb(ctx, twin.optimum.Point)
		if err == nil && optimum.Status == core.Converged {
			return optimum, nil
		}
	}
	return engine.Fit(ctx, nil)
}

// withoutAbsorbed moves a fit by REML to the one of its equal optima at which no absorbed effect varies.
func (s *Solution) withoutAbsorbed(ctx context.Context, engine working.Engine) (*Solution, error) {
	if !s.Model.REML {
		return s, nil
	}
	p, anyAbsorbed := identify.WithoutAbsorbed(s.binding.model, s.Parameters)
	if !anyAbsorbed {
		return s, nil
	}
	moved, err := s.binding.restoreAtBestFixed(ctx, engine, p)
	if err != nil {
		return nil, err
	}
	moved.Status, moved.Iterations, moved.Trace, moved.Search, moved.Warnings = s.Status, s.Iterations, s.Trace, s.Search, s.Warnings
	return moved, nil
}

// restoreAtBestFixed returns the normal model at some variances, with β by generalised least squares.
func (b *binding) restoreAtBestFixed(ctx context.Context, engine working.Engine, p core.Parameters) (*Solution, error) {
	start, err := b.restore(ctx, engine, p)
	if err != nil {
		return nil, err
	}
	surface, err := start.Surface(ctx)
	if err != nil {
		return nil, err
	}
	x, fixed := surface.At, len(p.Fixed)
	root, step := surface.FixedInformation(x), surface.Gradient(x)[:fixed]
	numeric.CholeskyAbove(root, fixed, 0, 0)
	numeric.Solve(root, step)
	numeric.AddScaled(x[:fixed], 1, step)
	p.Fixed = surface.Parameters(x).Fixed
	return b.restore(ctx, engine, p)
}

// settle climbs from where the search may not have started: the response's own
// restarts, and then any fit of a contained model that is still higher.
func (s *Solution) settle(ctx context.Context, known []*Solution) (best *Solution, err error) {
	best = s
	for _, values := range s.binding.model.Distribution.Restarts(s.Parameters.Response) {
		restart := *s
		restart.Parameters.Response = values
		best, err = best.improvedFrom(ctx, &restart)
		if err != nil {
			return nil, err
		}
	}
	alike := where(known, func(other *Solution) bool {
		return other.binding.problem == s.binding.problem && other.Model.REML == s.Model.REML
	})
	return best.improvedFrom(ctx, best.above(alike)...)
}

// containedFamilies returns the smaller models that the law names. Each is only a start,
// so a registry may do without it.
func (b *binding) containedFamilies() (models []core.Model) {
	for _, nested := range b.model.Traits.Contains {
		family, err := b.settings.Registry.Families.Original(nested.Family)
		if err == nil {
			models = append(models, b.model.Under(core.Choice{Family: family, Options: nested.Options, Masses: nested.Masses}))
		}
	}
	return models
}

// containedResponses returns the smaller models that the response names.
func (b *binding) containedResponses() (models []core.Model) {
	for _, nested := range b.model.Distribution.Traits().Contains {
		response, err := b.settings.Registry.Responses.Original(nested.Response)
		if err != nil {
			continue
		}
		model := b.model.Model
		model.Response, model.ResponseOptions = response, nested.Options
		// Normal errors that shared the law's scale would be another model.
		law, err := model.Law(b.problem.data.Random, nil)
		model.Unshared = model.Unshared || err == nil && law.Traits().SharedScale
		models = append(models, model)
	}
	return models
}

// find returns a model's fit to the binding's data among some solutions, or nil.
func (b *binding) find(model core.Model, solutions []*Solution) *Solution {
	for _, s := range solutions {
		if s.binding.problem == b.problem && sameModel(s.Model, model) && s.Model.Unshared == model.Unshared {
			return s
		}
	}
	return nil
}

// containedEffort scales the search of a contained model. It is only a start and a floor, and the
// larger model's own search covers the same ground.
const containedEffort = 0.25

// fitContained fits the smaller models that the law and the response name, unless they are among the earlier fits.
func (b *binding) fitContained(ctx context.Context, earlier []*Solution, within nesting) ([]*Solution, error) {
	settings := b.settings
	if settings.uncontained {
		return nil, nil
	}
	settings.EStep, settings.CMStep = nil, nil
	settings.Effort *= containedEffort
	// What a contained model contains is only the start of a start.
	settings.Brief = settings.Brief || len(within.waiting) > 1
	var contained []*Solution
	for _, model := range slices.Concat(b.containedFamilies(), b.containedResponses()) {
		known := slices.Concat(earlier, contained)
		fitted := b.find(model, known) != nil
		// Models may name each other. One that is waiting is fitted again only with fewer masses.
		circular := slices.ContainsFunc(within.waiting, func(outer core.Model) bool {
			return sameFamily(outer, model) && sameResponse(outer, model) && (model.Masses >= outer.Masses || !model.Family.Info().Masses)
		})
		if fitted || circular {
			continue
		}
		if solution := b.find(model, *within.fitted); solution != nil && settings.Brief {
			contained = append(contained, solution)
			continue
		}
		solution, err := b.problem.fit(ctx, model, settings, known, within)
		if errors.Is(err, core.ErrRefused) {
			continue
		}
		if err != nil {
			return nil, err
		}
		contained = append(contained, solution)
		*within.fitted = append(*within.fitted, solution)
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
	b := s.binding
	starts := b.starts(withMembers(others))
	if starts == nil || s.Averaged != nil {
		return s, nil
	}
	engine, err := b.newEngine(ctx, s.optimum.Refinement)
	if err != nil {
		return s, err
	}
	optimum, err := engine.Improve(ctx, starts)
	if err != nil || optimum == nil {
		return s, err
	}
	optimum.Search.Runs += s.Search.Runs
	optimum.Search.Cycles += s.Search.Cycles
	if b.model.UserLogLik(optimum.LogLik)-s.maximised() < search.Agree {
		optimum.Search.Reached += s.Search.Reached
	}
	found, err := b.solution(optimum, nil)
	if err != nil || !s.below(found) {
		return s, err
	}
	return found, nil
}
