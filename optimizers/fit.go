package optimizers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/search"
	"github.com/ranef-project/ranef/optimizers/internal/separation"
)

// ErrUnbounded marks the error of a model whose likelihood has no maximum.
var ErrUnbounded = errors.New("the likelihood is unbounded")

// Fit returns the best optimum that the search finds.
//
// Earlier fits with the same terms, of any model, serve as further starts; the
// result is never below one whose model this one contains. A run that stops short is
// no error: see [Solution.Status]. Cancelling ctx ends the fit with its cause.
func (p *Problem) Fit(ctx context.Context, model core.Model, settings Settings, earlier ...*Solution) (*Solution, error) {
	b, err := p.bind(model, settings)
	if err != nil {
		return nil, err
	}
	if err := b.checkIdentified(); err != nil {
		return nil, err
	}
	contained, err := b.fitContained(ctx, earlier)
	if err != nil {
		return nil, err
	}
	return b.search(ctx, b.starts(append(contained, earlier...)), true)
}

// checkIdentified refuses a model that the data cannot determine.
func (b *binding) checkIdentified() error {
	data, response := b.problem.data, b.response.Traits()
	groups, q := len(data.Groups), len(data.Random)
	binary := response.Binomial && (data.Trials == nil || slices.Max(data.Trials) <= 1)
	switch {
	case b.model.Masses > groups:
		return core.Refuse("%s: %d groups cannot identify more than %d masses: ask for fewer", b.label(), groups, groups)
	case b.problem.longest == 1 && (binary || !response.Discrete):
		return core.Refuse("every group has only one row, so the random effects cannot be identified apart from the rows' own variation: check the grouping column")
	case b.problem.longest <= q && response.Location && b.traits.Points == 0:
		return core.Refuse("%s: no group has more rows than the %d random terms, so their covariance cannot be identified apart from the error variance: use fewer random terms", b.label(), q)
	case b.frame.Exact:
		return fmt.Errorf("%w: the fixed effects fit the response exactly, so the error variance is zero: check that the response is not among the terms", ErrUnbounded)
	}
	return separation.Check(data, response)
}

// fitContained fits the smaller models that the law names, unless they are among the earlier fits.
func (b *binding) fitContained(ctx context.Context, earlier []*Solution) (contained []*Solution, err error) {
	settings := b.settings
	settings.EStep, settings.CMStep = nil, nil
	for _, nested := range b.traits.Contains {
		model := b.model
		model.FamilyOptions, model.Masses = nested.Options, nested.Masses
		if model.Family, err = settings.Registry.Families.Find(nested.Family); err != nil {
			continue
		}
		known := append(slices.Clip(earlier), contained...)
		if sameModel(model, b.model) || slices.ContainsFunc(known, func(s *Solution) bool { return s.binding.problem == b.problem && sameModel(s.Model, model) }) {
			continue
		}
		switch solution, err := b.problem.Fit(ctx, model, settings, known...); {
		case err == nil:
			contained = append(contained, solution)
		case !errors.Is(err, core.ErrRefused):
			return nil, err
		}
	}
	return contained, nil
}

// search runs the search from known starts, and from fresh ones too if asked.
func (b *binding) search(ctx context.Context, known []search.Start, fresh bool) (*Solution, error) {
	label := b.label()
	s := search.Search{
		Whole: b.whole, NewSite: b.newSite, NewEngine: b.newEngine, Traits: b.traits, Masses: b.model.Masses,
		Sample: b.sampleSize(), Effort: b.settings.Effort, Seed: b.settings.Seed, Threads: b.settings.Threads,
		Limits: b.limits(), Kernel: b.kernel, Log: b.settings.Log,
		Progress: func(done int) { b.settings.Progress(label, done, 0) },
	}
	if b.settings.Random {
		s.Starts = b.settings.Starts
	}
	result, err := s.Run(ctx, known, fresh)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", label, err)
	case result.Status == core.Unbounded:
		way := "Use fewer masses or random terms"
		if b.traits.SharedScale {
			way = "Fix df at a larger value, or use fewer random terms"
		}
		return nil, fmt.Errorf("%s: %w: the model can fit rows exactly, so the error variance falls to zero. %s", label, ErrUnbounded, way)
	case math.IsNaN(result.Point.LogLik):
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at any start", label)
	}
	solution, err := b.solution(result)
	if err != nil {
		return nil, err
	}
	b.settings.Log.Info("fitted", zap.String("model", label), zap.Float64("loglik", solution.LogLik), zap.String("status", string(solution.Status)),
		zap.Int("runs", solution.Search.Runs), zap.Int("reached", solution.Search.Reached), zap.Int("cycles", solution.Search.Cycles))
	return solution, nil
}

// sampleSize is the number of groups that is enough to find the shape of an optimum.
// An E-step that reads the rows pays for each of them, and gets fewer groups.
func (b *binding) sampleSize() int {
	const groups, rows, fewest = 2000, 5000, 200
	if b.response.Traits().Gaussian {
		return max(groups, 20*b.model.Masses)
	}
	data := b.problem.data
	return max(fewest, 20*b.model.Masses, rows*len(data.Groups)/len(data.Y))
}

// Reconcile makes the fits of a comparison agree with how their models nest. Each
// fit is tried from the next larger one with a mass dropped, and no fit is left below
// one whose model it contains. Improved fits replace their entries.
func (p *Problem) Reconcile(ctx context.Context, solutions []*Solution) error {
	order := make([]int, len(solutions))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return solutions[j].Model.Masses - solutions[i].Model.Masses })
	for _, i := range order {
		if larger := nextLarger(solutions[i].Model, solutions); larger != nil && !solutions[i].binding.settings.Random {
			if _, err := improve(ctx, &solutions[i], larger); err != nil {
				return err
			}
		}
	}
	// One pass settles a chain of nested models. The cap is for models that contain each
	// other and have not converged, which could go on passing small gains back and forth.
	for again, passes := true, 0; again && passes < 8; passes++ {
		again = false
		for _, i := range slices.Backward(order) {
			improved, err := improve(ctx, &solutions[i], solutions[i].above(solutions)...)
			if err != nil {
				return err
			}
			again = again || improved
		}
	}
	return nil
}

// improve searches from other fits alone, and replaces a solution if that ends higher.
func improve(ctx context.Context, solution **Solution, from ...*Solution) (bool, error) {
	old := *solution
	starts := old.binding.starts(from)
	if len(starts) == 0 {
		return false, nil
	}
	found, err := old.binding.search(ctx, starts, false)
	if errors.Is(err, ErrUnbounded) {
		return false, nil
	}
	if err != nil || !old.below(found) {
		return false, err
	}
	found.Search.Runs += old.Search.Runs
	found.Search.Cycles += old.Search.Cycles
	if found.LogLik-old.LogLik < search.Agree {
		found.Search.Reached += old.Search.Reached
	}
	found.Warnings = found.warnings()
	*solution = found
	return true, nil
}
