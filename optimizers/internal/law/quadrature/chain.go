package quadrature

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
)

// difference is the step of the central differences of a law. It balances their
// rounding against their curvature, at about 1e-10 each.
const difference = 1e-5

// chain is the chain rule from the entries of a [core.Latent] to the law's free coordinates.
type chain struct {
	law    core.Law
	traits core.Traits
	q      int

	latent core.Latent
	// entries holds the latent law's weights, centres, factor and shape, end to end.
	// jacobian has a row of their derivatives for each free coordinate.
	entries, jacobian []float64

	near                      core.Latent
	free, theta, above, below []float64
}

func newChain(law core.Law, q int) *chain {
	traits := law.Traits()
	return &chain{law: law, traits: traits, q: q, free: make([]float64, traits.Parameters), theta: traits.NewTheta()}
}

func appendEntries(entries []float64, latent *core.Latent) []float64 {
	for _, part := range [...][]float64{latent.LogWeights, latent.Centres, latent.Factor, latent.Shape} {
		entries = append(entries, part...)
	}
	return entries
}

// split divides a vector that follows the entries.
func (c *chain) split(all []float64) (logWeights, centres, factor, shape []float64) {
	components, q := len(c.latent.LogWeights), c.q
	return all[:components], all[components:][:components*q], all[components*(1+q):][:q*q], all[components*(1+q)+q*q:]
}

// set takes the law at theta.
func (c *chain) set(theta []float64) {
	integrator.Latent(c.law, &c.traits, theta, c.q, &c.latent)
	c.entries = appendEntries(c.entries[:0], &c.latent)
}

// differentiate finds the jacobian at theta, which has been set.
func (c *chain) differentiate(theta []float64) {
	c.law.Free(theta, c.free)
	c.jacobian = c.jacobian[:0]
	for i, centre := range c.free {
		step := difference * max(1, math.Abs(centre))
		c.free[i] = centre + step
		c.above = c.entriesAtFree(c.above)
		c.free[i] = centre - step
		c.below = c.entriesAtFree(c.below)
		c.free[i] = centre
		for k, above := range c.above {
			slope := (above - c.below[k]) / (2 * step)
			// The log of a weight of zero has no slope, and no group needs it.
			if !numeric.Finite(slope) && k < len(c.latent.LogWeights) {
				slope = 0
			}
			c.jacobian = append(c.jacobian, slope)
		}
	}
}

func (c *chain) entriesAtFree(room []float64) []float64 {
	c.law.Unfree(c.free, c.theta)
	integrator.Latent(c.law, &c.traits, c.theta, c.q, &c.near)
	return appendEntries(room[:0], &c.near)
}
