package specs

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// Under an objective, the models are compared by their likelihoods on the groups that a robust
// start keeps, which are the same for them all. Each then climbs the objective on all the groups.

// DefaultObjective describes the likelihood, which no registry holds.
func DefaultObjective() core.Info {
	return core.Info{Name: core.Likelihood, Summary: "the default: every group counts in full"}
}

// isRobust says whether the spec names an objective other than the likelihood.
func (s Spec) isRobust() bool { return s.Objective.Name != "" && s.Objective.Name != core.Likelihood }

// findObjective gives every model the spec's objective.
func (p *Plan) findObjective() error {
	spec, objectives := &p.Spec, &p.Settings.Registry.Objectives
	if !spec.isRobust() {
		err := spec.blame(spec.Objective, DefaultObjective().Check(spec.Objective.Options))
		// The two spellings of the default are one spec.
		spec.Objective = Component{}
		return err
	}
	names := namesWhere(objectives, func(core.Objective) bool { return true })
	if !slices.Contains(names, spec.Objective.Name) {
		return spec.blame(spec.Objective, core.Refuse("unknown objective %q: %s", spec.Objective.Name, core.Suggest(spec.Objective.Name, append(names, core.Likelihood))))
	}
	objective, err := find(spec, objectives, spec.Objective)
	if err != nil {
		return err
	}
	for i := range p.Models {
		p.Models[i].Objective, p.Models[i].ObjectiveOptions = objective, spec.Objective.Options
	}
	if _, err := p.Models[0].Weighing(); err != nil {
		return spec.blame(spec.Objective, err)
	}
	return uncertainty.Kind(spec.SE).CheckObjective(spec.Objective.Name)
}

// compareRobustly is [Plan.compare] under an objective. The scores are those on the start's groups.
func (p *Plan) compareRobustly(ctx context.Context, data *core.Data) (*comparison, error) {
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		return nil, err
	}
	screens, err := p.screen(ctx, problem, data)
	if err != nil {
		return nil, err
	}
	plain := *p
	plain.Spec.Objective, plain.Models = Component{}, nil
	for _, model := range p.Models {
		plain.Models = append(plain.Models, model.ByLikelihood())
	}
	c, err := plain.compare(ctx, optimizers.KeptByAll(slices.Collect(maps.Values(screens))...))
	if err != nil {
		return nil, err
	}
	bases := c.solutions
	c.solutions = nil
	for i, basis := range bases {
		p.progress(p.Spec.Objective.Name, i, len(bases))
		if err := c.addRobust(ctx, screens[rowsModel(basis.Model)], basis); err != nil {
			return nil, err
		}
	}
	c.plan, c.data, c.problem = p, data, problem
	if len(c.solutions) == 0 {
		return nil, c.nothingFitted()
	}
	return c, nil
}

// screen finds a robust start for each response and structure that has a model.
func (p *Plan) screen(ctx context.Context, problem *optimizers.Problem, data *core.Data) (map[string]*optimizers.Screen, error) {
	unsupported, err := p.checkModels(data.Random, data.Features())
	if err != nil {
		return nil, err
	}
	if err := p.checkErrorColumns(data); err != nil {
		return nil, err
	}
	p.progress("robust start", 0, 0)
	screens := map[string]*optimizers.Screen{}
	for i, model := range p.Models {
		if key := rowsModel(model); unsupported[i] == nil && screens[key] == nil {
			screens[key], err = problem.Screen(ctx, model, p.Settings)
		}
		if errors.Is(err, optimizers.ErrUnbounded) {
			err = fmt.Errorf("%w. %s", err, optimizers.GrossValues)
		}
		if err != nil {
			return nil, fmt.Errorf("the objective %s starts from the model with normal effects: %w", p.Spec.Objective.Name, err)
		}
	}
	return screens, nil
}

// rowsModel names the part of a model that its robust start depends on.
func rowsModel(model core.Model) string {
	return model.Structure.After(Component{Name: model.Response.Info().Name, Options: model.ResponseOptions}.String())
}

// addRobust climbs the objective from a fit to the start's groups, and gives the outcome that fit's score.
func (c *comparison) addRobust(ctx context.Context, screen *optimizers.Screen, basis *optimizers.Solution) error {
	if screen == nil {
		c.skip(basis.Model, core.Refuse("it cannot be fitted under an objective"))
		return nil
	}
	score, err := c.score(ctx, basis)
	if err != nil {
		return err
	}
	solution, err := screen.Fit(ctx, basis)
	if errors.Is(err, optimizers.ErrUnbounded) || errors.Is(err, core.ErrRefused) {
		c.skip(basis.Model, err)
		return nil
	}
	if err != nil {
		return err
	}
	c.solutions, c.scores[solution] = append(c.solutions, solution), score
	return nil
}
