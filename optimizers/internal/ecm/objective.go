package ecm

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// objective is a [working.Objective], in the driver's free coordinates and then ψ.
type objective struct {
	ctx context.Context
	*likelihood
	driver *driver.Driver
	// at is the optimum's coordinates.
	at []float64
	// point is scratch space.
	point *driver.Point
}

func (l *likelihood) Objective(ctx context.Context) (working.Objective, []float64, error) {
	d, err := l.engine.newDriver(l.masses)
	if err != nil {
		return nil, nil, err
	}
	d.Heed(ctx)
	at := make([]float64, d.Dimension())
	d.Free(l.point, at)
	at = append(at, l.point.Psi...)
	return &objective{ctx: ctx, likelihood: l, driver: d, at: slices.Clone(at), point: d.NewPoint()}, at, d.Law.Err()
}

// moveTo puts the scratch point at x, and returns the driver's part of x.
func (s *objective) moveTo(x []float64) (free []float64) {
	free = x[:s.driver.Dimension()]
	s.driver.Unfree(free, s.point)
	copy(s.point.Psi, x[len(free):])
	return free
}

// evaluate takes an E-step at x, into the scratch point.
func (s *objective) evaluate(x []float64) (free []float64) {
	free = s.moveTo(x)
	s.driver.Evaluate(s.point)
	return free
}

func (s *objective) LogLik(x []float64) float64 {
	s.evaluate(x)
	return s.point.LogLik
}

func (s *objective) Gradient(x []float64) []float64 {
	free := s.evaluate(x)
	gradient := make([]float64, len(free))
	s.driver.Gradient(s.point, free, gradient)
	return append(gradient, s.driver.PsiGradient(s.point)...)
}

func (s *objective) Information(x []float64) (information []float64, scores [][]float64) {
	return s.driver.Information(s.point, s.moveTo(x))
}

func (s *objective) FixedInformation(x []float64) []float64 {
	p := s.driver.P
	information := make([]float64, p*p)
	if s.ctx.Err() != nil {
		return information
	}
	if inform := s.driver.Capabilities.FixedInformation; inform != nil {
		s.moveTo(x)
		inform(&s.point.State, information)
		return information
	}
	// The log-likelihood is quadratic in the fixed effects, so a step of any length is exact.
	here := s.Gradient(x)
	for c := range p {
		moved := slices.Clone(x)
		moved[c]++
		floats.SubTo(information[c*p:(c+1)*p], here[:p], s.Gradient(moved)[:p])
	}
	return information
}

func (s *objective) FixedInformationSlopes(at []float64) (slopes [][]float64) {
	s.evaluate(at)
	steps, x := s.driver.FixedInformationSteps(s.point, at), slices.Clone(at)
	for k := s.driver.P; k < len(x) && s.Err() == nil; k++ {
		step := steps[k]
		x[k] = at[k] + step
		slope := s.FixedInformation(x)
		x[k] = at[k] - step
		floats.Sub(slope, s.FixedInformation(x))
		x[k] = at[k]
		floats.Scale(1/(2*step), slope)
		slopes = append(slopes, slope)
	}
	return slopes
}

func (s *objective) GroupLogLiks(x []float64) []float64 {
	if s.ctx.Err() != nil {
		return make([]float64, len(s.driver.Data.Groups))
	}
	s.moveTo(x)
	if write := s.driver.Capabilities.GroupLogLiks; write != nil {
		logLiks := make([]float64, len(s.driver.Data.Groups))
		write(&s.point.State, logLiks)
		return logLiks
	}
	if slices.Equal(x, s.at) {
		return s.optimumPosteriors(s.driver).LogLik
	}
	return s.engine.posteriors(s.driver, s.point).LogLik
}

func (s *objective) Posteriors(x []float64) *core.Posteriors {
	if s.ctx.Err() != nil {
		return nil
	}
	if slices.Equal(x, s.at) {
		return s.optimumPosteriors(s.driver)
	}
	s.moveTo(x)
	return s.engine.allPosteriors(s.driver, s.point)
}

func (s *objective) Point(x []float64) working.Point {
	s.moveTo(x)
	return s.engine.point(&s.point.State, s.driver.Masses)
}

func (s *objective) Err() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return s.driver.Law.Err()
}
