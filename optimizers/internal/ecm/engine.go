// Package ecm is the engine for independent groups, under any law of the first term. An E-step
// integrates that law, the driver climbs, and the search chooses where it starts.
package ecm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/search"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Options says how to fit. Its fields are as in optimizers.Settings.
type Options struct {
	EStep      core.EStep
	CMStep     core.CMStep
	Accelerate bool
	Limits     driver.Limits
	// RandomStarts, when positive, replaces the global search by that many plain runs.
	RandomStarts int
	Effort       float64
	Brief        bool
	Seed         uint64
	// Refinement is the first rule of integration to use.
	Nodes, Refinement, Threads int
	Portable                   bool
	Log                        *zap.Logger
	Progress                   func(done int)
	// Pace is as in [driver.Model].
	Pace func(step time.Duration, parameters int)
}

// Shared keeps the work that serves every family and number of masses on one data set. The zero
// value is ready to use, and is safe for concurrent use.
type Shared struct {
	prepared once.Map[preparation, core.Prepared]
	// groups has the least-squares fits. Its data sets are not ready for any E-step.
	groups once.Map[linearisation, *search.DataSet]
}

// preparation identifies what an E-step made of the rows.
type preparation struct {
	estep string
	rows  *core.Data
	setup core.Setup
}

// linearisation identifies the groups' least-squares fits.
type linearisation struct {
	response string
	rows     *core.Data
	portable bool
}

// Engine is a [working.Engine].
type Engine struct {
	model   *driver.Model
	options Options
	shared  *Shared
	// whole is all the groups, ready for the model's E-step.
	whole  *search.DataSet
	kernel kernel.Kernel
	// doubt is how far a finer rule of integration moved the log-likelihood, where that was
	// too far. It is +Inf where there was no such rule.
	doubt float64
	// cannotClimb refuses a model whose law's mean has no fixed effect to go into. It can still be restored.
	cannotClimb error
}

// New returns the engine of a model.
func New(ctx context.Context, m *working.Model, options Options, shared *Shared) (*Engine, error) {
	model := &driver.Model{
		Model: m, EStep: options.EStep, CMStep: options.CMStep, Accelerate: options.Accelerate, Pace: options.Pace,
		Setup: core.Setup{
			Continuous: m.Traits.Points == 0, SharedScale: m.Traits.SharedScale, REML: m.REML,
			Nodes: options.Nodes, Refinement: options.Refinement, Portable: options.Portable, Threads: options.Threads,
		},
	}
	if can := capability.OfEStep(options.EStep); m.Errors != nil && !can.Whitens {
		summarises := can.Summarises && !m.Traits.SharedScale
		model.EStep = whiten.EStep{EStep: options.EStep, Model: m.Errors, Summarises: summarises}
	}
	whole, err := shared.prepare(ctx, model, nil)
	if err != nil {
		return nil, err
	}
	e := &Engine{model: model, options: options, shared: shared, whole: whole, kernel: kernel.Choose(options.Portable)}
	if len(m.Traits.Shifts) > 0 {
		model.Absorber, err = m.Frame.Absorber(m.Traits.Shifts)
		if err != nil {
			e.cannotClimb = fmt.Errorf("family %s: %w", m.Family.Info().Name, err)
		}
	}
	return e, nil
}

// prepare returns all the groups, ready for a model's E-step. other holds them under another of its rules, or is nil.
func (s *Shared) prepare(ctx context.Context, m *driver.Model, other core.Prepared) (*search.DataSet, error) {
	key := preparation{m.EStep.Info().Name, m.Rows, m.Setup}
	key.setup.Threads = 0
	prepared, err := s.prepared.Get(key, func() (core.Prepared, error) {
		if refine := capability.OfEStep(m.EStep).Refine; refine != nil && other != nil {
			return refine(other, m.Rows, m.Setup.WithContext(ctx))
		}
		prepared, err := m.EStep.Prepare(m.Rows, m.Setup.WithContext(ctx))
		return prepared, cmp.Or(context.Cause(ctx), err)
	})
	if err != nil {
		return nil, err
	}
	response := fmt.Sprint(m.Response.Info().Name, m.ResponseOptions, m.Distribution.Traits())
	groups, err := s.groups.Get(linearisation{response, m.Rows, m.Setup.Portable}, func() (*search.DataSet, error) {
		return search.NewDataSet(m.Rows, nil, m.Distribution, m.Setup), nil
	})
	return groups.For(prepared), err
}

// newDriver returns a driver on the whole data, with a given number of masses.
func (e *Engine) newDriver(masses int) (*driver.Driver, error) {
	return e.model.NewDriver(e.whole.Data, e.whole.Prepared, masses, e.options.Threads)
}

