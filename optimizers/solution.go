package optimizers

import (
	"context"

	"github.com/ranef-project/ranef/core"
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
	// Laplace says that LogLik is Laplace's approximation.
	Laplace bool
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

	binding *binding
	traits  core.Traits
	optimum optimum
	// noise is the rounding error that LogLik may carry.
	noise float64
}

// Data returns the data of the solution.
func (s *Solution) Data() *core.Data { return s.binding.problem.data }

// Traits returns those of the law with the masses in effect. Its Links and Shifts are in
// working coordinates: bind the model with [core.Model.Law] for those in the user's units.
func (s *Solution) Traits() core.Traits { return s.traits }

// ResponseTraits returns those of the response.
func (s *Solution) ResponseTraits() core.ResponseTraits { return s.binding.response.Traits() }

// Posteriors returns each group's log-likelihood and the posterior of its random
// effects. Probabilities follow [Solution.At]. The log-likelihoods are never restricted ones.
func (s *Solution) Posteriors() (*core.Posteriors, error) { return s.optimum.posteriors() }

// LogGradient returns log(1 + D(b)/n) at each of m×q points b, where
//
//	D(b) = Σ_j f(y_j | b)/f(y_j) − n
//
// is the gradient function, averaged over b's orbit. Where it is above zero, a further
// mass would raise the likelihood. It is nil for a family that cannot add a point mass.
func (s *Solution) LogGradient(points []float64) ([]float64, error) {
	mixture, ok := s.optimum.(mixtureOptimum)
	if !ok {
		return nil, nil
	}
	return mixture.logGradient(points)
}

// Restore returns the solution of a model at given parameters, without fitting. The
// data may be any with the model's terms, even one row. For a saved fit, the model's
// Masses must be the number in effect.
func Restore(data *core.Data, model core.Model, parameters core.Parameters, settings Settings) (*Solution, error) {
	return RestoreContext(context.Background(), data, model, parameters, settings)
}

// RestoreContext is [Restore], which stops when ctx ends.
func RestoreContext(ctx context.Context, data *core.Data, model core.Model, parameters core.Parameters, settings Settings) (*Solution, error) {
	p, err := newProblem(data)
	if err != nil {
		return nil, err
	}
	b, err := p.bind(model, settings)
	if err != nil {
		return nil, err
	}
	e, err := b.newEngine(ctx)
	if err != nil {
		return nil, err
	}
	return e.restore(ctx, parameters)
}

// Climb returns where one run of the driver ends from this solution, with no search
// and no mass dropped. Its trace starts with this solution's log-likelihood.
func (s *Solution) Climb(ctx context.Context, settings Settings) (*Solution, error) {
	return s.optimum.climb(ctx, settings)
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
