package optimizers

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/ecm"
)

// GrossValues words the other cause of an error variance that seems to vanish under an objective.
const GrossValues = "Values that lie a million SDs from the rest have that effect too: declare such a code missing"

// Weighting is what an objective made of the groups.
type Weighting struct {
	// Value and Refitted are as in [core.FitObjective], and so is StartGroups.
	Value       float64
	Refitted    bool
	StartGroups int
	// Weights follows the data's groups. Outlying marks those that both the objective and its
	// robust start set aside.
	Weights  []float64
	Outlying []bool
}

// SetAside marks the groups with less than half the median weight.
func (w *Weighting) SetAside() []bool {
	median := slices.Sorted(slices.Values(w.Weights))[len(w.Weights)/2]
	marks := make([]bool, len(w.Weights))
	for j, weight := range w.Weights {
		marks[j] = weight < median/2 || weight == 0
	}
	return marks
}

// fitRobustly is [Problem.Fit] for a model with an objective.
func (p *Problem) fitRobustly(ctx context.Context, model core.Model, settings Settings, earlier []*Solution) (*Solution, error) {
	if _, err := p.bind(ctx, model, settings); err != nil {
		return nil, err
	}
	screen, err := p.Screen(ctx, model, settings)
	if err != nil {
		return nil, err
	}
	kept, err := NewProblem(KeptByAll(screen))
	if err != nil {
		return nil, err
	}
	basis, err := kept.Fit(ctx, model.ByLikelihood(), settings, earlier...)
	if err != nil {
		return nil, err
	}
	return screen.Fit(ctx, basis)
}

// Fit maximises the objective on all the groups. It climbs from basis, which is any family's fit
// by likelihood to [KeptByAll], and takes that fit's settings.
func (s *Screen) Fit(ctx context.Context, basis *Solution) (*Solution, error) {
	if basis.Averaged != nil {
		return s.fitAverage(ctx, basis)
	}
	solution, err := s.fit(ctx, basis)
	if err != nil && ctx.Err() == nil {
		err = fmt.Errorf("objective %s: %w", s.model.Objective.Info().Name, err)
	}
	return solution, err
}

func (s *Screen) fit(ctx context.Context, basis *Solution) (*Solution, error) {
	start, err := s.onAllGroups(ctx, basis)
	if err != nil {
		return nil, err
	}
	posteriors, err := start.Posteriors()
	if err != nil {
		return nil, err
	}
	top, err := start.ClimbObjective(ctx, s.weighing, s.centres(posteriors.LogLik, s.weighing.Centre), start.binding.settings)
	if err != nil {
		return nil, err
	}
	top.Model.Masses, top.Search, top.Runaway = basis.Model.Masses, basis.Search, basis.Runaway
	top.Warnings = slices.Concat(top.Warnings, basis.Warnings)
	if s.weighing.Refit > 0 {
		top, err = s.refit(ctx, top, basis, s.centres(posteriors.LogLik, s.weighing.Refit))
		if err != nil {
			return nil, err
		}
	}
	top.Search.Gap = nil
	s.markOutlying(top.Weighting, basis)
	top.Warnings = append(top.Warnings, s.warnings(top.Weighting)...)
	return top, nil
}

// fitAverage climbs from each member of an average. They keep the weights that they have on the start's groups.
func (s *Screen) fitAverage(ctx context.Context, basis *Solution) (*Solution, error) {
	members, pooled := slices.Clone(basis.Averaged), &Weighting{Weights: make([]float64, len(s.start.kept))}
	for k, member := range members {
		robust, err := s.Fit(ctx, member.Solution)
		if err != nil {
			return nil, err
		}
		members[k].Solution = robust
		pooled.Value += member.Weight * robust.Weighting.Value
		floats.AddScaled(pooled.Weights, member.Weight, robust.Weighting.Weights)
	}
	s.markOutlying(pooled, basis)
	average := pool(basis.Model, members)
	average.Weighting = pooled
	return average, nil
}

// markOutlying adds what the start says to the weights.
func (s *Screen) markOutlying(w *Weighting, basis *Solution) {
	w.StartGroups, w.Outlying = len(basis.Data().Groups), w.SetAside()
	for j, kept := range s.start.kept {
		w.Outlying[j] = w.Outlying[j] && !kept
	}
}

