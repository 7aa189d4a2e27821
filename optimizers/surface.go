package optimizers

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// Surface is the log-likelihood around a solution, as a function of unconstrained
// coordinates of about unit size. The first p are linear in the fixed effects; then come
// the response's, then the law's. One goroutine may use a surface at a time.
type Surface struct {
	// At is the solution's coordinates.
	At []float64

	binding *binding
	engine  *driver.Engine
	point   *driver.Point
}

// Surface returns the solution's surface, or nil if the law has no free coordinates.
func (s *Solution) Surface() (*Surface, error) {
	if !s.traits.Free {
		return nil, nil
	}
	e, err := s.engine()
	if err != nil {
		return nil, err
	}
	surface := &Surface{At: make([]float64, e.Dimension()), binding: s.binding, engine: e, point: e.NewPoint()}
	e.Free(s.point, surface.At)
	return surface, e.Law.Err()
}

// LogLik returns the log-likelihood at x, or NaN where there is none.
func (s *Surface) LogLik(x []float64) float64 {
	s.engine.Unfree(x, s.point)
	s.engine.Evaluate(s.point)
	return s.point.LogLik + s.binding.shift()
}

// Gradient returns the log-likelihood's gradient at x.
func (s *Surface) Gradient(x []float64) []float64 {
	gradient := make([]float64, len(x))
	s.LogLik(x)
	s.engine.Gradient(s.point, x, gradient)
	return gradient
}

// Information returns the observed information at the solution: minus the Hessian.
func (s *Surface) Information() []float64 {
	return s.engine.Information(s.point, slices.Clone(s.At), s.Gradient(s.At), true)
}

// FixedInformation returns the p×p information in the fixed effects' coordinates at x,
// with the others held. It is X′V⁻¹X, and serves normal effects with a normal response.
func (s *Surface) FixedInformation(x []float64) []float64 {
	p := s.engine.P
	information := make([]float64, p*p)
	if informer, ok := s.engine.Evaluator.(fixedInformer); ok {
		s.engine.Unfree(x, s.point)
		informer.FixedInformation(&s.point.State, information)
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

// fixedInformer is an evaluator that gives X′V⁻¹X in one pass over the groups.
type fixedInformer interface {
	FixedInformation(state *core.State, information []float64)
}

// GroupLogLiks returns each group's log-likelihood at x. It is never the restricted one.
func (s *Surface) GroupLogLiks(x []float64) []float64 {
	s.engine.Unfree(x, s.point)
	return s.binding.posteriors(s.engine, s.point).LogLik
}

// Parameters returns the parameters at x, with the masses in the solution's order.
func (s *Surface) Parameters(x []float64) core.Parameters {
	s.engine.Unfree(x, s.point)
	return s.binding.parameters(s.engine.Law, &s.point.State)
}

// Err returns the failure of a plugin, after which all that the surface gave is void.
func (s *Surface) Err() error { return s.engine.Law.Err() }