// driverAt returns a driver on the whole data, and a result that is at a point and is not yet evaluated.
func (e *Engine) driverAt(point working.Point) (*driver.Driver, *search.Result, error) {
	d, err := e.newDriver(point.Masses)
	if err != nil {
		return nil, nil, err
	}
	state, err := e.state(point)
	result := &search.Result{Point: d.NewPoint(), Masses: point.Masses}
	result.Point.State = state
	return d, result, err
}

func (e *Engine) newSearch() *search.Search {
	o := e.options
	return &search.Search{
		Model: e.model, Whole: e.whole, RandomStarts: o.RandomStarts, Effort: o.Effort, Brief: o.Brief, Seed: o.Seed, Threads: o.Threads,
		Limits: o.Limits, Kernel: e.kernel, Log: o.Log, Progress: o.Progress,
	}
}

// starts leaves out the points whose errors these rows cannot have.
func (e *Engine) starts(points []working.Point) (starts []search.Start) {
	for _, point := range points {
		if state, err := e.state(point); err == nil {
			starts = append(starts, search.Start{State: state, Masses: point.Masses})
		}
	}
	return starts
}

// Fit implements [working.Engine].
func (e *Engine) Fit(ctx context.Context, starts []working.Point) (*working.Optimum, error) {
	if e.cannotClimb != nil {
		return nil, e.cannotClimb
	}
	result, err := e.newSearch().Run(ctx, e.starts(starts))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.model.Label(), err)
	}
	return e.conclude(ctx, result)
}

// Improve implements [working.Engine].
func (e *Engine) Improve(ctx context.Context, points []working.Point) (*working.Optimum, error) {
	if e.cannotClimb != nil {
		return nil, e.cannotClimb
	}
	starts := e.starts(points)
	if starts == nil {
		return nil, nil
	}
	result, err := e.newSearch().RunFrom(ctx, starts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.model.Label(), err)
	}
	found, err := e.conclude(ctx, result)
	if errors.Is(err, working.ErrUnbounded) {
		return nil, nil
	}
	return found, err
}

// Climb implements [working.Engine].
func (e *Engine) Climb(ctx context.Context, start working.Point) (*working.Optimum, error) {
	return e.climb(ctx, start, func(*driver.Driver, *driver.Point) {})
}

// ClimbAndTidy is [Engine.Climb], with the end in the canonical form that a search gives it.
func (e *Engine) ClimbAndTidy(ctx context.Context, start working.Point) (*working.Optimum, error) {
	return e.climb(ctx, start, (*driver.Driver).Tidy)
}

func (e *Engine) climb(ctx context.Context, start working.Point, finish func(*driver.Driver, *driver.Point)) (*working.Optimum, error) {
	if e.cannotClimb != nil {
		return nil, e.cannotClimb
	}
	d, result, err := e.driverAt(start)
	if err != nil {
		return nil, err
	}
	result.Status, result.Trace = d.Climb(ctx, result.Point, e.options.Limits, nil)
	result.Report = core.Search{Runs: 1, Reached: 1, Cycles: d.Steps}
	finish(d, result.Point)
	if err := cmp.Or(context.Cause(ctx), d.Law.Err()); err != nil {
		return nil, err
	}
	if result.Status == core.Unbounded || result.Status == driver.Collapsed {
		return nil, fmt.Errorf("%s: %w", e.model.Label(), working.ErrUnbounded)
	}
	return e.optimum(result, ""), nil
}

// Restore implements [working.Engine].
func (e *Engine) Restore(ctx context.Context, point working.Point) (*working.Optimum, error) {
	d, result, err := e.driverAt(point)
	if err != nil {
		return nil, err
	}
	d.Evaluate(result.Point)
	if err := d.Law.Err(); err != nil {
		return nil, err
	}
	if math.IsNaN(result.Point.LogLik) {
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at these parameters", e.model.Label())
	}
	finer, err := e.checked(ctx, result, e.mayRefine())
	if err != nil {
		return nil, err
	}
	if finer.model != e.model {
		d, err = finer.newDriver(result.Masses)
		if err != nil {
			return nil, err
		}
		d.Evaluate(result.Point)
	}
	return finer.optimum(result, ""), nil
}

// conclude turns the end of a search into an optimum, or into the reason that there is none.
func (e *Engine) conclude(ctx context.Context, result *search.Result) (*working.Optimum, error) {
	e, err := e.refine(ctx, result)
	if err != nil {
		return nil, err
	}
	if err := e.checkResult(result); err != nil {
		return nil, err
	}
	split, err := e.splitWarning(ctx, result)
	if err != nil {
		return nil, err
	}
	return e.optimum(result, split), nil
}

