package optimizers

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// ecmSurface is the [surface] of an [ecmEngine], in the driver's free coordinates and then ψ.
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
	at = append(at, o.point.Psi...)
	return &ecmSurface{ctx: ctx, engine: o.ecmEngine, driver: d, point: d.NewPoint()}, at, d.Law.Err()
}

// moveTo puts the scratch point at x, and returns the driver's part of x.
func (s *ecmSurface) moveTo(x []float64) (free []float64) {
	free = x[:s.driver.Dimension()]
	s.driver.Unfree(free, s.point)
	copy(s.point.Psi, x[len(free):])
	return free
}

// evaluate takes an E-step at x, into the scratch point.
func (s *ecmSurface) evaluate(x []float64) (free []float64) {
	free = s.moveTo(x)
	s.driver.Evaluate(s.point)
	return free
}

func (s *ecmSurface) logLik(x []float64) float64 {
	s.evaluate(x)
	return s.engine.userLogLik(s.point.LogLik)
}

func (s *ecmSurface) gradient(x []float64) []float64 {
	free := s.evaluate(x)
	gradient := make([]float64, len(free))
	s.driver.Gradient(s.point, free, gradient)
	return append(gradient, s.driver.PsiGradient(s.point)...)
}

func (s *ecmSurface) information(x []float64) []float64 {
	free := s.evaluate(x)
	return s.driver.Information(s.point, free)
}

func (s *ecmSurface) fixedInformation(x []float64) []float64 {
	p := s.driver.P
	information := make([]float64, p*p)
	if s.ctx.Err() != nil {
		return information
	}
	if informer, ok := s.driver.Evaluator.(driver.FixedInformer); ok {
		s.moveTo(x)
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

func (s *ecmSurface) fixedInformationSlopes(at []float64) (slopes [][]float64) {
	s.evaluate(at)
	steps, x := s.driver.FixedInformationSteps(s.point, at), slices.Clone(at)
	for k := s.driver.P; k < len(x) && s.err() == nil; k++ {
		step := steps[k]
		x[k] = at[k] + step
		slope := s.fixedInformation(x)
		x[k] = at[k] - step
		floats.Sub(slope, s.fixedInformation(x))
		x[k] = at[k]
		floats.Scale(1/(2*step), slope)
		slopes = append(slopes, slope)
	}
	return slopes
}

func (s *ecmSurface) groupLogLiks(x []float64) []float64 {
	if s.ctx.Err() != nil {
		return make([]float64, len(s.driver.Data.Groups))
	}
	s.moveTo(x)
	return s.engine.workingPosteriors(s.driver, s.point).LogLik
}

func (s *ecmSurface) parameters(x []float64) core.Parameters {
	s.moveTo(x)
	return s.engine.userParameters(s.driver.Law, &s.point.State)
}

func (s *ecmSurface) err() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return s.driver.Law.Err()
}
