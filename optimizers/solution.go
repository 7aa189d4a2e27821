package optimizers

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/identify"
	"github.com/ranef-project/ranef/optimizers/internal/working"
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
	// Penalty is that of a law with [core.Traits.Penalised]. The fit maximises LogLik less
	// Penalty, which is also what Trace and the [Surface] hold.
	Penalty float64
	// Weighting is set under an objective, whose value Trace then holds. LogLik is still that
	// of all the groups, and is no maximum.
	Weighting *Weighting
	// OffOptimum says that the parameters come of another fit: see [Solution.Sound].
	OffOptimum bool
	// Laplace says that LogLik is Laplace's approximation for the term with the fewest rows a level, where
	// that errs most. Such a likelihood cannot be compared with any other kind.
	Laplace bool
	// Approximated names the factors that Laplace's method integrates, where another is integrated exactly.
	Approximated []string
	// LaplaceLogLik is the maximum of Laplace's approximation for all the terms, if LogLik is more exact.
	LaplaceLogLik *float64
	// Runaway says that a mass has run off without limit. The likelihood and the groups'
	// predictions hold, but the law has no moments.
	Runaway bool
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
	// Averaged lists all the fits of an average, with weight or without. See [Solution.Members].
	Averaged []Member

	binding *binding
	traits  core.Traits
	optimum *working.Optimum
}

// solution takes an engine's answer to the user's units.
func (b *binding) solution(o *working.Optimum, err error) (*Solution, error) {
	if err != nil {
		return nil, err
	}
	m := b.model
	law, err := m.NewLaw(o.Masses)
	if err != nil {
		return nil, err
	}
	s := &Solution{
		Model: m.Model, Masses: o.Masses, Parameters: m.UserParameters(law, o.Point), Free: m.FreeParameters(law.Traits()),
		Laplace: o.Laplace, Approximated: o.Approximated, Runaway: o.Runaway, Status: o.Status, Iterations: len(o.Trace), Method: o.Method, Search: o.Search,
		binding: b, traits: law.Traits(), optimum: o,
	}
	if s.traits.Penalised {
		s.Penalty = law.Penalty(o.Theta)
	}
	s.LogLik = m.UserLogLik(o.LogLik) + s.Penalty
	if o.LaplaceLogLik != nil {
		s.LaplaceLogLik = new(m.UserLogLik(*o.LaplaceLogLik))
	}
	s.At, s.Weights = core.Support(law, o.Theta, len(m.Data.Random))
	m.Frame.UserEffects(s.At, nil)
	if b.settings.Trace {
		for _, logLik := range o.Trace {
			s.Trace = append(s.Trace, m.UserLogLik(logLik))
		}
	}
	s.Warnings = slices.Concat(s.endWarnings(), o.Warnings, identify.Warnings(m), law.Limits(s.Parameters.Family), s.searchWarnings())
	return s, law.Err()
}

// Data returns the data of the solution.
func (s *Solution) Data() *core.Data { return s.binding.model.Data.Data }

// Traits returns those of the law with the masses in effect. Its Links and Shifts are in
// working coordinates: bind the model with [core.Model.Law] for those in the user's units.
func (s *Solution) Traits() core.Traits { return s.traits }

// ResponseTraits returns those of the response.
func (s *Solution) ResponseTraits() core.ResponseTraits { return s.binding.model.Distribution.Traits() }

// Restore returns the solution of a model at given parameters, without fitting. The
// data may be any with the model's terms, even one row. For a saved fit, the model's
// Masses must be the number in effect.
func Restore(ctx context.Context, data *core.Data, model core.Model, parameters core.Parameters, settings Settings) (*Solution, error) {
	checked, err := working.NewData(data)
	if err != nil {
		return nil, err
	}
	return (&Problem{data: checked}).restore(ctx, model, parameters, settings)
}

func (p *Problem) restore(ctx context.Context, model core.Model, parameters core.Parameters, settings Settings) (*Solution, error) {
	if model.Candidates() != nil {
		return p.restoreAverage(ctx, model, settings)
	}
	b, err := p.bind(ctx, model, settings)
	if err != nil {
		return nil, err
	}
	engine, err := b.newEngine(ctx, 0)
	if err != nil {
		return nil, err
	}
	return b.restore(ctx, engine, parameters)
}

func (b *binding) restore(ctx context.Context, engine working.Engine, parameters core.Parameters) (*Solution, error) {
	point, err := b.model.Point(parameters)
	if err != nil {
		return nil, err
	}
	return b.solution(engine.Restore(ctx, point))
}

// Climb returns where one run of the driver ends from this solution, with no search
// and no mass dropped. Its trace starts with this solution's log-likelihood.
func (s *Solution) Climb(ctx context.Context, settings Settings) (*Solution, error) {
	if s.Model.Objective != nil {
		return nil, core.Refuse("an objective is climbed from its robust start: use Problem.Fit")
	}
	b, err := s.binding.problem.bind(ctx, s.Model, settings)
	if err != nil {
		return nil, err
	}
	refinement := 0
	if estep := b.settings.EStep; estep != nil && estep.Info().Name == s.Method.EStep && settings.Nodes == s.binding.settings.Nodes {
		refinement = s.optimum.Refinement
	}
	engine, err := b.newEngine(ctx, refinement)
	if err != nil {
		return nil, err
	}
	return b.solution(engine.Climb(ctx, s.optimum.Point))
}

// Refit fits the model, with the masses in effect, to other data with the same terms.
// This solution is one start among those of the search.
func (s *Solution) Refit(ctx context.Context, data *core.Data, settings Settings) (*Solution, error) {
	p, err := NewProblem(data)
	if err != nil {
		return nil, err
	}
	return p.Fit(ctx, s.InEffect(), settings, s)
}

// FitBeside fits another model to this solution's data, with the default strategies and
// accuracy. It shares the work that has been done on the data.
func (s *Solution) FitBeside(ctx context.Context, model core.Model) (*Solution, error) {
	own := s.binding.settings
	settings := Settings{Registry: own.Registry, Seed: own.Seed, Threads: own.Threads, Portable: own.Portable}
	return s.binding.problem.Fit(ctx, model, settings, s)
}

// SideBySide returns how many refits of the solution may run at once on that many threads.
// It is fewer than the threads only where the dense blocks of crossed terms would fill the memory.
func (s *Solution) SideBySide(threads int) int { return s.optimum.SideBySide(numeric.Threads(threads)) }

// InEffect returns the model that the parameters belong to: that with the masses in effect.
func (s *Solution) InEffect() core.Model {
	model := s.Model
	model.Masses = s.Masses
	return model
}
