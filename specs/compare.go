package specs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// comparison gathers the fits of a plan's models to one data set.
type comparison struct {
	plan    *Plan
	data    *core.Data
	problem *optimizers.Problem
	// features are the data's. With several terms, finding them takes a pass over the rows.
	features core.Features

	solutions []*optimizers.Solution
	scores    map[*optimizers.Solution]float64
	skipped   []core.Skipped
	// reasons follows skipped.
	reasons     []error
	lastSkipped string
	warnings    []string
	// planned is the number of fits to make, or 0 where the criterion decides it.
	planned int
	// standIn says which term the family auto compared laws for, and how. wouldLead says that
	// a law would lead, if its term came first.
	standIn   core.Sample
	wouldLead bool
}

// compare fits every model, each from the fits before it as well as from its own starts.
func (p *Plan) compare(ctx context.Context, data *core.Data) (*comparison, error) {
	if p.Spec.isRobust() {
		return p.compareRobustly(ctx, data)
	}
	features := data.Features()
	unsupported, err := p.checkModels(data.Random, features)
	if err != nil {
		return nil, err
	}
	if err := p.checkClusters(data); err != nil {
		return nil, err
	}
	c := &comparison{plan: p, data: data, features: features, scores: map[*optimizers.Solution]float64{}, planned: p.countFits()}
	c.problem, err = optimizers.NewProblem(data)
	if err != nil {
		return nil, err
	}
	if err := p.checkErrorColumns(data); err != nil {
		return nil, err
	}
	for i, model := range p.Models {
		if unsupported[i] != nil {
			c.skip(model, unsupported[i])
		} else {
			err = c.fitFamily(ctx, model)
		}
		if err != nil {
			return nil, err
		}
	}
	if len(c.solutions) == 0 && p.IsAuto() {
		return p.withoutNormal(ctx, data, c.nothingFitted())
	}
	if len(c.solutions) == 0 {
		return nil, c.nothingFitted()
	}
	return c, c.problem.Reconcile(ctx, c.solutions)
}

// branch returns a comparison of the same data, under a plan of its own, whose fits start from the given ones.
func (c *comparison) branch(plan *Plan, starts []*optimizers.Solution) *comparison {
	return &comparison{
		plan: plan, data: c.data, problem: c.problem, features: c.features,
		solutions: slices.Clone(starts), scores: map[*optimizers.Solution]float64{},
	}
}

func (p *Plan) countFits() (fits int) {
	for _, model := range p.Models {
		switch {
		case !model.Family.Info().Masses:
			fits++
		case len(p.MassesOf(model)) == 0:
			return 0
		default:
			fits += len(p.MassesOf(model))
		}
	}
	return fits
}

// fitFamily fits a model with each number of masses that the spec gives it.
func (c *comparison) fitFamily(ctx context.Context, model core.Model) error {
	switch {
	case !model.Family.Info().Masses:
		_, err := c.fit(ctx, model)
		return err
	case len(c.plan.MassesOf(model)) == 0:
		return c.grow(ctx, model)
	}
	for _, model.Masses = range c.plan.MassesOf(model) {
		if _, err := c.fit(ctx, model); err != nil {
			return err
		}
	}
	return nil
}

// fit fits one model. One that these data cannot support is skipped, and gives neither a solution nor an error.
func (c *comparison) fit(ctx context.Context, model core.Model) (*optimizers.Solution, error) {
	return c.fitAtEffort(ctx, model, 1)
}

// fitAtEffort is fit with that share of the spec's effort.
func (c *comparison) fitAtEffort(ctx context.Context, model core.Model, share float64) (*optimizers.Solution, error) {
	model.FirstLeads = c.comparesLaws(model)
	settings, name := c.plan.settingsFor(model, c.data.Random, c.features), model.Family.Info().Name
	settings.Effort = share * settings.WithDefaults().Effort
	if model.Masses > 0 {
		name += fmt.Sprintf(", g=%d", model.Masses)
	}
	if c.planned == 1 {
		c.plan.progress(name, 0, 0)
	} else {
		c.plan.progress(name, len(c.solutions)+len(c.skipped), c.planned)
		settings.Progress = nil
	}
	solution, err := c.problem.Fit(ctx, model, settings, c.solutions...)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, optimizers.ErrUnbounded) || errors.Is(err, core.ErrRefused):
		c.skip(model, err)
		return nil, nil
	case err != nil:
		return nil, err
	}
	c.solutions = append(c.solutions, solution)
	return solution, nil
}

// skip records a model that has no fit. Of several with one family and response, only the first is warned of.
func (c *comparison) skip(model core.Model, reason error) {
	c.reasons = append(c.reasons, reason)
	c.skipped = append(c.skipped, core.Skipped{
		Family: model.Family.Info().Name, Response: model.Response.Info().Name, Masses: model.Masses, Structure: model.Structure, Reason: reason.Error(),
	})
	model.Masses = 0
	if c.lastSkipped != label(model) {
		c.lastSkipped = label(model)
		c.warnings = append(c.warnings, fmt.Sprintf("the comparison lacks a fit of %s: %v", c.lastSkipped, reason))
	}
}

func (c *comparison) nothingFitted() error {
	if len(c.reasons) == 1 {
		return c.reasons[0]
	}
	return fmt.Errorf("none of the %d models can be fitted; the first: %w", len(c.reasons), c.reasons[0])
}

// label names a model in messages.
func label(model core.Model) string {
	text := Component{Name: model.Family.Info().Name, Options: model.FamilyOptions}.String()
	if model.Masses > 0 {
		text += fmt.Sprintf(" (g=%d)", model.Masses)
	}
	return text + " with " + Component{Name: model.Response.Info().Name, Options: model.ResponseOptions}.String() + model.Structure.After(" response")
}
