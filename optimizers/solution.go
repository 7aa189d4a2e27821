package optimizers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/search"
	"github.com/ranef-project/ranef/optimizers/internal/separation"
)

// Solution is a model at a value of its parameters, with the data. All of it is in
// the user's units. Its methods are safe for concurrent use.
type Solution struct {
	// Model is as it was asked for. Masses is the number in effect: Parameters
	// belong to the model with that many.
	Model      core.Model
	Masses     int
	Parameters core.Parameters
	// At and Weights are the K×q support points and their weights, nil for a continuous law.
	At, Weights []float64
	LogLik      float64
	// Free counts the free parameters in effect.
	Free int
	// Status is empty for a solution that was restored and not fitted.
	Status core.Status
	// Iterations counts the E-steps of the winning run. With [Settings.Trace], Trace holds
	// the log-likelihood reached after each.
	Iterations int
	Trace      []float64
	Method     core.Method
	Search     core.Search
	Warnings   []string

	binding *binding
	traits  core.Traits
	point   *driver.Point
}

// Data returns the data of the solution.
func (s *Solution) Data() *core.Data { return s.binding.problem.data }

// Traits returns those of the law with the masses in effect. Its Links and Shifts are in
// working coordinates: bind the model with [core.Model.Law] for those in the user's units.
func (s *Solution) Traits() core.Traits { return s.traits }

// ResponseTraits returns those of the response.
func (s *Solution) ResponseTraits() core.ResponseTraits { return s.binding.response.Traits() }

func (b *binding) solution(r *search.Result) (*Solution, error) {
	law, err := b.law(r.Masses)
	if err != nil {
		return nil, err
	}
	s := &Solution{
		Model: b.model, Masses: r.Masses, Parameters: b.parameters(law, &r.Point.State),
		LogLik: r.Point.LogLik + b.shift(), Status: r.Status, Iterations: len(r.Trace), Search: r.Report,
		Method:  core.Method{EStep: b.settings.EStep.Info().Name, CMStep: b.settings.CMStep.Info().Name, Kernel: b.kernel.Name},
		binding: b, traits: law.Traits(), point: r.Point,
	}
	s.Free = len(r.Point.Beta) + len(r.Point.Phi) + s.traits.Parameters
	s.At, s.Weights = core.Support(law, r.Point.Theta, len(b.problem.data.Random))
	b.frame.UserEffects(s.At, nil)
	if b.settings.Trace {
		for _, logLik := range r.Trace {
			s.Trace = append(s.Trace, logLik+b.shift())
		}
	}
	s.Warnings = s.warnings()
	return s, law.Err()
}

// shift takes a working log-likelihood to the user's.
func (b *binding) shift() float64 { return b.frame.Shift(len(b.problem.data.Y), b.model.REML) }

// parameters takes a state to the user's units.
func (b *binding) parameters(law core.Law, state *core.State) core.Parameters {
	p := core.Parameters{
		Fixed:    b.frame.UserFixed(state.Beta),
		Response: make([]float64, len(b.response.Traits().Names)),
		Family:   make([]float64, len(law.Traits().Names)),
	}
	phi := slices.Clone(state.Phi)
	b.frame.Rescale(phi, 1)
	b.response.Values(phi, p.Response)
	law.Values(state.Theta, p.Family)
	_, p.Covariance = core.Moments(law, state.Theta, len(b.problem.data.Random))
	b.frame.UserEffects(nil, p.Covariance)
	return p
}

func (s *Solution) warnings() (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	switch s.Status {
	case core.IterationLimit:
		warn("The fit had not converged after %d cycles. Raise max_iterations.", s.Iterations)
	case core.LikelihoodFell:
		warn("An update lowered the likelihood, so the fit stopped. That is a fault in the family, response or CM-step: \"ranef conform\" can find it.")
	case core.Stalled:
		warn("No step could raise the likelihood, though its gradient is not zero. Try another seed, or rescale extreme values.")
	case core.NotFinite:
		warn("An update was not a finite number, so the fit stopped before it converged.")
	}
	if s.Masses < s.Model.Masses {
		warn("Only %d of the %d masses are in effect: the others emptied or met another. Parameters are counted for %d.", s.Masses, s.Model.Masses, s.Masses)
	}
	if groups := separation.Runaway(s.ResponseTraits(), &s.point.Expected, len(s.Data().Random)); groups > 0.1 {
		warn("Separation within groups: a mass has run off without limit to predict about %.0f of the groups perfectly. The log-likelihood holds, but that mass, the covariance and the mean of the random terms are not finite estimates. Use fewer masses, or normal effects.", math.Ceil(groups-0.1))
	}
	// In working coordinates, a map that keeps the effects to the data's scale has entries near one.
	if slices.ContainsFunc(s.traits.Links, func(link core.Link) bool { return numeric.Norm(link.Map) > 100 }) {
		warn("The symmetry refers to random terms that are far from centred or differ greatly in scale, so it sends masses far from the data " +
			"and the search is less sure. Centre and scale the covariates, if that is the symmetry you mean.")
	}
	if s.Status == core.Converged && s.Search.Reached == 1 && s.Search.Runs > 2 {
		way := "effort"
		if s.binding.settings.Random {
			way = "starts, or use the global search"
		}
		warn("Only one of %d runs reached this optimum, so there may be a better one. Raise %s.", s.Search.Runs, way)
	}
	return warnings
}

