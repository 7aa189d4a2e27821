package optimizers

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// binding is a model, a problem and settings, checked against each other, with the
// strategies chosen. It makes the engines that work on them.
type binding struct {
	problem  *Problem
	model    core.Model
	settings Settings
	frame    *frame.Frame
	traits   core.Traits
	response core.Distribution
	setup    core.Setup
	kernel   kernel.Kernel
	absorber []float64
	whole    *search.Site
}

func (p *Problem) bind(model core.Model, settings Settings) (*binding, error) {
	b := &binding{problem: p, model: model, settings: settings.WithDefaults(), kernel: kernel.Choose(settings.Portable)}
	if err := b.settings.check(); err != nil {
		return nil, err
	}
	if model.Family == nil || model.Response == nil {
		return nil, core.Refuse("a model needs a Family and a Response")
	}
	if !model.Family.Info().Masses {
		b.model.Masses = 0
	}
	var err error
	if b.response, err = model.Distribution(); err != nil {
		return nil, err
	}
	if err := b.checkResponse(); err != nil {
		return nil, err
	}
	location := b.response.Traits().Location
	b.frame = p.frame(location)
	law, err := b.frame.Law(b.model)
	if err != nil {
		return nil, err
	}
	b.traits = law.Traits()
	if err := b.chooseStrategies(); err != nil {
		return nil, err
	}
	b.setup = core.Setup{
		Continuous: b.traits.Points == 0, SharedScale: b.traits.SharedScale, REML: model.REML,
		Nodes: settings.Nodes, Portable: settings.Portable, Threads: b.settings.Threads,
	}
	prepared, err := p.prepare(b.settings.EStep, location, b.setup)
	if err != nil {
		return nil, err
	}
	b.whole = search.NewSite(b.frame.Data, prepared, b.response)
	if len(b.traits.Shifts) > 0 {
		if b.absorber, err = b.frame.Absorber(b.traits.Shifts); err != nil {
			return nil, fmt.Errorf("family %s: %w", model.Family.Info().Name, err)
		}
	}
	return b, nil
}

// checkResponse refuses the first row whose response the distribution cannot take.
func (b *binding) checkResponse() error {
	data, name := b.problem.data, b.model.Response.Info().Name
	if data.Trials != nil && !b.response.Traits().Binomial {
		return core.Refuse("cbind(successes, failures) is a binomial response, not a %s one: set response to binomial", name)
	}
	for i, y := range data.Y {
		if err := b.response.Check(y, data.TrialsAt(i)); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
	}
	return nil
}

// chooseStrategies fills in the strategies, or refuses those that cannot serve the model.
func (b *binding) chooseStrategies() error {
	s, response := &b.settings, b.response.Traits()
	family, responseName := b.model.Family.Info().Name, b.model.Response.Info().Name
	if b.model.REML && (!b.traits.Gaussian || !response.Gaussian) {
		return core.Refuse("reml needs normal effects and a normal response, not family %s with response %s: turn reml off", family, responseName)
	}
	esteps := serving(append(ESteps(), s.Registry.ESteps.All()...), func(e core.EStep) bool { return e.Supports(b.traits, response) })
	switch {
	case s.EStep != nil && s.EStep.Supports(b.traits, response):
	case len(esteps) == 0:
		return core.Refuse("family %s does not work with response %s. It works with %s; point-mass families work with every response",
			family, responseName, b.servedResponses())
	case s.EStep != nil:
		return core.Refuse("estep %s does not serve family %s with response %s: use auto, %s", s.EStep.Info().Name, family, responseName, names(esteps))
	default:
		s.EStep = esteps[0]
	}
	cmsteps := serving(CMSteps(), func(c core.CMStep) bool { return c.Supports(b.traits) })
	if s.CMStep == nil {
		s.CMStep = cmsteps[0]
	}
	if !s.CMStep.Supports(b.traits) {
		return core.Refuse("cmstep %s does not serve family %s: use auto, %s", s.CMStep.Info().Name, family, names(cmsteps))
	}
	return nil
}

// servedResponses words the responses that some E-step can pair with the law.
func (b *binding) servedResponses() string {
	esteps := append(ESteps(), b.settings.Registry.ESteps.All()...)
	served := serving(b.settings.Registry.Responses.All(), func(response core.Response) bool {
		distribution, err := response.Bind(nil)
		return err == nil && slices.ContainsFunc(esteps, func(e core.EStep) bool { return e.Supports(b.traits, distribution.Traits()) })
	})
	if len(served) == 0 {
		return "normal"
	}
	return names(served)
}

func serving[T any](all []T, serves func(T) bool) []T {
	return slices.DeleteFunc(all, func(item T) bool { return !serves(item) })
}

func names[T interface{ Info() core.Info }](items []T) string {
	var list []string
	for _, item := range items {
		if name := item.Info().Name; !slices.Contains(list, name) {
			list = append(list, name)
		}
	}
	return strings.Join(list, ", ")
}

// law returns the model's law in working coordinates, with a given number of masses.
func (b *binding) law(masses int) (core.Law, error) {
	model := b.model
	model.Masses = masses
	return b.frame.Law(model)
}

func (b *binding) newSite(sample *core.Data) (*search.Site, error) {
	setup := b.setup
	setup.Threads = 1
	prepared, err := b.settings.EStep.Prepare(sample, setup)
	return search.NewSite(sample, prepared, b.response), err
}

func (b *binding) newEngine(site *search.Site, masses, threads int) (*driver.Engine, error) {
	laws := make([]core.Law, threads)
	for i := range laws {
		var err error
		if laws[i], err = b.law(masses); err != nil {
			return nil, err
		}
	}
	return driver.New(driver.Parts{
		Law: laws[0], Response: b.response, Evaluator: site.Prepared.Evaluator(laws, b.response),
		CMStep: b.settings.CMStep, Data: site.Data, Masses: masses, Absorber: b.absorber, Accelerate: !b.settings.Plain,
	}), nil
}

func (b *binding) limits() driver.Limits {
	return driver.Limits{Tolerance: b.settings.Tolerance, Cycles: b.settings.MaxIterations}
}

// label names the model for a message.
func (b *binding) label() string {
	label := b.model.Family.Info().Name
	if b.model.Masses > 0 {
		label += fmt.Sprintf(" with masses %d", b.model.Masses)
	}
	return label
}
