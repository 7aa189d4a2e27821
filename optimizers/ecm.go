package optimizers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// ecmEngine is the [engine] for independent groups. It takes the problem to working
// coordinates, has the search run the ECM driver there, and takes the result back.
type ecmEngine struct {
	*binding
	frame *frame.Frame
	// errors is nil unless the rows are whitened. data is in working coordinates, before that.
	errors *errorFrame
	data   *core.Data
	// working is the model in the frame's coordinates, and whole is the frame's data.
	working *driver.Model
	whole   *search.DataSet
	kernel  kernel.Kernel
	// doubt is how far a finer rule of integration moved the log-likelihood, where that was
	// too far. It is +Inf where there was no such rule. split is a warning, or empty.
	doubt float64
	split string
}

func newECMEngine(ctx context.Context, b *binding) (*ecmEngine, error) {
	coordinates, err := b.problem.frame(ctx, b.response.Traits().Location)
	if err != nil {
		return nil, err
	}
	e := &ecmEngine{binding: b, frame: coordinates, kernel: kernel.Choose(b.settings.Portable)}
	e.working = &driver.Model{
		Model: b.model, Frame: e.frame, Distribution: b.response,
		EStep: b.settings.EStep, CMStep: b.settings.CMStep, Accelerate: !b.settings.Plain,
		Setup: core.Setup{
			Continuous: b.law.Points == 0, SharedScale: b.law.SharedScale, REML: b.model.REML,
			Nodes: b.settings.Nodes, Portable: b.settings.Portable, Threads: b.settings.Threads,
		},
	}
	law, err := e.working.NewLaw(b.model.Masses)
	if err != nil {
		return nil, err
	}
	e.working.Traits = law.Traits()
	if err := e.whitenIfNeeded(ctx); err != nil {
		return nil, err
	}
	prepared, err := b.problem.prepare(ctx, e.working.EStep, e.data, e.working.Setup)
	if err != nil {
		return nil, err
	}
	e.whole = e.shared().groups.For(prepared)
	if shifts := e.working.Traits.Shifts; len(shifts) > 0 {
		e.working.Absorber, err = e.frame.Absorber(shifts)
		if err != nil {
			return nil, fmt.Errorf("family %s: %w", b.model.Family.Info().Name, err)
		}
	}
	return e, nil
}

// newDriver returns a driver on the whole data, with a given number of masses.
func (e *ecmEngine) newDriver(masses int) (*driver.Driver, error) {
	return e.working.NewDriver(e.whole.Data, e.whole.Prepared, masses, e.settings.Threads)
}

func (e *ecmEngine) limits() driver.Limits {
	return driver.Limits{Tolerance: e.settings.Tolerance, Cycles: e.settings.MaxIterations}
}

func (e *ecmEngine) fit(ctx context.Context, earlier []*Solution) (*Solution, error) {
	if e.working.Traits.Gaussian {
		// Its one chain from a fresh start is the cheaper, and tries the rival peaks itself.
		earlier = nil
	}
	result, err := e.newSearch().Run(ctx, e.starts(earlier))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.label(), err)
	}
	return e.conclude(ctx, result)
}

func (e *ecmEngine) newSearch() *search.Search {
	label := e.label()
	s := &search.Search{
		Model: e.working, Whole: e.whole,
		Effort: e.settings.Effort, Seed: e.settings.Seed, Threads: e.settings.Threads,
		Limits: e.limits(), Kernel: e.kernel, Log: e.settings.Log,
		Progress: func(done int) { e.settings.Progress(label, done, 0) },
	}
	if e.settings.Random {
		s.RandomStarts = e.settings.Starts
	}
	return s
}

// conclude turns the end of a search into a solution, or into the reason that there is none.
func (e *ecmEngine) conclude(ctx context.Context, result *search.Result) (*Solution, error) {
	e, err := e.refine(ctx, result)
	if err != nil {
		return nil, err
	}
	if result.Status == core.Unbounded {
		way := "Use fewer masses or random terms"
		if e.law.SharedScale {
			way = "Fix df at a larger value, or use fewer random terms"
		}
		if len(e.model.Structure.Names(e.data.Columns)) > 0 {
			way += ", or a simpler variance or correlation"
		}
		return nil, fmt.Errorf("%s: %w: the model can fit rows exactly, so the error variance falls to zero. %s", e.label(), ErrUnbounded, way)
	}
	if math.IsNaN(result.Point.LogLik) {
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at any start", e.label())
	}
	if err := e.checkRowsSuffice(result); err != nil {
		return nil, err
	}
	if e.errors != nil {
		if err := e.errors.Check(result.Point.Psi); err != nil {
			return nil, err
		}
	}
	e.split, err = e.splitWarning(ctx, result)
	if err != nil {
		return nil, err
	}
	solution, err := e.solution(result)
	if err != nil {
		return nil, err
	}
	e.settings.Log.Info("fitted", zap.String("model", e.label()), zap.Float64("loglik", solution.LogLik), zap.String("status", string(solution.Status)),
		zap.Int("runs", solution.Search.Runs), zap.Int("reached", solution.Search.Reached), zap.Int("cycles", solution.Search.Cycles))
	return solution, nil
}

