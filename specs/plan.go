package specs

import (
	"cmp"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// maxModels is the most pairings of a family and a response in one comparison.
const maxModels = 200

// Plan is a spec that has been checked, with its components found. It may be copied,
// and its methods are safe for concurrent use.
type Plan struct {
	// Spec has its defaults filled in.
	Spec Spec
	// Models holds one model for each structure, response and family, with Masses left at 0.
	Models []core.Model
	// Settings is what the driver is given.
	Settings optimizers.Settings

	// SkipGroupEffects saves time by leaving each group's effects out of the result. The chosen fit keeps its outliers.
	SkipGroupEffects bool
	// AllGroupEffects keeps them for every fit, however large that makes the result.
	AllGroupEffects bool
	// SkipRivals saves time by leaving the standard errors and group effects out of
	// every fit but the chosen one.
	SkipRivals bool
	// SkipRootErrors saves a Hessian by leaving the standard errors out of a normal law's root, which no summary shows.
	SkipRootErrors bool
	// SkipDigest saves a pass over the rows, for a result that will not be saved or compared.
	SkipDigest bool
	// KeepTable spends memory on leaving the data's table in the result, for a report of its fixed terms.
	KeepTable bool

	// ownMasses holds those that families give for themselves, by the label of each.
	ownMasses    map[string]Masses
	criterion    core.Criterion
	formula      *formula.Formula
	errorColumns formula.ErrorColumns
	// brief stops the growth of masses early, for the other laws of the family auto.
	brief bool
}

// Plan checks all of a spec that can be checked without its data, and finds its components.
func (s Spec) Plan(env Env) (*Plan, error) {
	if env.Registry == nil {
		env.Registry = Builtin()
	}
	plan := &Plan{Spec: s.withDefaults()}
	plan.Settings = optimizers.Settings{
		Registry: env.Registry, Log: cmp.Or(env.Log, zap.NewNop()), Progress: env.Progress,
		Plain: s.Accelerate == "none", Starts: s.Starts, Effort: s.Effort, Tolerance: s.Tolerance, MaxIterations: s.MaxIterations,
		Seed: s.Seed, Threads: s.Threads, Nodes: s.Nodes, Portable: s.Kernel == "portable", Trace: s.Trace,
	}
	if env.Notice != nil {
		var once sync.Once
		plan.Settings.Notice = func(text string) { once.Do(func() { env.Notice(text) }) }
	}
	for _, step := range []func() error{plan.findSearch, plan.checkValues, plan.findStrategies, plan.checkKinds, plan.takeClasses, plan.findWrapper, plan.findModels, plan.giveClasses, plan.checkCategories, plan.findStructures, plan.findObjective, plan.findDF, plan.probeModels} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	defaults := plan.Settings.WithDefaults()
	plan.Spec.Effort, plan.Spec.Tolerance, plan.Spec.MaxIterations = defaults.Effort, defaults.Tolerance, defaults.MaxIterations
	if plan.Settings.Random {
		plan.Spec.Starts = defaults.Starts
	}
	return plan, nil
}

func (s Spec) withDefaults() Spec {
	s.Version = cmp.Or(s.Version, strict.Version)
	if len(s.Family) == 0 {
		s.Family = Named(s.defaultFamily())
	}
	if s.isRobust() && len(s.Family) == 1 && s.Family[0].Name == auto && len(s.Family[0].Options) == 0 {
		s.Family = Named("normal")
	}
	if len(s.Response) == 0 {
		s.Response = Named("normal")
	}
	if s.Data.Missing != nil && len(s.Data.Missing) == 0 {
		s.Data.Missing = []string{""} // which means the same, and is not left out of a saved fit
	}
	s.Masses = s.Masses.ascending()
	if s.Family[0].Name == auto {
		s.Criterion.Name = cmp.Or(s.Criterion.Name, "bic_groups")
	}
	s.Criterion.Name = cmp.Or(s.Criterion.Name, "aic")
	s.EStep.Name, s.CMStep.Name = cmp.Or(s.EStep.Name, auto), cmp.Or(s.CMStep.Name, auto)
	s.Search.Name = cmp.Or(s.Search.Name, "global")
	s.Accelerate, s.Kernel = cmp.Or(s.Accelerate, "squarem"), cmp.Or(s.Kernel, auto)
	s.Level, s.SE = cmp.Or(s.Level, 0.95), cmp.Or(s.SE, auto)
	if s.Bootstrap.Replicates > 0 {
		s.Bootstrap.Kind = cmp.Or(s.Bootstrap.Kind, auto)
	}
	return s
}

// defaultFamily is auto, unless the spec asks for masses.
func (s Spec) defaultFamily() string {
	if s.Masses != nil {
		return "msnpml"
	}
	return auto
}

// auto is the name that leaves a choice to ranef.
const auto = "auto"

func (p *Plan) checkValues() (err error) {
	if err := cmp.Or(strict.Check(p.Spec), p.Spec.Masses.check("masses")); err != nil || p.Spec.Formula == "" {
		return err
	}
	p.formula, err = formula.Parse(p.Spec.Formula)
	if err != nil {
		return err
	}
	p.formula, err = p.formula.Where(p.Spec.Subset)
	return err
}

// findSearch also moves the search's option "starts" to the key of that name, unless that is set.
func (p *Plan) findSearch() error {
	found, err := find(&p.Spec, searches(), p.Spec.Search)
	if err != nil {
		return err
	}
	var options struct{ Starts *int }
	if err := p.Spec.Search.Options.Decode(&options); err != nil {
		return p.Spec.blame(p.Spec.Search, err)
	}
	if options.Starts != nil && *options.Starts < 1 {
		return p.Spec.blame(p.Spec.Search, core.Refuse("starts must be at least 1, not %d", *options.Starts))
	} else if options.Starts != nil {
		p.Spec.Starts = cmp.Or(p.Spec.Starts, *options.Starts)
	}
	p.Spec.Search.Options = nil
	p.Settings.Random, p.Settings.Starts = found.Name == "random", p.Spec.Starts
	return nil
}

func (p *Plan) findStrategies() (err error) {
	spec, registry := &p.Spec, p.Settings.Registry
	p.Settings.EStep, err = findOrAuto(spec, "estep", &registry.ESteps, spec.EStep)
	if err != nil {
		return err
	}
	p.Settings.CMStep, err = findOrAuto(spec, "cmstep", &registry.CMSteps, spec.CMStep)
	if err != nil {
		return err
	}
	p.criterion, err = find(spec, &registry.Criteria, spec.Criterion)
	return err
}

func (p *Plan) findModels() error {
	spec, registry := &p.Spec, p.Settings.Registry
	if pairings := len(spec.Family) * len(spec.Response); pairings > maxModels {
		return core.Refuse("the spec pairs families and responses in %d ways, and the limit is %d: split it into a batch", pairings, maxModels)
	}
	spec.Family, spec.Response = distinct(spec.Family), distinct(spec.Response)
	families, err := p.takeOwnMasses()
	if err != nil {
		return err
	}
	for _, r := range spec.Response {
		response, err := find(spec, &registry.Responses, r)
		if err != nil {
			return err
		}
		model := core.Model{Response: response, ResponseOptions: r.Options, Wrapper: p.wrapper()}
		distribution, err := model.Distribution()
		if err != nil {
			return spec.blame(r, err)
		}
		for _, f := range families {
			model.Family, err = p.findFamily(f)
			if err != nil {
				return err
			}
			model.FamilyOptions = f.Options
			// Under auto, the models are compared before the one that leads is restricted.
			model.REML = spec.REML && (!p.IsAuto() || !distribution.Traits().Gaussian)
			p.Models = append(p.Models, model)
		}
	}
	return nil
}

func distinct(components []Component) (kept []Component) {
	seen := map[string]bool{}
	for _, c := range components {
		if label := c.String(); !seen[label] {
			kept, seen[label] = append(kept, c), true
		}
	}
	return kept
}

// find looks a component up, and checks the names of its options.
func find[T described](spec *Spec, among *core.Components[T], c Component) (T, error) {
	found, err := among.Find(c.Name)
	if err == nil {
		err = found.Info().Check(c.Options)
	}
	return found, spec.blame(c, err)
}

// findOrAuto is find that gives nil for "auto".
func findOrAuto[T described](spec *Spec, key string, among *core.Components[T], c Component) (none T, err error) {
	if c.Name == auto {
		return none, spec.blame(c, core.Info{Name: auto}.Check(c.Options))
	}
	if names := namesWhere(among, func(T) bool { return true }); !slices.Contains(names, c.Name) {
		if key == "family" {
			names = append(names, AverageFamily().Name)
		}
		return none, spec.blame(c, core.Refuse("unknown %s %q: %s", key, c.Name, core.Suggest(c.Name, append(names, auto))))
	}
	return find(spec, among, c)
}

// blame gives an error the file and line that named a component, if any did.
func (s *Spec) blame(c Component, err error) error {
	if c.line == 0 {
		return err
	}
	return strict.InFile(s.file, strict.AtLine(c.line, err))
}

func (p *Plan) progress(stage string, done, total int) {
	if p.Settings.Progress != nil {
		p.Settings.Progress(stage, done, total)
	}
}
