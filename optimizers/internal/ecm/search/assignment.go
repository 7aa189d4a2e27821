package search

import "math"

// assignment gives each group to the point nearest its least-squares effects, as k-means
// would. It tells the moves where a fit is poor, and which of its masses it could spare.
type assignment struct {
	// current says that the rest describes the chain's best point.
	current bool
	// masses is empty unless the law is movable.
	masses masses
	// points holds the support points, or the centres of a mixture's components.
	points []float64
	// effects, nearest and misfit hold each group's least-squares effects, its point, and
	// its squared distance from that point.
	effects []float64
	nearest []int
	misfit  []float64
	// need holds, for each mass, the misfit that its groups would gain without it.
	need []float64
}

// assignGroups brings the assignment up to date with the best point.
func (c *chain) assignGroups() {
	a := &c.assignment
	if a.current {
		return
	}
	fits, q, owners := c.set.fits(c.ctx), c.driver.Q, c.tactics.owners
	if a.effects == nil {
		a.effects = make([]float64, fits.n*q)
		a.nearest = make([]int, fits.n)
		a.misfit = make([]float64, fits.n)
		a.need = make([]float64, c.Masses)
	}
	if c.Traits.Movable {
		a.masses = massesOf(c.driver, c.best.Theta)
	}
	a.points = c.best.At
	if c.Traits.Mixture() {
		a.points = a.masses.at
	}

	clear(a.need)
	for j := range fits.n {
		effect := a.effects[j*q : (j+1)*q]
		fits.effect(effect, j, c.best.Beta)
		// least is the distance to the nearest point, and second that to the nearest of another mass.
		nearest, least, second := 0, math.Inf(1), math.Inf(1)
		for k, owner := range owners {
			distance := fits.distance(j, effect, a.points[k*q:])
			if owner != owners[nearest] {
				second = min(second, max(distance, least))
			}
			if distance < least {
				nearest, least = k, distance
			}
		}
		a.nearest[j], a.misfit[j] = nearest, least
		if owner := owners[nearest]; owner >= 0 {
			a.need[owner] += second - least
		}
	}
	a.current = true
}
