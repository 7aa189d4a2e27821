package optimizers

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// ecmSurface is the [surface] of an [ecmEngine], in the driver's free coordinates.
type ecmSurface struct {
	ctx    context.Context
	engine *ecmEngine
	driver *driver.Driver
	// point is scratch space.
	point *driver.Point
}

func (o *ecmOptimum) surface(ctx context.Context) (surface, []float64, error) {
	d, err := o.newDriver(o.masses)
	if err != nil {
		return nil, nil, err
	}
	d.Heed(ctx)
	at := make([]float64, d.Dimension())
	d.Free(o.point, at)
	return &ecmSurface{ctx: ctx, engine: o.ecmEngine, driver: d, point: d.NewPoint()}, at, d.Law.Err()
}

// evaluate takes an E-step at x, into the scratch point.
func (s *ecmSurface) evaluate(x []float64) {
	s.driver.Unfree(x, s.point)
	s.driver.Evaluate(s.point)
}

func (s *ecmSurface) logLik(x []float64) float64 {
	s.evaluate(x)
	return s.engine.userLogLik(s.point.LogLik)
}

func (s *ecmSurface) gradient(x []float64) []float64 {
	gradient := make([]float64, len(x))
	s.evaluate(x)
	s.driver.Gradient(s.point, x, gradient)
	return gradient
}

func (s *ecmSurface) information(x []float64) []float64 {
	s.evaluate(x)
	return s.driver.Information(s.point, x)
}

func (s *ecmSurface) fixedInformation(x []float64) []float64 {
	p := s.driver.P
	information := make([]float64, p*p)
	if s.ctx.Err() != nil {
		return information
	}
	if informer, ok := s.driver.Evaluator.(driver.FixedInformer); ok {
		s.driver.Unfree(x, s.point)
		informer.FixedInformation(&s.point.State, information)
		return information
	}
	// The log-likelihood is quadratic in the fixed effects, so a step of any length is exact.
	here := s.gradient(x)
	for c := range p {
		moved := slices.Clone(x)
		moved[c]++
		floats.SubTo(information[c*p:(c+1)*p], here[:p], s.gradient(moved)[:p])
	}
	return information
}

func (s *ecmSurface) groupLogLiks(x []float64) []float64 {
	if s.ctx.Err() != nil {
		return make([]float64, len(s.driver.Data.Groups))
	}
	s.driver.Unfree(x, s.point)
	return s.engine.workingPosteriors(s.driver, s.point).LogLik
}

func (s *ecmSurface) parameters(x []float64) core.Parameters {
	s.driver.Unfree(x, s.point)
	return s.engine.userParameters(s.driver.Law, &s.point.State)
}

func (s *ecmSurface) err() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return s.driver.Law.Err()
}
