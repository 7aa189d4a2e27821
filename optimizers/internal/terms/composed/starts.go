package composed

import (
	"context"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers/internal/ecm"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/terms"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// An E-step of all the terms is dear, and a law may have many optima. So a fit starts from that of
// normal effects. With the further effects held at its values, the model has one term, and the
// search runs there at its usual speed. Only its winner climbs on the whole likelihood.

// Shared keeps the normal fits that serve every family on one data set. The zero value is ready to
// use, and is safe for concurrent use.
type Shared struct{ normal once.Map[string, *normalFit] }

// normalFit is the fit of normal effects, exact or by Laplace's method.
type normalFit struct {
	// optimum is nil if there is none.
	optimum *working.Optimum
	// given is the rows with the further effects in their offset, and searches the work on those.
	given    *core.Data
	searches ecm.Shared
}

// Fit implements [working.Engine].
func (e *Engine) Fit(ctx context.Context, known []working.Point) (*working.Optimum, error) {
	m := e.model
	normal, err := e.shared.normal.Get(fmt.Sprint(m.Response.Info().Name, m.ResponseOptions, m.Structure), func() (*normalFit, error) { return e.fitNormal(ctx) })
	if err != nil {
		return nil, err
	}
	start, err := e.findStart(ctx, normal, known)
	if err != nil {
		return nil, err
	}
	var found *working.Optimum
	if m.Traits.Movable && e.hasMasses() && e.searches() {
		found, err = e.Improve(ctx, append([]working.Point{start.Point}, known...))
	} else {
		found, err = e.byDriver(ctx, e.driver.ClimbAndTidy, start.Point)
	}
	if err != nil {
		return nil, err
	}
	if found == nil {
		return nil, fmt.Errorf("%s: %w", m.Label(), working.ErrUnbounded)
	}
	found.Search.Runs, found.Search.Reached = start.Search.Runs, start.Search.Reached
	found.Search.Cycles += start.Search.Cycles
	if m.Traits.Gaussian && normal.optimum != nil && normal.optimum.Laplace {
		found.LaplaceLogLik = &normal.optimum.LogLik
	}
	return found, nil
}

// fitNormal fits normal effects, with independent errors. That it has no fit is no fault of the model.
func (e *Engine) fitNormal(ctx context.Context) (*normalFit, error) {
	m := *e.model
	m.Family, m.FamilyOptions, m.Masses, m.REML, m.Errors, m.Classes = normal.New(), nil, 0, false, nil, nil
	m.Structure.Correlation = core.Correlation{}
	if !m.Structure.Known() {
		m.Structure.Variance = core.Variance{}
	}
	law, err := m.NewLaw(0)
	if err != nil {
		return nil, err
	}
	m.Traits = law.Traits()
	engine, err := terms.New(ctx, &m, e.options.Normal)
	if err != nil {
		return nil, err
	}
	fit := &normalFit{given: e.givenFurther(nil)}
	optimum, err := engine.Fit(ctx, nil)
	if err != nil {
		return fit, context.Cause(ctx)
	}
	posteriors, err := optimum.Posteriors()
	if err != nil {
		return nil, err
	}
	// The dense blocks that the optimum holds are not needed again.
	optimum.Likelihood = nil
	fit.optimum, fit.given = optimum, e.givenFurther(posteriors.FurtherMeans())
	return fit, nil
}

// givenFurther returns the rows with one term, where the others have some effects.
func (e *Engine) givenFurther(effects [][]float64) *core.Data {
	given := e.model.Rows.Given(effects)
	if e.model.Distribution.Traits().Location {
		// Working data under a location response have no offset.
		given.Y = slices.Clone(given.Y)
		numeric.AddScaled(given.Y, -1, given.Offset)
		given.Offset = nil
	}
	return given
}

// engineGiven returns the engine of the model on rows from [Engine.givenFurther].
func (e *Engine) engineGiven(ctx context.Context, rows *core.Data, shared *ecm.Shared) (*ecm.Engine, error) {
	m, options := *e.model, e.options.ECM
	m.Rows, options.EStep, options.Limits.FromSample = rows, e.options.GivenFurther, false
	return ecm.New(ctx, &m, options, shared)
}

// findStart returns the point to climb from, and the search that found it.
func (e *Engine) findStart(ctx context.Context, normal *normalFit, known []working.Point) (*working.Optimum, error) {
	start := &working.Optimum{}
	if e.model.Traits.Gaussian && normal.optimum != nil {
		law, err := e.model.NewLaw(0)
		if err != nil {
			return nil, err
		}
		start.Point = normal.optimum.Point
		_, covariance := core.Moments(law, start.Theta, len(e.model.Data.Random))
		start.Theta = e.model.Traits.NewTheta()
		if errors := e.model.Errors; errors != nil {
			psi := make([]float64, errors.Size())
			errors.Start(psi, nil)
			start.Structure, _, _ = errors.Values(psi)
		}
		law.Unfree(numeric.AppendRoots(nil, offBoundary(covariance)), start.Theta)
	} else {
		engine, err := e.engineGiven(ctx, normal.given, &normal.searches)
		if err != nil {
			return nil, err
		}
		start, err = engine.Fit(ctx, known)
		if err != nil {
			return nil, err
		}
	}
	start.Further = nil
	for t, term := range e.model.Data.Further {
		covariance := numeric.Scale(numeric.Identity(len(term.Random)), 0.25)
		if normal.optimum != nil {
			covariance = offBoundary(normal.optimum.Further[t])
		}
		start.Further = append(start.Further, covariance)
	}
	return start, nil
}

// offBoundary returns a covariance that is not singular. At one that is, the gradient in its root
// vanishes, whether or not that is the optimum of this likelihood too.
func offBoundary(covariance []float64) []float64 {
	// An SD of a twentieth, in working units.
	const least = 0.0025
	variances, directions := numeric.Eigen(covariance)
	lifted := slices.Clone(covariance)
	for k, direction := range directions {
		numeric.AddOuter(lifted, max(0, least-variances[k]), direction, direction)
	}
	return lifted
}