// checkResult words why a search's end is no fit, if it is not.
func (e *Engine) checkResult(r *search.Result) error {
	// With this many rows a parameter, no few of them can take all that a variance has to explain.
	const enough = 2
	m := e.model
	brokeDown := r.Status == core.LikelihoodFell || r.Status == core.Stalled || r.Status == core.NotFinite
	rows, parameters := len(m.Data.Y), m.FreeParameters(m.Traits)
	switch {
	case r.Status == core.Unbounded:
		way := "Use fewer " + m.Counted() + " or random terms"
		if m.Traits.SharedScale {
			way = "Fix df at a larger value, or use fewer random terms"
		}
		if len(within.Names(m.Structure, m.Data.Columns)) > 0 {
			way += ", or a simpler variance or correlation"
		}
		return fmt.Errorf("%s: %w: the model can fit rows exactly, so the error variance falls to zero. %s", m.Label(), working.ErrUnbounded, way)
	case r.Status == driver.Collapsed:
		return fmt.Errorf("%s: %w: in every run a class shrank onto rows that it fits almost exactly, such as those of groups whose response never changes. "+
			"Use fewer classes, or residual: common", m.Label(), working.ErrUnbounded)
	case math.IsNaN(r.Point.LogLik):
		return fmt.Errorf("%s: the likelihood is not a finite number at any start", m.Label())
	case brokeDown && rows < enough*parameters:
		return core.Refuse("%s: %d rows cannot bear the model's %d parameters: the fit broke down on its way to matching some rows exactly. "+
			"Use fewer fixed or random terms, or a simpler family, variance or correlation", m.Label(), rows, parameters)
	case m.Errors != nil:
		_, err := m.Errors.Judge(r.Point.Psi)
		return err
	}
	return nil
}

// optimum describes a result. split is the warning of [Engine.splitWarning].
func (e *Engine) optimum(r *search.Result, split string) *working.Optimum {
	runaway := e.runawayWarning(r.Point)
	o := &working.Optimum{
		Point: e.point(&r.Point.State, r.Masses), Likelihood: &likelihood{engine: e, masses: r.Masses, point: r.Point},
		LogLik: r.Point.LogLik, Noise: r.Point.Noise, Trace: r.Trace, Refinement: e.model.Setup.Refinement,
		Status: r.Status, Search: r.Report, Runaway: runaway != "", Alone: r.Alone,
		Method: core.Method{EStep: e.options.EStep.Info().Name, CMStep: e.options.CMStep.Info().Name, Kernel: e.kernel.Name},
	}
	if separated := cmp.Or(split, runaway); separated != "" {
		o.Warnings = append(o.Warnings, separated)
	}
	o.Warnings = append(o.Warnings, e.accuracyWarnings()...)
	if e.model.Errors != nil {
		warnings, _ := e.model.Errors.Judge(r.Point.Psi) // A fit's refusal has been given already.
		o.Warnings = append(o.Warnings, warnings...)
	}
	return o
}

// point spells out the ψ of a state. The two share β and theta.
func (e *Engine) point(state *core.State, masses int) working.Point {
	point := working.Point{Beta: state.Beta, Phi: slices.Clone(state.Phi), Theta: state.Theta, Masses: masses}
	if e.model.Errors == nil {
		return point
	}
	values, relative, shift := e.model.Errors.Values(state.Psi)
	point.Phi[0] += shift
	if len(values) > 0 {
		point.Structure = values
	}
	for _, covariance := range relative {
		point.Further = append(point.Further, numeric.Scale(covariance, math.Exp(state.Phi[0])))
	}
	return point
}

// state is the inverse of point. It refuses a structure that the rows cannot have.
func (e *Engine) state(point working.Point) (core.State, error) {
	state := core.State{Beta: slices.Clone(point.Beta), Phi: slices.Clone(point.Phi), Theta: slices.Clone(point.Theta)}
	if e.model.Errors == nil {
		return state, nil
	}
	state.Psi = make([]float64, e.model.Errors.Size())
	shift, err := e.model.Errors.Restore(point.Structure, state.Psi)
	state.Phi[0] -= shift
	if e.model.Structure.Known() {
		state.Phi[0] = 0
	}
	var relative [][]float64
	for _, covariance := range point.Further {
		relative = append(relative, numeric.Scale(slices.Clone(covariance), math.Exp(-state.Phi[0])))
	}
	e.model.Errors.RestoreFurther(relative, state.Psi)
	return state, err
}
