package search

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// guide says where the best point fits badly, and which of its masses it could spare.
// It assigns each group to the point nearest its own effects, as k-means would.
type guide struct {
	fresh  bool
	masses masses
	// points are the masses' images, and owners the mass of each, −1 for none.
	points []float64
	owners []int
	// effects, nearest and misfit are each group's own effects, its point and its distance from it.
	effects []float64
	nearest []int
	misfit  []float64
	// need is what the groups of each mass would lose without it.
	need []float64
}

// survey brings the guide up to date with the best point.
func (c *chain) survey() {
	g, own, q := &c.guide, c.site.own(), c.engine.Q
	if g.fresh {
		return
	}
	if g.effects == nil {
		g.effects, g.nearest, g.misfit = make([]float64, own.n*q), make([]int, own.n), make([]float64, own.n)
		g.need = make([]float64, max(c.Masses, 1))
	}
	if g.fresh, g.points, g.owners = true, c.best.At, g.owners[:0]; c.Traits.Movable {
		g.masses = massesOf(c.engine, c.best.Theta)
	}
	if c.Traits.Points == 0 {
		g.points = g.masses.at
	}
	for k := range len(g.points) / q {
		switch {
		case c.Traits.Points == 0:
			g.owners = append(g.owners, k)
		case c.Traits.Movable:
			g.owners = append(g.owners, c.Traits.Links[k].Mass)
		default:
			g.owners = append(g.owners, -1)
		}
	}
	clear(g.need)
	for j := range own.n {
		effect := g.effects[j*q : (j+1)*q]
		own.effect(effect, j, c.best.Beta)
		nearest, least, second := 0, math.Inf(1), math.Inf(1)
		for k, owner := range g.owners {
			distance := own.distance(j, effect, g.points[k*q:])
			if owner != g.owners[nearest] {
				second = min(second, max(distance, least))
			}
			if distance < least {
				nearest, least = k, distance
			}
		}
		if g.nearest[j], g.misfit[j] = nearest, least; g.owners[nearest] >= 0 {
			g.need[g.owners[nearest]] += second - least
		}
	}
}

// movesFixed says whether β has directions that the masses cannot take over.
func (c *chain) movesFixed() bool { return c.engine.P > len(c.Traits.Shifts) }

// propose fills the trial with a random change of the best point. fixedShare is the
// share of changes that move β; where β has no optima of its own, they move two masses.
func (c *chain) propose(fixedShare float64) {
	c.survey()
	if c.trial.Set(c.best); !c.Traits.Movable {
		c.moveFixed(nil)
		return
	}
	masses := c.guide.masses.clone()
	switch wide := c.source.Float64() < fixedShare; {
	case wide && c.movesFixed():
		c.moveFixed(&masses)
	case wide || c.source.IntN(8) == 0:
		c.moveMass(&masses)
		c.moveMass(&masses)
	default:
		c.moveMass(&masses)
	}
	// What else the law has may have died, such as a point at the origin or a direction
	// of the components' covariance: now and then it starts again.
	from := c.best.Theta
	if c.source.IntN(8) == 0 || c.Traits.Points == 0 && c.source.IntN(3) == 0 {
		from = c.first
	}
	masses.place(c.engine, from, c.trial)
}

// pickGroup draws a group, more often one that is fitted badly.
func (c *chain) pickGroup() int {
	if c.source.Float64() < 0.3 {
		return c.source.IntN(len(c.guide.misfit))
	}
	return numeric.Pick(c.source, c.guide.misfit)
}

// moveMass moves a mass, more often one that is little needed, onto a group's own
// effects, or part of the way there from the group's point, which splits that point.
func (c *chain) moveMass(masses *masses) {
	g, q := &c.guide, c.engine.Q
	victim := c.source.IntN(c.Masses)
	for range c.source.IntN(1 + c.Masses/2) {
		if rival := c.source.IntN(c.Masses); g.need[rival] < g.need[victim] {
			victim = rival
		}
	}
	j := c.pickGroup()
	to := slices.Clone(g.effects[j*q : (j+1)*q])
	if c.source.Float64() < 0.3 {
		back := 0.7 * c.source.Float64()
		for r, v := range g.points[g.nearest[j]*q:][:q] {
			to[r] += back * (v - to[r])
		}
	}
	// The new weight lies anywhere from one group's share to an average mass's.
	groups := float64(len(g.misfit))
	masses.move(victim, to, math.Pow(groups/float64(c.Masses), math.Sqrt(c.source.Float64()))/groups)
}

// moveFixed changes β so that a group lands on, or halfway to, a point near it.
func (c *chain) moveFixed(masses *masses) {
	g, q, own := &c.guide, c.engine.Q, c.site.own()
	j := c.pickGroup()
	move := slices.Clone(g.effects[j*q : (j+1)*q])
	target := g.nearest[j]
	if c.source.Float64() < 0.9 {
		least := math.Inf(1)
		for range 1 + len(g.owners)/2 {
			k := c.source.IntN(len(g.owners))
			if distance := own.distance(j, move, g.points[k*q:]); distance < least && k != g.nearest[j] {
				target, least = k, distance
			}
		}
	}
	numeric.AddScaled(move, -1, g.points[target*q:])
	if c.source.Float64() < 0.3 {
		for r := range move {
			move[r] /= 2
		}
	}
	if len(c.Traits.Shifts) == 0 && c.source.Float64() < 0.4 {
		numeric.AddMulTVec(c.trial.Beta, 1, own.common, move)
	} else {
		own.carry(c.trial.Beta, j, move)
	}
	if masses == nil || c.source.Float64() >= 0.5 {
		return
	}
	// Each mass follows one of its groups, so that it keeps its fit on that side.
	shifted := make([]float64, q)
	followed := make([]bool, c.Masses)
	for _, other := range c.source.Perm(own.n) {
		k := g.nearest[other]
		if i := g.owners[k]; i >= 0 && !followed[i] {
			followed[i] = true
			own.effect(shifted, other, c.trial.Beta)
			numeric.AddScaled(shifted, -1, g.effects[other*q:])
			copy(masses.mass(i), g.points[k*q:])
			numeric.AddScaled(masses.mass(i), 1, shifted)
		}
	}
}

// shakeFixed moves β by up to a few of its standard errors under normal effects.
func (c *chain) shakeFixed(beta []float64) {
	own := c.site.own()
	effect, from := make([]float64, own.q), slices.Clone(beta)
	groups := min(own.n, 64)
	scale := 5 * c.source.Float64() / math.Sqrt(float64(own.n*groups))
	for range groups {
		j := c.source.IntN(own.n)
		own.effect(effect, j, from)
		numeric.AddMulTVec(beta, scale*c.source.NormFloat64(), own.slopes[j*own.q*own.p:], effect)
	}
}
