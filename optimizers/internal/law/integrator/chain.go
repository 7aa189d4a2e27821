package integrator

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// difference is the step of the central differences of a law. It balances their
// rounding against their curvature, at about 1e-10 each.
const difference = 1e-5

// Chain is the chain rule from the entries of a [core.Latent] to the law's free coordinates.
type Chain struct {
	// Latent is the law at the theta that was last set.
	Latent core.Latent

	law    core.Law
	traits core.Traits
	q      int
	// jacobian has a row for each free coordinate: the derivatives of the latent law's weights,
	// centres, factor and shape, end to end.
	jacobian []float64

	near                      core.Latent
	free, theta, above, below []float64
}

// NewChain returns that of a law with q random terms.
func NewChain(law core.Law, q int) *Chain {
	traits := law.Traits()
	return &Chain{law: law, traits: traits, q: q, free: make([]float64, traits.Parameters), theta: traits.NewTheta()}
}

// Set takes the law at theta.
func (c *Chain) Set(theta []float64) { Latent(c.law, &c.traits, theta, c.q, &c.Latent) }

// Differentiate finds the jacobian at theta, which has been set.
func (c *Chain) Differentiate(theta []float64) {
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
			if !numeric.Finite(slope) && k < len(c.Latent.LogWeights) {
				slope = 0
			}
			c.jacobian = append(c.jacobian, slope)
		}
	}
}

func (c *Chain) entriesAtFree(room []float64) []float64 {
	c.law.Unfree(c.free, c.theta)
	Latent(c.law, &c.traits, c.theta, c.q, &c.near)
	room = room[:0]
	for _, part := range [...][]float64{c.near.LogWeights, c.near.Centres, c.near.Factor, c.near.Shape} {
		room = append(room, part...)
	}
	return room
}

// Steady adds a ridge to the outer product of some groups' scores. That bounds a step where
// the scores vanish, as they do on a boundary.
func (c *Chain) Steady(curvature []float64, groups int) {
	// A share of the information that a group usually has on a coordinate of unit size.
	const ridge = 0.1
	for i, coordinate := range c.free {
		// A coordinate that has started far out may come back in steps of its own size.
		curvature[i*len(c.free)+i] += ridge * float64(groups) / max(1, coordinate*coordinate)
	}
}

// Slopes is one group's gradient in the entries of a latent law. Each goroutine needs its own.
type Slopes struct {
	// Centres and Factor follow those of [core.Latent]. The caller fills them.
	Centres, Factor []float64

	chain *Chain
	law   core.Law
	// all holds the slopes in the order of the jacobian's columns.
	all, score []float64
	// shape, atNodes and above serve the differences of the law's density.
	shape, atNodes, above []float64
}

// NewSlopes returns room for them. law is the goroutine's own copy.
func (c *Chain) NewSlopes(law core.Law) *Slopes {
	return &Slopes{chain: c, law: law, score: make([]float64, len(c.free))}
}

// Clear readies the slopes for another group.
func (s *Slopes) Clear() {
	latent := &s.chain.Latent
	components := len(latent.LogWeights)
	s.all = numeric.Zeros(s.all, components+len(latent.Centres)+len(latent.Factor)+len(latent.Shape))
	s.Centres = s.all[components:][:len(latent.Centres)]
	s.Factor = s.all[components+len(latent.Centres):][:len(latent.Factor)]
}

// Score adds the slopes of the law's own density, as their mean under some nodes' weights, and
// returns the gradient in the free coordinates. It is valid until the next call.
func (s *Slopes) Score(nodes *Posterior) []float64 {
	for k, weight := range nodes.Weights {
		s.all[nodes.Components[k]] += weight
	}
	shape := s.all[len(s.all)-len(s.chain.Latent.Shape):]
	for i := range shape {
		shape[i] = s.shapeSlope(i, nodes)
	}
	numeric.MulVec(s.score, s.chain.jacobian, s.all)
	return s.score
}

// shapeSlope returns the mean of the log density's derivative in one entry of the shape.
func (s *Slopes) shapeSlope(entry int, nodes *Posterior) (slope float64) {
	if len(nodes.shapeSlopes) > 0 {
		return nodes.shapeSlopes[entry]
	}
	s.shape = append(s.shape[:0], s.chain.Latent.Shape...)
	s.atNodes, s.above = numeric.Resize(s.atNodes, len(nodes.Weights)), numeric.Resize(s.above, len(nodes.Weights))
	differenceShape(s.law, s.shape, entry, nodes.Points, s.atNodes, s.above)
	for k, weight := range nodes.Weights {
		if weight != 0 {
			slope += weight * s.atNodes[k]
		}
	}
	return slope
}

// differenceShape writes that derivative at each point. It spoils shape and above.
func differenceShape(law core.Law, shape []float64, entry int, points, slopes, above []float64) {
	centre := shape[entry]
	step := difference * max(1, math.Abs(centre))
	shape[entry] = centre + step
	law.LogDensity(shape, points, above)
	shape[entry] = centre - step
	law.LogDensity(shape, points, slopes)
	for k, below := range slopes {
		slopes[k] = (above[k] - below) / (2 * step)
	}
}
