package specimen

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// integrateDensity stands in for the Integrate of a law that has only its density. With
// P = RR′, a group's likelihood is that of q standard normal rows with Z = R′ and y = R⁻¹h,
// times exp(½ y′y).
func (s *Specimen) integrateDensity(theta []float64, groups *core.Likelihoods) []float64 {
	q, logLiks := s.Q, slices.Repeat([]float64{math.NaN()}, len(groups.Rows))
	normal, err := responses.Normal().Bind(nil)
	if err != nil {
		return logLiks
	}
	integrator := posterior.NewIntegrator(s.Law, theta, normal, []float64{0}, q, false)
	for j := range logLiks {
		if s.Stopped != nil && s.Stopped() != nil {
			break
		}
		root, y := slices.Clone(groups.Quadratic[j*q*q:][:q*q]), slices.Clone(groups.Linear[j*q:][:q])
		numeric.Cholesky(root, q)
		numeric.SolveLower(root, y)
		rows := posterior.GroupRows{Y: y, Fixed: make([]float64, q), Z: numeric.Transpose(root, q, q)}
		logLiks[j] = integrator.LogLik(rows) + numeric.Dot(y, y)/2
	}
	return logLiks
}
