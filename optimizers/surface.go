package optimizers

import (
	"context"

	"github.com/ranef-project/ranef/core"
)

// Surface is the log-likelihood around a solution, as a function of unconstrained
// coordinates of about unit size. The first p are linear in the fixed effects; then come
// the response's, then the law's, then those of further terms and of the errors' structure.
// One goroutine may use a surface at a time.
type Surface struct {
	// At is the solution's coordinates.
	At []float64

	surface surface
}

// Surface returns the solution's surface, or nil if the law has no free coordinates.
func (s *Solution) Surface() (*Surface, error) { return s.SurfaceContext(context.Background()) }

// SurfaceContext is [Solution.Surface], for a surface whose work stops when ctx ends.
// [Surface.Err] then gives the cause.
func (s *Solution) SurfaceContext(ctx context.Context) (*Surface, error) {
	if !s.traits.Free {
		return nil, nil
	}
	inner, at, err := s.optimum.surface(ctx)
	if err != nil {
		return nil, err
	}
	if s.traits.Gaussian && s.ResponseTraits().Gaussian {
		inner, at = ofUnitSize(inner, at, len(s.Parameters.Fixed))
	}
	return &Surface{At: at, surface: inner}, nil
}

// LogLik returns the log-likelihood at x, or NaN where there is none.
func (s *Surface) LogLik(x []float64) float64 { return s.surface.logLik(x) }

// Gradient returns the log-likelihood's gradient at x.
func (s *Surface) Gradient(x []float64) []float64 { return s.surface.gradient(x) }

// Information returns the observed information at the solution: minus the Hessian.
func (s *Surface) Information() []float64 { return s.surface.information(s.At) }

// FixedInformation returns the p×p information in the fixed effects' coordinates at x,
// with the others held. It is X′V⁻¹X, and serves normal effects with a normal response.
func (s *Surface) FixedInformation(x []float64) []float64 { return s.surface.fixedInformation(x) }

// FixedInformationSlopes returns the derivatives of [Surface.FixedInformation] at the
// solution, in each coordinate after those of the fixed effects.
func (s *Surface) FixedInformationSlopes() [][]float64 { return s.surface.fixedInformationSlopes(s.At) }

// GroupLogLiks returns each group's log-likelihood at x. It is never the restricted one.
// It is nil where the groups are not independent.
func (s *Surface) GroupLogLiks(x []float64) []float64 { return s.surface.groupLogLiks(x) }

// Parameters returns the parameters at x, with the masses in the solution's order.
func (s *Surface) Parameters(x []float64) core.Parameters { return s.surface.parameters(x) }

// Err returns the failure of a plugin or the end of the surface's context, after which all
// that the surface gave is void.
func (s *Surface) Err() error { return s.surface.err() }
