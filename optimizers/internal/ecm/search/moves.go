package search

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// happens draws an event of that probability.
func (c *chain) happens(chance float64) bool { return c.random.Float64() < chance }

// happensOneIn draws an event of probability 1/n.
func (c *chain) happensOneIn(n int) bool { return c.random.IntN(n) == 0 }

// proposeMove fills the trial with a random change of the best point. Most changes move one
// mass. A wide one moves β, or two masses where β can do nothing that they cannot.
func (c *chain) proposeMove(chanceOfWide float64) {
	c.assignGroups()
	c.trial.Set(c.best)
	if !c.Traits.Movable {
		c.moveFixed()
		return
	}

	masses := c.assignment.masses.clone()
	wide := c.happens(chanceOfWide)
	if wide && c.movesFixed() {
		c.moveFixed()
		if c.happens(chanceOfFollowing) {
			c.followGroups(&masses)
		}
	} else {
		two := wide || c.happensOneIn(oneInTwoMasses)
		c.moveMass(&masses)
		if two {
			c.moveMass(&masses)
		}
	}

	// The law's parameters other than its masses come from here.
	others := c.best.Theta
	restart := c.happensOneIn(oneInRestart)
	if !restart && c.tactics.restartsCovariance {
		restart = c.happensOneIn(oneInCovarianceRestart)
	}
	if restart {
		others = c.startTheta
	}
	masses.place(c.driver, others, c.trial)
}

// moveMass moves a mass onto a group's least-squares effects, or part of the way there from
// the group's point, which splits that point.
func (c *chain) moveMass(masses *masses) {
	a, q := &c.assignment, c.driver.Q
	moved := c.pickMass()
	j := c.pickGroup()
	to := slices.Clone(a.effects[j*q : (j+1)*q])
	if c.happens(chanceOfSplit) {
		back := mostSplit * c.random.Float64()
		for r, v := range a.points[a.nearest[j]*q:][:q] {
			to[r] += back * (v - to[r])
		}
	}
	// The new weight lies anywhere from one group's share to an average mass's, on a log
	// scale. The root favours the heavier end.
	groups := float64(len(a.misfit))
	weight := math.Pow(groups/float64(c.Masses), math.Sqrt(c.random.Float64())) / groups
	masses.move(moved, to, weight)
}

// pickMass draws a mass, more often one that is little needed: it is the least needed of a
// random few.
func (c *chain) pickMass() int {
	need := c.assignment.need
	picked := c.random.IntN(c.Masses)
	rivals := c.random.IntN(1 + c.Masses/2)
	for range rivals {
		rival := c.random.IntN(c.Masses)
		if need[rival] < need[picked] {
			picked = rival
		}
	}
	return picked
}

// pickGroup draws a group, more often one that is fitted badly.
func (c *chain) pickGroup() int {
	misfit := c.assignment.misfit
	if c.happens(chanceOfAnyGroup) {
		return c.random.IntN(len(misfit))
	}
	return numeric.Pick(c.random, misfit)
}

// moveFixed changes the trial's β so that a group lands on, or halfway to, a point near it.
func (c *chain) moveFixed() {
	a, q, fits := &c.assignment, c.driver.Q, c.set.fits(c.ctx)
	j := c.pickGroup()
	target := a.nearest[j]
	if c.happens(chanceOfOtherPoint) {
		target = c.pickOtherPoint(j)
	}
	move := slices.Clone(a.effects[j*q : (j+1)*q])
	numeric.AddScaled(move, -1, a.points[target*q:])
	if c.happens(chanceOfHalfway) {
		floats.Scale(0.5, move)
	}
	centreIsInFixed := len(c.Traits.Shifts) == 0
	if centreIsInFixed && c.happens(chanceOfCommonShift) {
		fits.shiftAll(c.trial.Beta, move)
	} else {
		fits.shiftGroup(c.trial.Beta, j, move)
	}
}

// pickOtherPoint draws about half of the points, and returns the nearest of them to group j
// other than its own. If it draws no other, it returns the group's own.
func (c *chain) pickOtherPoint(j int) int {
	a, q, fits := &c.assignment, c.driver.Q, c.set.fits(c.ctx)
	points := len(a.points) / q
	picked, least := a.nearest[j], math.Inf(1)
	for range 1 + points/2 {
		k := c.random.IntN(points)
		distance := fits.distance(j, a.effects[j*q:(j+1)*q], a.points[k*q:])
		if distance < least && k != a.nearest[j] {
			picked, least = k, distance
		}
	}
	return picked
}

// followGroups moves each mass as the trial's β has moved the effects of one of its groups,
// drawn at random. So the mass keeps its fit to that group and those like it.
func (c *chain) followGroups(masses *masses) {
	a, q, fits := &c.assignment, c.driver.Q, c.set.fits(c.ctx)
	shift := make([]float64, q)
	followed := make([]bool, c.Masses)
	for _, j := range c.random.Perm(fits.n) {
		point := a.nearest[j]
		owner := c.tactics.owners[point]
		if owner < 0 || followed[owner] {
			continue
		}
		followed[owner] = true
		fits.effect(shift, j, c.trial.Beta)
		numeric.AddScaled(shift, -1, a.effects[j*q:])
		copy(masses.mass(owner), a.points[point*q:])
		numeric.AddScaled(masses.mass(owner), 1, shift)
	}
}

// shakeFixed moves β by up to a few of its standard errors under normal effects. The move is
// a sum of groups' influences on β with normal multipliers, as in a wild bootstrap (Wu, 1986).
func (c *chain) shakeFixed(beta []float64) {
	fits := c.set.fits(c.ctx)
	effect, from := make([]float64, fits.q), slices.Clone(beta)
	groups := min(fits.n, shakeGroups)
	scale := shakeErrors * c.random.Float64() / math.Sqrt(float64(fits.n*groups))
	for range groups {
		j := c.random.IntN(fits.n)
		fits.effect(effect, j, from)
		numeric.AddMulTVec(beta, scale*c.random.NormFloat64(), fits.slopesOf(j), effect)
	}
}
