// Package posterior conditions random effects on rows, at parameters that are taken as known.
// It offers prediction the three layers of the likelihood: [Unnest] for the errors within a group,
// [Evidence] for several normal terms, and [Integrator] for the first term's law.
//
// Users should not need it.
package posterior

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
)

// GroupRows holds all that a group's posterior depends on.
type GroupRows = integrator.Group

// Integrator gives the posterior of a group's effects under a continuous law, and with no
// rows the law itself. It serves one goroutine, which the law must be left to.
type Integrator struct {
	q      int
	law    core.Law
	normal bool
	latent core.Latent
	inner  *integrator.Integrator
	mesh   *integrator.Mesh
}

// NewIntegrator returns the integrator of a model with q random terms, at given
// parameters. The law must have [core.Traits.Density], or be Gaussian.
func NewIntegrator(law core.Law, theta []float64, response core.Distribution, phi []float64, q int, portable bool) *Integrator {
	traits := law.Traits()
	in := &Integrator{q: q, law: law, normal: traits.Gaussian, inner: integrator.New(law, response, q, integrator.Dense(q), portable)}
	integrator.Latent(law, &traits, theta, q, &in.latent)
	in.mesh = integrator.NewMesh(law, response, q, integrator.Dense(q), portable)
	if in.mesh != nil {
		in.mesh.WithoutSlopes = true
	}
	in.inner.Set(&in.latent, phi)
	return in
}

func (in *Integrator) integrate(rows GroupRows, tilt []float64) *integrator.Posterior {
	rows.Tilt = tilt
	return in.inner.Integrate(rows)
}

// LogLik returns the rows' log marginal likelihood, less the response's constants.
func (in *Integrator) LogLik(rows GroupRows) float64 {
	return in.inner.IntegrateOn(in.mesh, rows).LogLik
}

// Posterior returns m×q effects, and their m probabilities. Both are nil where the rows
// have no likelihood.
func (in *Integrator) Posterior(rows GroupRows) (effects, probabilities []float64) {
	posterior, q := in.integrate(rows, nil), in.q
	if !numeric.Finite(posterior.LogLik) {
		return nil, nil
	}
	effect := make([]float64, q)
	effects, probabilities = make([]float64, 0, len(posterior.Points)), make([]float64, 0, len(posterior.Weights))
	for k, weight := range posterior.Weights {
		if weight > 0 {
			in.inner.Effect(effect, posterior.Components[k], posterior.Points[k*q:][:q])
			effects, probabilities = append(effects, effect...), append(probabilities, weight)
		}
	}
	return effects, probabilities
}

// MeanExp returns the posterior mean of exp(z′b), which is +Inf where it does not exist.
// It has nodes of its own, since that mean can lie far out in the posterior's tail.
func (in *Integrator) MeanExp(rows GroupRows, z []float64) float64 {
	if len(rows.Y) == 0 && in.outgrows(z) {
		return math.Inf(1)
	}
	plain := in.LogLik(rows)
	return math.Exp(in.integrate(rows, z).LogLik - plain)
}

// outgrows says whether exp(z′b) rises faster than the law's density falls. It looks far
// beyond any grid, since a t law can pass for normal over a million standard deviations.
func (in *Integrator) outgrows(z []float64) bool {
	const far = 1e20
	direction := make([]float64, in.q)
	numeric.AddMulTVec(direction, 1, in.latent.Factor, z)
	rate := numeric.Norm(direction)
	if in.normal || rate == 0 {
		return false
	}
	for u := range direction {
		direction[u] *= far / rate
	}
	logDensity := []float64{0}
	in.law.LogDensity(in.latent.Shape, direction, logDensity)
	return logDensity[0]+rate*far >= 0
}