// onAllGroups restores a fit to some of the groups on all of them, as a model with the objective.
func (s *Screen) onAllGroups(ctx context.Context, fit *Solution) (*Solution, error) {
	model := fit.InEffect()
	model.Objective, model.ObjectiveOptions = s.model.Objective, s.model.ObjectiveOptions
	return s.problem.restore(ctx, model, fit.Parameters, fit.binding.settings)
}

// centres returns the start's, for a model that gives the groups these log-likelihoods. A sound group is
// not blamed for what that model loses on it, as masses do on a long group that lies between two.
func (s *Screen) centres(logLiks []float64, share float64) []float64 {
	centres := s.start.centres(share)
	for j, kept := range s.start.kept {
		if kept {
			centres[j] -= max(s.start.logLiks[j]-logLiks[j], 0)
		}
	}
	return centres
}

// ClimbObjective is [Solution.Climb] for an objective, with given centres and no refit.
// Users should not need it: it serves the conformance suite.
func (s *Solution) ClimbObjective(ctx context.Context, weighing core.Weighing, centres []float64, settings Settings) (*Solution, error) {
	b, err := s.binding.problem.bind(ctx, s.Model, settings)
	if err != nil {
		return nil, err
	}
	engine, err := b.newEngine(ctx, s.optimum.Refinement)
	if err != nil {
		return nil, err
	}
	byGroups, ok := engine.(*ecm.Engine)
	if !ok {
		return nil, core.Refuse("%s has no likelihood for each group: leave the objective out", b.model.Label())
	}
	shifts := make([]float64, len(centres))
	b.model.UserLogLiks(shifts)
	end, err := byGroups.ClimbObjective(ctx, s.optimum.Point, weighing, floats.SubTo(shifts, centres, shifts))
	if err != nil {
		return nil, err
	}
	if end.Status == core.Unbounded {
		return nil, core.Refuse("%s can fit the groups that it keeps exactly, so the error variance falls to zero: set fewer groups aside, or use a simpler model. "+GrossValues, b.model.Label())
	}
	top, err := b.solution(engine.Restore(ctx, end.Point))
	if err != nil {
		return nil, err
	}
	top.Status, top.Iterations, top.Trace = end.Status, len(end.Trace), nil
	if b.settings.Trace {
		top.Trace = end.Trace
	}
	top.Weighting, top.Warnings = &Weighting{Value: end.Value, Weights: end.Weights, Outlying: make([]bool, len(centres))}, nil
	for _, warning := range top.endWarnings() {
		top.Warnings = append(top.Warnings, strings.NewReplacer("the likelihood", "the objective", "in the family", "in the objective, family").Replace(warning))
	}
	return top, nil
}

// refit fits the groups that lie above their floors at the top of the objective.
func (s *Screen) refit(ctx context.Context, top, basis *Solution, floors []float64) (*Solution, error) {
	posteriors, err := top.Posteriors()
	if err != nil {
		return nil, err
	}
	kept := make([]bool, len(floors))
	// Where there are more wild groups than the objective can set aside, its top is no judge of any.
	overwhelmed := len(floors)-count(s.start.kept) > count(top.Weighting.SetAside())
	for j, floor := range floors {
		// Masses that have lost their tail cannot reach the sound groups beyond them.
		kept[j] = posteriors.LogLik[j] >= floor || top.At != nil && s.start.kept[j]
		if overwhelmed {
			kept[j] = s.start.kept[j]
		}
	}
	fitted, err := s.fitKept(ctx, basis, kept)
	if unfittable(err) {
		// Trimming can take every group that has a rare event, and then finds them all outlying.
		kept = s.start.kept
		fitted, err = s.fitKept(ctx, basis, kept)
	}
	if err != nil {
		return nil, err
	}
	weights := make([]float64, len(kept))
	for j := range weights {
		if kept[j] {
			weights[j] = 1
		}
	}
	solution, err := s.onAllGroups(ctx, fitted)
	if err != nil {
		return nil, err
	}
	solution.Model.Masses, solution.Search, solution.Runaway = fitted.Model.Masses, fitted.Search, fitted.Runaway
	solution.Status, solution.Iterations, solution.Trace, solution.Warnings = fitted.Status, top.Iterations, top.Trace, slices.Clone(fitted.Warnings)
	if top.Status != core.Converged {
		solution.Status, solution.Warnings = top.Status, top.Warnings
	}
	solution.Weighting = &Weighting{Value: top.Weighting.Value, Refitted: true, Weights: weights}
	if overwhelmed {
		solution.Warnings = append(solution.Warnings, fmt.Sprintf("%d groups are outlying, and the objective has room to trim only %d. The estimates leave them all out.",
			len(kept)-count(kept), count(top.Weighting.SetAside())))
	}
	return solution, nil
}

