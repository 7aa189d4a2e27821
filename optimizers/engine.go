package optimizers

import (
	"context"
	"fmt"

	"github.com/ranef-project/ranef/core"
)

// engine fits one model to one data set. It is safe for concurrent use. Inference,
// prediction and the report reach an engine only through [Solution] and [Surface], so they
// serve any that implements engine, [optimum] and [surface].
type engine interface {
	// checkIdentified refuses a model that the data cannot determine.
	checkIdentified(ctx context.Context) error
	// fit returns the best optimum that it finds. It may start from any of the earlier fits.
	fit(ctx context.Context, earlier []*Solution) (*Solution, error)
	// restore returns the solution at given parameters, without fitting.
	restore(ctx context.Context, parameters core.Parameters) (*Solution, error)
}

// optimum is what an engine keeps of a [Solution]. It is safe for concurrent use. The
// Solution's method of the same name says what each must do.
type optimum interface {
	posteriors() (*core.Posteriors, error)
	climb(ctx context.Context, settings Settings) (*Solution, error)
	// surface returns the surface and the optimum's coordinates on it. Once ctx has ended,
	// the surface's methods return soon, and its err gives the cause.
	surface(ctx context.Context) (surface, []float64, error)
	// improve searches from other fits alone. It returns nil if it finds nothing higher.
	improve(ctx context.Context, own *Solution, from []*Solution) (*Solution, error)
}

// mixtureOptimum is the [optimum] of an engine that fits laws with masses.
type mixtureOptimum interface {
	logGradient(points []float64) ([]float64, error)
	classes() ([]float64, error)
}

// surface is an engine's side of a [Surface], whose methods say what each must do.
type surface interface {
	logLik(x []float64) float64
	gradient(x []float64) []float64
	information(x []float64) []float64
	fixedInformation(x []float64) []float64
	fixedInformationSlopes(x []float64) [][]float64
	groupLogLiks(x []float64) []float64
	posteriors(x []float64) []core.Posteriors
	parameters(x []float64) core.Parameters
	err() error
}

// binding is a model, a problem and settings, checked against each other. Every engine
// starts from one.
type binding struct {
	problem *Problem
	model   core.Model
	// settings has its defaults filled in, and its strategies unless the engine takes no E-step.
	settings Settings
	// law is in the user's units.
	law      core.Traits
	response core.Distribution
}

// bind checks a model against the data and the settings, or refuses it.
func (p *Problem) bind(model core.Model, settings Settings) (*binding, error) {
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
	model = model.With(p.features)
	response, err := model.Distribution()
	if err != nil {
		return nil, err
	}
	if err := checkResponse(p.data, model.Response.Info().Name, response); err != nil {
		return nil, err
	}
	law, err := model.Law(p.data.Random, nil)
	if err != nil {
		return nil, err
	}
	settings, err = Serve(model, law.Traits(), p.features, settings)
	if err != nil {
		return nil, err
	}
	return &binding{problem: p, model: model, settings: settings, law: law.Traits(), response: response}, nil
}

// checkResponse refuses the first row whose response the distribution cannot take.
func checkResponse(data *core.Data, name string, response core.Distribution) error {
	if data.Trials != nil && !response.Traits().Binomial {
		return core.Refuse("cbind(successes, failures) is a binomial response, not a %s one: set response to binomial", name)
	}
	if err := checkCategories(data, name, response.Traits()); err != nil {
		return err
	}
	for i, y := range data.Y {
		if err := response.Check(y, data.TrialsAt(i)); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
	}
	return nil
}

// newEngine returns the engine that serves the model.
func (b *binding) newEngine(ctx context.Context) (engine, error) {
	if b.settings.EStep == nil {
		return newFactorsEngine(ctx, b)
	}
	return newECMEngine(ctx, b)
}

// label names the model for a message.
func (b *binding) label() string {
	label := b.model.Family.Info().Name
	if b.model.Masses > 0 {
		label += fmt.Sprintf(" with masses %d", b.model.Masses)
	}
	if structure := b.model.Structure.String(); structure != "" {
		label += ", errors " + structure
	}
	return label
}
