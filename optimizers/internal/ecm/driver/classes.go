package driver

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Collapsed is the status of a run in which one class has shrunk onto a few rows. Such a
// run has no log-likelihood, and so never wins.
const Collapsed core.Status = "collapsed"

// latentClasses is the [lawKind] of a [core.ClassLaw]. The mean of each class is a unit, as a
// point mass is, and the rest is as for a continuous law.
type latentClasses struct {
	*continuous
	law core.ClassLaw
	// mixture is the length of a class's mean.
	mixture int
	// The rest is scratch space.
	class              core.Class
	phi, changes, move []float64
}

func newLatentClasses(d *Driver, law core.ClassLaw) *latentClasses {
	return &latentClasses{
		continuous: newContinuous(d), law: law, mixture: len(d.model.Classes.Mixture),
		phi: vector(d.ResponseTraits.Parameters), changes: vector(d.Masses), move: vector(d.P),
	}
}

func (c *latentClasses) units() (count, size int) { return c.Masses, c.mixture }

func (c *latentClasses) masses() (masses [][]member) {
	for k := range c.Masses {
		masses = append(masses, []member{{unit: k, sign: 1}})
	}
	return masses
}

func (c *latentClasses) statistics(b *blocks) *core.Statistics {
	c.stats.Classes, c.stats.Length = b.from.Classes, b.length
	return &c.stats
}

// updateLaw solves for each class's mean at the present β, and leaves the rest to the law.
func (c *latentClasses) updateLaw(b *blocks) {
	for k, members := range b.masses {
		unit, step := b.pool(members), numeric.Row(b.moves, k, c.mixture)
		numeric.Solve(unit.factor, unit.slope)
		copy(step, unit.slope)
		b.from.Classes[k].Step = step
	}
	b.moved = true
	c.Law.Update(b.to.Theta, c.statistics(b))
}

// updateResponse updates the parameters that the classes share from all their sums, and a
// dispersion of a class's own from that class's.
func (c *latentClasses) updateResponse(b *blocks, from *Point) {
	// A class with fewer groups has sums that are lost in rounding. A longer step of a log dispersion
	// could take a collapsing class to zero at once, before the run is seen to collapse.
	const empty, longestStep = 1e-8, 5
	total := 0.0
	for k := range from.Classes {
		sums := &from.Classes[k]
		gain := c.gainOf(sums, b)
		total += gain
		c.changes[k] = 0
		if !c.law.OwnScales() || sums.Groups < empty {
			continue
		}
		c.law.Class(from.Theta, k, &c.class)
		copy(c.phi, from.Phi)
		c.phi[0] += c.class.LogScale
		before := c.phi[0]
		c.Response.Update(c.phi, sums.ResponseSums, gain)
		change := c.phi[0] - before
		if !(change > -longestStep) {
			change = -longestStep
		}
		c.changes[k] = b.length * change
	}
	c.moveResponse(b, from, total)
	if c.law.OwnScales() {
		b.to.Phi[0] = from.Phi[0] + c.law.MoveScales(b.to.Theta, c.changes)
	}
}

// gainOf returns how far the steps so far have raised one class's rows' quadratics. Normal
// effects are integrated out of the quadratic, which is then not the rows', and counts for nothing.
func (c *latentClasses) gainOf(sums *core.ClassSums, b *blocks) float64 {
	if len(c.model.Classes.Random) > 0 {
		return 0
	}
	copy(c.move, b.delta)
	if b.moved {
		numeric.AddScaled(c.move[:c.mixture], 1, sums.Step)
	}
	return numeric.Dot(c.move, sums.FixedScore) - numeric.QuadraticForm(c.move, sums.FixedCurvature)/2
}

func (c *latentClasses) responseScore(p *Point, gradient []float64) {
	clear(gradient)
	for k := range p.Classes {
		numeric.AddScaled(gradient, 1, p.Classes[k].ResponseScore)
	}
}

func (c *latentClasses) centreResponse(p *Point) {
	if c.law.OwnScales() {
		p.Phi[0] += c.law.MoveScales(p.Theta, nil)
	}
}

// partCollapsed says whether a class with a dispersion of its own is on its way to fitting
// some rows exactly, where the likelihood has no bound; or has one of the spurious peaks that lie beside
// those (McLachlan and Peel, 2000, section 3.10).
func (c *latentClasses) partCollapsed(p *Point) bool {
	const (
		// No class may have less than this share of the mean dispersion, a thousandth in standard deviations.
		least = 1e-6
		// One with less than a tenth must have more than two rows for each parameter of its own.
		small, rowsPerParameter = 0.1, 2
	)
	if !c.law.OwnScales() {
		return false
	}
	dispersions, mean := c.changes, 0.0
	for k := range p.Classes {
		c.law.Class(p.Theta, k, &c.class)
		dispersions[k] = math.Exp(c.class.LogScale)
		mean += dispersions[k] * p.Classes[k].Rows / float64(len(c.Data.Y))
	}
	for k, dispersion := range dispersions {
		isFew := math.Round(p.Classes[k].Rows) <= float64(rowsPerParameter*(c.mixture+1))
		if dispersion < least*mean || isFew && dispersion < small*mean {
			return true
		}
	}
	return false
}

// newtonDelay is that of point masses, unless there are variances for EM to be slow at.
func (c *latentClasses) newtonDelay() int {
	if c.canStickOffOptimum() {
		return c.hessianSteps()
	}
	return (&pointMasses{Driver: c.Driver}).newtonDelay()
}

// canStickOffOptimum is true of a covariance, and of a response's shape beside dispersions that differ.
func (c *latentClasses) canStickOffOptimum() bool {
	return len(c.model.Classes.Random) > 0 || c.law.OwnScales() && c.freePhi > 1
}

// tidy puts the classes in falling order of their shares.
func (c *latentClasses) tidy(p *Point) {
	order, size := make([]int, c.Masses), len(p.Theta)/c.Masses
	for k := range order {
		order[k] = k
	}
	// Shares that differ by less than this many groups are equal but for convergence. The means then decide.
	const tie = 1e-3
	old := slices.Clone(p.Theta)
	slices.SortStableFunc(order, func(k, l int) int {
		if difference := p.Classes[l].Groups - p.Classes[k].Groups; math.Abs(difference) > tie {
			return int(math.Copysign(1, difference))
		}
		return slices.Compare(numeric.Row(old, k, size), numeric.Row(old, l, size))
	})
	for k, from := range order {
		copy(numeric.Row(p.Theta, k, size), numeric.Row(old, from, size))
	}
	c.Evaluate(p)
}