func (e *ecmEngine) restore(ctx context.Context, parameters core.Parameters) (*Solution, error) {
	d, err := e.newDriver(e.model.Masses)
	if err != nil {
		return nil, err
	}
	if len(parameters.Fixed) != d.P || len(parameters.Response) != len(d.ResponseTraits.Names) || len(parameters.Family) != len(d.Traits.Names) {
		return nil, core.Refuse("%s takes %d fixed, %d response and %d family parameters, not %d, %d and %d", e.label(),
			d.P, len(d.ResponseTraits.Names), len(d.Traits.Names), len(parameters.Fixed), len(parameters.Response), len(parameters.Family))
	}
	point := d.NewPoint()
	if err := d.Law.Restore(parameters.Family, point.Theta); err != nil {
		return nil, fmt.Errorf("%s: %w", e.label(), err)
	}
	if err := d.Response.Restore(parameters.Response, point.Phi); err != nil {
		return nil, fmt.Errorf("response %s: %w", e.model.Response.Info().Name, err)
	}
	e.frame.Rescale(point.Phi, -1)
	if err := e.workingErrors(parameters, &point.State); err != nil {
		return nil, err
	}
	if err := e.frame.WorkingFixed(point.Beta, parameters.Fixed); err != nil {
		return nil, err
	}
	d.Evaluate(point)
	if err := d.Law.Err(); err != nil {
		return nil, err
	}
	if math.IsNaN(point.LogLik) {
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at these parameters", e.label())
	}
	result := &search.Result{Point: point, Masses: e.model.Masses}
	finer, err := e.checked(ctx, result, e.mayRefine())
	if err != nil {
		return nil, err
	}
	if finer.working != e.working {
		d, err = finer.newDriver(result.Masses)
		if err != nil {
			return nil, err
		}
		d.Evaluate(point)
	}
	return finer.solution(result)
}

// solution takes a result to the user's units.
func (e *ecmEngine) solution(r *search.Result) (*Solution, error) {
	law, err := e.working.NewLaw(r.Masses)
	if err != nil {
		return nil, err
	}
	penalty := 0.0
	if law.Traits().Penalised {
		penalty = law.Penalty(r.Point.Theta)
	}
	found := &ecmOptimum{ecmEngine: e, masses: r.Masses, point: r.Point}
	s := &Solution{
		Model: e.model, Masses: r.Masses, Parameters: e.userParameters(law, &r.Point.State),
		LogLik: e.userLogLik(r.Point.LogLik) + penalty, Penalty: penalty, Status: r.Status, Iterations: len(r.Trace), Search: r.Report,
		Method:  core.Method{EStep: e.settings.EStep.Info().Name, CMStep: e.settings.CMStep.Info().Name, Kernel: e.kernel.Name},
		binding: e.binding, traits: law.Traits(), optimum: found, noise: r.Point.Noise,
	}
	s.Free = len(r.Point.Beta) + len(r.Point.Phi) + len(r.Point.Psi) + s.traits.Parameters
	if e.model.Structure.Known() {
		s.Free--
	}
	s.At, s.Weights = core.Support(law, r.Point.Theta, len(e.problem.data.Random))
	e.frame.UserEffects(s.At, nil)
	if e.settings.Trace {
		for _, logLik := range r.Trace {
			s.Trace = append(s.Trace, e.userLogLik(logLik))
		}
	}
	s.Runaway = runawayGroups(s, r.Point) > 0
	s.Warnings = found.warnings(s, law)
	return s, law.Err()
}

// userLogLik takes a working log-likelihood to the user's units.
func (e *ecmEngine) userLogLik(working float64) float64 {
	return working + e.frame.Shift(len(e.problem.data.Y), e.model.REML)
}

// userParameters takes a state to the user's units.
func (e *ecmEngine) userParameters(law core.Law, state *core.State) core.Parameters {
	p := core.Parameters{
		Fixed:    e.frame.UserFixed(state.Beta),
		Response: make([]float64, len(e.response.Traits().Names)),
		Family:   make([]float64, len(law.Traits().Names)),
	}
	phi := slices.Clone(state.Phi)
	e.frame.Rescale(phi, 1)
	e.userErrors(state, phi, &p)
	e.response.Values(phi, p.Response)
	law.Values(state.Theta, p.Family)
	_, p.Covariance = core.Moments(law, state.Theta, len(e.problem.data.Random))
	e.frame.UserEffects(nil, p.Covariance)
	return p
}