// fitKept fits the model of a basis to some groups, unless the basis is that fit.
func (s *Screen) fitKept(ctx context.Context, basis *Solution, kept []bool) (*Solution, error) {
	if slices.Equal(kept, s.start.kept) && count(kept) == len(basis.Data().Groups) {
		return basis, nil
	}
	p, err := NewProblem(s.problem.selected(kept))
	if err != nil {
		return nil, err
	}
	return p.Fit(ctx, basis.Model, basis.binding.settings, basis)
}

// warnings words a fit that keeps too many groups, or too few, for its estimates to be robust.
func (s *Screen) warnings(w *Weighting) (warnings []string) {
	n, aside := len(w.Weights), count(w.SetAside())
	if wild := n - count(s.start.kept); wild > 2*aside && wild-aside > 1+n/100 {
		warnings = append(warnings, fmt.Sprintf("%d groups lie far from the normal model, and this fit sets aside only %d. Unless its law explains the others, they pull the estimates.", wild, aside))
	}
	if float64(count(w.Outlying)) > (1-min(coreShare, s.weighing.Centre))*float64(n) {
		warnings = append(warnings, fmt.Sprintf("%d of the %d groups are outlying, which is more than a robust fit can bear. The model may lack a term, or need another response.", count(w.Outlying), n))
	}
	return warnings
}

func count(marks []bool) (marked int) {
	for _, mark := range marks {
		if mark {
			marked++
		}
	}
	return marked
}

// Sound returns the solution on the groups that are not [Weighting.Outlying], as a model by
// likelihood that is marked OffOptimum. A solution without an objective is its own.
func (s *Solution) Sound(ctx context.Context) (*Solution, error) {
	if s.Weighting == nil {
		return s, nil
	}
	kept := make([]bool, len(s.Weighting.Outlying))
	for j, outlying := range s.Weighting.Outlying {
		kept[j] = !outlying
	}
	sound, err := Restore(ctx, s.binding.problem.selected(kept), s.InEffect().ByLikelihood(), s.Parameters, s.binding.settings)
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	sound.Status, sound.Runaway, sound.OffOptimum = s.Status, s.Runaway, true
	return sound, nil
}

// Widened returns the solution and a surface of it, as they describe the groups of a wider one.
// The surface keeps its likelihood, and gives the posteriors of all those groups.
func (s *Solution) Widened(ctx context.Context, surface *Surface, wider *Solution) (*Solution, *Surface, error) {
	model, problem := s.InEffect(), wider.binding.problem
	model.REML = false
	solution, err := problem.restore(ctx, model, s.Parameters, s.binding.settings)
	widened := *surface
	widened.describe = func(p core.Parameters) *core.Posteriors {
		// A point without a likelihood has no posteriors, which is no failure.
		posteriors, _ := problem.posteriorsAt(ctx, model, p, s.binding.settings)
		return posteriors
	}
	return solution, &widened, err
}

// checkObjective refuses the combinations that an objective cannot weigh.
func (c combination) checkObjective() error {
	name := c.model.Objective.Info().Name
	switch {
	case c.model.REML:
		return core.Refuse("the objective %s weighs each group's own likelihood, and a restricted one has no such parts: remove reml, or the objective", name)
	case c.model.Classes != nil:
		return core.Refuse("the objective %s starts from one class, and would set a small one aside: remove classes, or the objective", name)
	case c.features.Has(core.CrossedTerms):
		return core.Refuse("the objective %s needs independent groups, and a further factor is not within the first: "+
			"write the outermost factor first, or put a crossed one among the fixed terms", name)
	case c.features.Has(core.NestedTerms) && !c.response.Gaussian:
		return core.Refuse("the objective %s takes several random terms only with the response normal: keep one, or remove the objective", name)
	}
	return nil
}
