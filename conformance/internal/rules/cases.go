package rules

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/conformance/internal/guard"
	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// Case is one problem, under one method: a response, an E-step and a CM-step.
type Case struct {
	// Design has the number of terms and masses that the family took.
	Design problem.Design
	Model  core.Model
	EStep  core.EStep
	CMStep core.CMStep
	// Registry holds the families that a law may say it contains.
	Registry *core.Registry
	// Default marks the method that serves the first response unless another is asked
	// for, FirstCMStep the default CM-step, and Paired one small problem for each method.
	Default, FirstCMStep, Paired bool
	// First marks one case of a response, an objective or a criterion.
	First bool
	// Criterion is set where that is what is checked.
	Criterion        core.Criterion
	CriterionOptions core.Options
}

// IsDear says whether the case integrates several effects numerically, on any problem but the
// first that has them. Such a case can take minutes, so an option that the user has not named goes without.
func (c Case) IsDear() bool {
	return c.EStep != nil && c.EStep.Info().Name == "integrator" && c.Design.Terms > 1 && c.Design.Name != "unbalanced"
}

// Cases returns every case that a family's traits allow under some options.
// A family that refuses every shape of problem is an error.
func Cases(family core.Family, options core.Options, registry *core.Registry) ([]Case, error) {
	var cases []Case
	designs := problem.Designs()
	for d, design := range designs {
		model := core.Model{Family: family, FamilyOptions: options}
		traits, err := settle(&design, &model)
		if err != nil {
			return nil, err
		}
		design.Centre = centre(traits, design.Terms)
		for m, c := range methods(model, traits, registry) {
			// The integrator is slow beside a closed form, so one design tries its pairings.
			if m > 0 && c.EStep.Info().Name == "integrator" && (d > 0 || !c.FirstCMStep) {
				continue
			}
			if isNominal(c.Model) {
				// Each category past the first gets one of the random terms.
				c.Model.Categories = design.Terms + 1
			}
			c.Design, c.Default, c.Paired = design, m == 0, m%(len(designs)-1) == d
			cases = append(cases, c)
		}
	}
	if len(cases) == 0 {
		return nil, errors.New("no response, E-step and CM-step of the registry can serve the family")
	}
	return cases, nil
}

func isNominal(model core.Model) bool {
	distribution, err := model.Distribution()
	return err == nil && distribution.Traits().Nominal
}

// centre returns how far from zero a badly scaled covariate may lie for a law.
func centre(traits core.Traits, q int) float64 {
	const year, age = 2000, 20
	beyondMirror := func(a []float64) bool {
		scalar := numeric.Identity(q)
		floats.Scale(a[0], scalar)
		return !slices.Equal(a, scalar)
	}
	switch {
	case slices.ContainsFunc(traits.Symmetries, beyondMirror):
		// Moving the covariate would change the model, to one with images so far from
		// the data that they no longer identify its mean.
		return 0
	case !traits.UsesBasis:
		// The law has given up the digits that a year costs.
		return age
	}
	return year
}

// settle gives a design and a model the first shape that the family takes, trying the
// design's own before the others.
func settle(design *problem.Design, model *core.Model) (core.Traits, error) {
	var reasons []string
	for _, q := range []int{design.Terms, 2, 1, 3, 4, 5, 6} {
		for _, g := range []int{design.Masses, 2, 3, 1, 4, 5} {
			guarded := *model
			guarded.Family, guarded.Masses = &guard.Family{Family: model.Family}, g
			law, err := guarded.Law(problem.TermNames(q), nil)
			if err == nil {
				design.Terms, design.Masses, model.Masses = q, g, g
				return law.Traits(), nil
			}
			if !errors.Is(err, core.ErrRefused) {
				return core.Traits{}, err
			}
			if g == design.Masses && !slices.Contains(reasons, err.Error()) {
				reasons = append(reasons, err.Error())
			}
		}
	}
	return core.Traits{}, fmt.Errorf("every shape of 1 to 6 random terms and 1 to 5 masses was refused; %s", strings.Join(reasons, "; "))
}

// methods returns a case for each response, E-step and CM-step that can serve a law.
func methods(model core.Model, traits core.Traits, registry *core.Registry) (cases []Case) {
	// The driver can use a Cholesky factor only in its own coordinates.
	traits.Gaussian = traits.Gaussian && traits.UsesBasis
	cmsteps := slices.DeleteFunc(union(optimizers.CMSteps(), registry.CMSteps.All()), func(c core.CMStep) bool { return !c.Supports(traits) })
	for _, response := range registry.Responses.All() {
		model.Response, model.ResponseOptions = response, Required(response.Info())
		distribution, err := model.Distribution()
		traits := traits
		if err == nil && traits.SharedScale && traits.Density && !distribution.Traits().Gaussian {
			traits.SharedScale, traits.DensityOnly = false, true
		}
		for _, estep := range union(optimizers.ESteps(), registry.ESteps.All()) {
			if err != nil || !estep.Supports(traits, distribution.Traits()) {
				continue
			}
			for i, cmstep := range cmsteps {
				cases = append(cases, Case{Model: model, EStep: estep, CMStep: cmstep, Registry: registry, FirstCMStep: i == 0})
			}
		}
	}
	return cases
}

// union appends the components whose names are new.
func union[T interface{ Info() core.Info }](all, more []T) []T {
	for _, item := range more {
		if !slices.ContainsFunc(all, func(known T) bool { return known.Info().Name == item.Info().Name }) {
			all = append(all, item)
		}
	}
	return all
}

// Required returns the examples of the options that a component cannot work without.
func Required(info core.Info) core.Options {
	options := core.Options{}
	for _, option := range info.Options {
		if option.Required && option.Example != nil {
			options[option.Name] = option.Example
		}
	}
	return options
}
