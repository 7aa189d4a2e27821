package search

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// alive says whether the chain stands at an optimum that it may go on from.
func (c *chain) alive() bool {
	return c.ctx.Err() == nil && c.engine.Law.Err() == nil && c.status == core.Converged
}

// patience is the number of moves that may fail in a row before a local search ends.
func (c *chain) patience() int {
	moves := 0.0
	switch {
	case c.Traits.Points > 0 && c.Traits.Movable:
		moves = 10 * float64(c.Masses)
	case c.Traits.Points > 0 && c.movesFixed():
		moves = 6
	case c.Traits.Movable && c.Masses > 1:
		moves = 5 * float64(c.Masses)
	}
	if c.sampled() {
		// A sample's own best optimum is only a start for the whole.
		moves *= 0.4
	}
	return int(math.Ceil(moves * math.Sqrt(c.Effort)))
}

// persist tries moves until that many have failed in a row.
func (c *chain) persist(patience int, fixedShare float64, at precision) {
	for failures := 0; failures < patience && c.alive(); failures++ {
		if c.propose(fixedShare); c.attempt(at) {
			failures = -1
		}
	}
}

// improve is the local search. When random moves have run out of patience, it tries
// a mass where the gradient function says that one is missing.
func (c *chain) improve(patience int) {
	for again := true; again; again = c.alive() && c.fillGap() {
		c.persist(patience, 0.35, fine)
	}
}

// fillGap grows a further mass at the peak of the gradient function, lets the fit
// settle around it, and tries to shrink back without each of the cheapest others.
func (c *chain) fillGap() (improved bool) {
	if c.Traits.Points == 0 || !c.Traits.Movable {
		return false
	}
	peak, height := newGradient(c.engine, c.Kernel, c.best).peak(c.site.own(), 1)
	if !(height > 0) {
		return false
	}
	larger, err := c.newDriver(c.site, c.Masses+1, c.threads)
	if err != nil {
		// The family takes no more masses than this.
		return false
	}
	grown, masses := larger.NewPoint(), massesOf(c.engine, c.best.Theta)
	grown.Set(c.best)
	masses.at = append(masses.at, peak...)
	masses.weights = append(masses.weights, max(1/float64(len(c.site.Data.Groups)), 0.1/float64(c.Masses)))
	masses.place(larger, c.best.Theta, grown)
	limits, tries := c.Limits, 6
	if limits.Rough, limits.Cycles = coarse.rough, min(limits.Cycles, 40); c.sampled() {
		tries = 2
	}
	status, _ := larger.Run(c.ctx, grown, limits, nil)
	if c.earlier += larger.Steps; status == core.Unbounded || !(grown.LogLik > c.best.LogLik) {
		return false
	}
	masses = massesOf(larger, grown.Theta)
	for _, victim := range masses.byCost() {
		if victim == c.Masses {
			continue
		}
		fewer := masses.clone()
		fewer.drop(victim)
		c.trial.Set(grown)
		if fewer.place(c.engine, grown.Theta, c.trial); c.attempt(fine) {
			return true
		}
		if tries--; tries == 0 {
			break
		}
	}
	return false
}

// hops is the number of basins that a chain visits after its first. Early chains are
// short, since most likelihoods need no more. Later ones run only where those
// disagreed, and work harder. They do so sooner on few groups, where optima are many
// and cycles cheap, and where β has optima of its own.
func (c *chain) hops(index int) int {
	const most, fewGroups = 3, 200
	if !c.Traits.Movable {
		return 0
	}
	if c.Traits.Points > 0 && c.spare() == 0 {
		index -= 3
	}
	each := min(most, float64(index)*min(1, fewGroups/float64(len(c.Whole.Data.Groups))))
	return int(each * float64(c.Masses) * math.Sqrt(c.Effort))
}

// hop is basin hopping (Wales and Doye, 1997). A new β pays off only once several
// masses have moved to suit it, so each hop is followed by a short local search before
// it is judged, and a slightly worse basin may be kept as a stepping stone.
func (c *chain) hop(hops int) {
	// heat is the mean fall in log-likelihood that a stepping stone may have.
	const heat = 1.5
	if hops <= 0 || !c.alive() {
		return
	}
	first, record, stone := c.save(nil), c.save(nil), c.save(nil)
	for range hops {
		c.propose(1)
		c.best.LogLik = math.NaN()
		c.attempt(coarse)
		if c.persist(3*c.Masses, 0, coarse); c.status == core.Unbounded {
			return
		}
		if c.alive() && c.best.LogLik > record.logLik {
			c.save(record)
		}
		if c.alive() && c.best.LogLik > stone.logLik-heat*c.source.ExpFloat64() {
			c.save(stone)
		} else if c.load(stone); !c.alive() {
			break
		}
	}
	if c.load(first); record.logLik > first.logLik+fine.worthwhile {
		c.trial.Set(record.point)
		c.attempt(fine)
		c.improve(c.patience())
	}
}

// saved is a converged optimum that a chain may come back to.
type saved struct {
	point  *driver.Point
	logLik float64
	trace  []float64
}

func (c *chain) save(to *saved) *saved {
	if to == nil {
		to = &saved{point: c.engine.NewPoint()}
	}
	to.point.Set(c.best)
	to.logLik, to.trace = c.best.LogLik, append(to.trace[:0], c.trace...)
	return to
}

func (c *chain) load(from *saved) {
	c.best.Set(from.point)
	c.engine.Evaluate(c.best)
	c.status, c.trace, c.guide.fresh = core.Converged, append(c.trace[:0], from.trace...), false
}
