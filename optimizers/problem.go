package optimizers

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/optimizers/internal/ecm"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/identify"
	"github.com/ranef-project/ranef/optimizers/internal/terms"
	"github.com/ranef-project/ranef/optimizers/internal/terms/composed"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Problem is a data set that models can be fitted to. It keeps the work that they
// share, and is safe for concurrent use.
type Problem struct {
	data    *working.Data
	checker identify.Checker
	shared  ecm.Shared
	starts  composed.Shared
	layout  terms.Shared
}

// NewProblem returns the problem of a data set, or refuses data that no model can be fitted to.
func NewProblem(data *core.Data) (*Problem, error) {
	checked, err := working.NewData(data)
	switch {
	case err != nil:
		return nil, err
	case len(data.Groups) < 2 && len(data.Random) > 0:
		return nil, core.Refuse("the data have only one group (%q), so random effects cannot be told from fixed ones: give two groups or more", data.Groups[0])
	case data.Trials == nil && slices.Min(data.Y) == slices.Max(data.Y):
		return nil, core.Refuse("the response is constant (every row has %g), so there is nothing to fit: check the formula's left side", data.Y[0])
	}
	return &Problem{data: checked}, nil
}

// binding is a model, a problem and settings, checked against each other.
type binding struct {
	problem *Problem
	model   *working.Model
	// settings has its defaults filled in, and its strategies unless the engine takes no E-step.
	settings Settings
}

// bind checks a model against the data and the settings, or refuses it.
func (p *Problem) bind(ctx context.Context, model core.Model, settings Settings) (*binding, error) {
	settings = settings.WithDefaults()
	if err := settings.check(); err != nil {
		return nil, err
	}
	if model.Family == nil || model.Response == nil {
		return nil, core.Refuse("a model needs a Family and a Response")
	}
	if !model.Family.Info().Masses {
		model.Masses = 0
	}
	if p.data.Categories != nil {
		model.Categories = len(p.data.Categories)
	}
	model.Wrapper = compound.Of(p.data.Predictors, p.data.Limits != nil)
	if model.Classes != nil {
		model.Classes = p.data.Classes
	}
	model = model.With(p.data.Features)
	response, err := model.Distribution()
	if err != nil {
		return nil, err
	}
	if err := identify.Response(p.data.Data, model.Response.Info().Name, response); err != nil {
		return nil, err
	}
	law, err := model.Law(p.data.Random, nil)
	if err != nil {
		return nil, err
	}
	settings, err = Serve(model, law.Traits(), p.data.Features, settings)
	if err != nil {
		return nil, err
	}
	c := combine(model, law.Traits(), response.Traits(), p.data.Features, settings)
	whitened := settings.EStep != nil && c.whitens() || !c.servedByTerms() && c.firstTermAlone().whitens()
	parts, err := p.data.Bind(ctx, model, response, whitened)
	return &binding{problem: p, model: parts, settings: settings}, err
}

// newEngine returns the engine that [Serve] chose. Its integrals start at that refinement.
func (b *binding) newEngine(ctx context.Context, refinement int) (working.Engine, error) {
	s, label := b.settings, b.model.Label()
	progress := func(done int) { s.Progress(label, done, 0) }
	options := ecm.Options{
		EStep: s.EStep, CMStep: s.CMStep, Accelerate: !s.Plain, Limits: driver.Limits{Tolerance: s.Tolerance, Cycles: s.MaxIterations},
		Effort: s.Effort, Brief: s.Brief, Seed: s.Seed, Nodes: s.Nodes, Refinement: refinement, Threads: s.Threads, Portable: s.Portable,
		Log: s.Log, Progress: progress,
	}
	if s.Notice != nil {
		options.Pace = b.noticeIfLong
	}
	if s.Random {
		options.RandomStarts = s.Starts
	}
	if s.EStep != nil {
		return ecm.New(ctx, b.model, options, &b.problem.shared)
	}
	limits := crossed.Limits{Tolerance: s.Tolerance, Iterations: s.MaxIterations, Progress: progress}
	normal := terms.Options{Limits: limits, Threads: s.Threads, Portable: s.Portable, Shared: &b.problem.layout}
	return b.newTermsEngine(ctx, composed.Options{ECM: options, Normal: normal})
}

// noticeIfLong judges a fit by the time of one of its E-steps.
func (b *binding) noticeIfLong(step time.Duration, parameters int) {
	const (
		// A climb and its standard errors take about this many E-steps for each parameter.
		stepsPerParameter = 10
		// Any law but the normal is searched, in about this many climbs. Many groups are searched in samples.
		climbs, manyGroups = 10, 2000
	)
	steps := float64(stepsPerParameter * parameters)
	if !b.model.Traits.Gaussian && len(b.model.Data.Groups) < manyGroups {
		steps *= max(1, climbs*b.settings.Effort)
	}
	if step.Seconds()*steps > time.Minute.Seconds() {
		b.settings.Notice(fmt.Sprintf("%s will probably take minutes: it needs hundreds of passes over the data, and one takes %v", b.model.Label(), step.Round(time.Millisecond)))
	}
}

// newTermsEngine returns the engine of several terms. Where all are normal, the blocked factor is exact under a
// normal response. Under any other it is Laplace's approximation, which serves only if it is asked for,
// or if a more exact likelihood would be too dear.
func (b *binding) newTermsEngine(ctx context.Context, options composed.Options) (_ working.Engine, err error) {
	m, nodes := b.model, b.settings.Nodes
	c := combine(m.Model, m.Traits, m.Distribution.Traits(), m.Data.Features, b.settings)
	if c.servedByTerms() && (c.response.Gaussian || nodes == 1 && !m.FirstLeads) {
		return terms.New(ctx, m, options.Normal)
	}
	plan, worthwhile := composed.NewPlan(m, nodes > 1 || !c.servedByTerms())
	if !worthwhile {
		return terms.New(ctx, m, options.Normal)
	}
	options.ECM.CMStep, err = c.chooseCMStep(b.settings.CMStep)
	if err != nil {
		return nil, err
	}
	options.GivenFurther, err = c.firstTermAlone().chooseEStep(nil)
	if err != nil {
		return nil, err
	}
	return composed.New(ctx, m, plan, options, &b.problem.starts)
}