// engine returns a fresh engine for the masses in effect.
func (s *Solution) engine() (*driver.Engine, error) {
	return s.binding.newEngine(s.binding.whole, s.Masses, s.binding.settings.Threads)
}

// Restore returns the solution of a model at given parameters, without fitting. The
// data may be any with the model's terms, even one row. For a saved fit, the model's
// Masses must be the number in effect.
func Restore(data *core.Data, model core.Model, parameters core.Parameters, settings Settings) (*Solution, error) {
	p, err := newProblem(data)
	if err != nil {
		return nil, err
	}
	b, err := p.bind(model, settings)
	if err != nil {
		return nil, err
	}
	e, err := b.newEngine(b.whole, b.model.Masses, b.settings.Threads)
	if err != nil {
		return nil, err
	}
	if len(parameters.Fixed) != e.P || len(parameters.Response) != len(e.ResponseTraits.Names) || len(parameters.Family) != len(e.Traits.Names) {
		return nil, core.Refuse("%s takes %d fixed, %d response and %d family parameters, not %d, %d and %d", b.label(),
			e.P, len(e.ResponseTraits.Names), len(e.Traits.Names), len(parameters.Fixed), len(parameters.Response), len(parameters.Family))
	}
	point := e.NewPoint()
	if err := e.Law.Restore(parameters.Family, point.Theta); err != nil {
		return nil, fmt.Errorf("%s: %w", b.label(), err)
	}
	if err := e.Response.Restore(parameters.Response, point.Phi); err != nil {
		return nil, fmt.Errorf("response %s: %w", model.Response.Info().Name, err)
	}
	b.frame.Rescale(point.Phi, -1)
	b.frame.WorkingFixed(point.Beta, parameters.Fixed)
	if e.Evaluate(point); e.Law.Err() != nil {
		return nil, e.Law.Err()
	}
	if math.IsNaN(point.LogLik) {
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at these parameters", b.label())
	}
	return b.solution(&search.Result{Point: point, Masses: b.model.Masses})
}

// Climb returns where one run of the driver ends from this solution, with no search
// and no mass dropped. Its trace starts with this solution's log-likelihood.
func (s *Solution) Climb(ctx context.Context, settings Settings) (*Solution, error) {
	b, err := s.binding.problem.bind(s.Model, settings)
	if err != nil {
		return nil, err
	}
	e, err := b.newEngine(b.whole, s.Masses, b.settings.Threads)
	if err != nil {
		return nil, err
	}
	result := &search.Result{Point: e.NewPoint(), Masses: s.Masses}
	result.Point.Set(s.point)
	result.Status, result.Trace = e.Climb(ctx, result.Point, b.limits(), nil)
	result.Report = core.Search{Runs: 1, Reached: 1, Cycles: e.Steps}
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case e.Law.Err() != nil:
		return nil, e.Law.Err()
	case result.Status == core.Unbounded:
		return nil, fmt.Errorf("%s: %w", b.label(), ErrUnbounded)
	}
	return b.solution(result)
}

// Refit fits the model, with the masses in effect, to other data with the same terms.
// This solution is one start among those of the search.
func (s *Solution) Refit(ctx context.Context, data *core.Data, settings Settings) (*Solution, error) {
	p, err := NewProblem(data)
	if err != nil {
		return nil, err
	}
	model := s.Model
	model.Masses = s.Masses
	return p.Fit(ctx, model, settings, s)
}

// FitBeside fits another model to this solution's data, with the default strategies and
// accuracy. It shares the work that has been done on the data.
func (s *Solution) FitBeside(ctx context.Context, model core.Model) (*Solution, error) {
	own := s.binding.settings
	settings := Settings{Registry: own.Registry, Seed: own.Seed, Threads: own.Threads, Portable: own.Portable}
	return s.binding.problem.Fit(ctx, model, settings)
}
