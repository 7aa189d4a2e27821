package driver

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// continuous is the [lawKind] of a continuous law. Its one unit is the q×q matrix A of the
// expanded model x′β + z′Ab (Liu, Rubin and Wu, 1998), which is I at each E-step.
type continuous struct {
	*Driver
	stats core.Statistics
}

func newContinuous(d *Driver) *continuous {
	stats := core.Statistics{Groups: float64(len(d.Data.Groups)), Linear: []float64{}, Second: vector(d.Q * d.Q)}
	return &continuous{Driver: d, stats: stats}
}

func (c *continuous) units() (count, size int) { return 1, c.Q * c.Q }

func (c *continuous) masses() [][]member { return [][]member{{{unit: 0, sign: 1}}} }

// statistics gives a shortened step second moments between the posterior's and the law's own.
func (c *continuous) statistics(b *blocks) *core.Statistics {
	c.stats.Groups = c.totalWeight(b.from)
	copy(c.stats.Second, b.from.Second)
	if b.length < 1 {
		_, covariance := core.Moments(c.Law, b.to.Theta, c.Q)
		for i, v := range covariance {
			c.stats.Second[i] = b.length*b.from.Second[i] + (1-b.length)*c.stats.Groups*v
		}
	}
	c.stats.Sums = b.from.Sums
	return &c.stats
}

// updateLaw ends, where it can, with a step in A: without one, a variance on its way to
// zero falls only as 1/t.
func (c *continuous) updateLaw(b *blocks) {
	if len(b.from.LawCurvature) > 0 {
		c.scoreLaw(b)
		return
	}
	c.Law.Update(b.to.Theta, c.statistics(b))
	if c.Traits.Transforms && !c.Traits.Penalised && !b.moved {
		c.expand(b)
	}
}

// scoreLaw takes a step of scoring in the law's free coordinates, by the gradient and the
// curvature that the E-step gave. Such an E-step is approximate, so the step is checked.
func (c *continuous) scoreLaw(b *blocks) {
	free := vector(c.Traits.Parameters)
	root, step := slices.Clone(b.from.LawCurvature), slices.Clone(b.from.LawScore)
	c.Law.Free(b.to.Theta, free)
	c.penalise(free, step, root)
	numeric.Cholesky(root, len(free))
	numeric.Solve(root, step)
	numeric.AddScaled(free, b.length, step)
	c.Law.Unfree(free, b.to.Theta)
}

// expand solves for A at the present β, and moves the law to that of Ab.
func (c *continuous) expand(b *blocks) {
	unit := b.pool(b.masses[0])
	numeric.Solve(unit.factor, unit.slope)
	copy(b.moves, unit.slope)
	b.moved = true

	a := unit.slope // It holds A − I so far.
	for r := range c.Q {
		a[r*c.Q+r]++
	}
	c.Law.Transform(b.to.Theta, a)
}

// updateWeights does nothing: any weights that the law has are updated with the rest of it.
func (c *continuous) updateWeights(*blocks) {}

func (c *continuous) movesFixed() bool { return true }

// objective is the log-likelihood itself, at the cost of an E-step for each value.
func (c *continuous) objective(p *Point) func(theta []float64) float64 {
	near := c.NewPoint()
	near.Set(p)
	return func(theta []float64) float64 {
		copy(near.Theta, theta)
		c.Evaluate(near)
		return near.LogLik + c.Penalty(theta)
	}
}

// informationStep is longer where the gradient is itself made of differences, and so has
// fewer good digits.
func (c *continuous) informationStep(p *Point) float64 {
	length := differenceStep
	if !c.Traits.Score && len(p.LawScore) == 0 {
		length *= 10
	}
	return c.stepFor(p, length, 3)
}

// newtonDelay is short, since EM is slow on variances and shapes, and Newton's method
// finishes nearly every run.
func (c *continuous) newtonDelay() int { return c.hessianSteps() / 2 }

// canStickOffOptimum is true, since EM cannot leave a singular covariance.
func (c *continuous) canStickOffOptimum() bool { return true }
