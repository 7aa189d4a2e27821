package search

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
)

// patience is the number of moves that may fail in a row before a local search ends.
func (c *chain) patience() int {
	moves := float64(c.tactics.patience)
	if c.exploresSamples() {
		moves *= samplePatience
	}
	// The number of chains grows with the effort too, so each grows by less.
	return int(math.Ceil(moves * math.Sqrt(c.Effort)))
}

// searchLocally tries random moves until it runs out of patience, and then a mass where the
// gradient function says that one is missing. If that gains, it begins again.
func (c *chain) searchLocally(patience int) {
	for {
		c.tryMoves(patience, chanceOfWideMove, fine)
		if !c.canGoOn() || !HasGradientFunction(c.Traits) {
			return
		}
		gained := c.exchangeMass()
		if !gained {
			return
		}
	}
}

// tryMoves climbs from random changes of the best point, until that many have failed in a row.
func (c *chain) tryMoves(patience int, chanceOfWide float64, wanted precision) {
	failures := 0
	for failures < patience && c.canGoOn() {
		c.proposeMove(chanceOfWide)
		kept := c.climbTrial(wanted)
		if kept {
			failures = 0
		} else {
			failures++
		}
	}
}

// exchangeMass adds a mass at the peak of the gradient function, and tries to do without each
// of the cheapest others in turn. It is a vertex exchange (Böhning, 1985) that keeps the
// number of masses.
func (c *chain) exchangeMass() (gained bool) {
	larger, grown := c.addMassAtPeak()
	if grown == nil {
		return false
	}
	masses := massesOf(larger, grown.Theta)
	added := c.Masses
	others := slices.DeleteFunc(masses.byCost(), func(i int) bool { return i == added })
	tries := mostDrops
	if c.exploresSamples() {
		tries = mostSampleDrops
	}
	for _, dropped := range others[:min(tries, len(others))] {
		fewer := masses.clone()
		fewer.drop(dropped)
		c.trial.Set(grown)
		fewer.place(c.driver, grown.Theta, c.trial)
		kept := c.climbTrial(fine)
		if kept {
			return true
		}
	}
	return false
}

// addMassAtPeak returns a rough fit with one more mass, the last, and the driver that it
// belongs to. It returns nil if such a mass gains nothing.
func (c *chain) addMassAtPeak() (larger *driver.Driver, grown *driver.Point) {
	peak, height := newGradientFunction(c.ctx, c.driver, c.Kernel, c.best).peak(c.set.fits(c.ctx), 1)
	if math.IsNaN(height) || height <= 0 {
		return nil, nil
	}
	larger, err := c.newDriver(c.set, c.Masses+1, c.threads)
	if err != nil {
		return nil, nil // The family takes no more masses than this.
	}
	oneGroup := 1 / float64(len(c.set.Data.Groups))
	masses := massesOf(c.driver, c.best.Theta)
	masses.add(peak, max(oneGroup, addedWeight/float64(c.Masses)))
	grown = larger.NewPoint()
	grown.Set(c.best)
	masses.place(larger, c.best.Theta, grown)

	limits := c.Limits
	limits.Rough, limits.Cycles = coarse.rough, min(limits.Cycles, addedCycles)
	status, _ := larger.Run(c.ctx, grown, limits, nil)
	c.otherSteps += larger.Steps
	if status != core.Unbounded && grown.LogLik > c.best.LogLik {
		return larger, grown
	}
	return nil, nil
}

// hops is the number of basins that the fresh chain with that number visits after its first.
// Early chains are short, since most likelihoods need no more. Later ones run only where the
// early ones disagreed, so they work harder.
func (c *chain) hops(index int) int {
	if !c.Traits.Movable {
		return 0
	}
	lateness := float64(index - c.tactics.chainsWithoutHops)
	perMass := min(mostHopsPerMass, lateness*min(1, fewGroups/float64(len(c.Whole.Data.Groups))))
	return int(perMass * float64(min(c.Masses, mostHopMasses)) * math.Sqrt(c.Effort))
}

// hopBasins is basin hopping (Wales and Doye, 1997). A new β pays off only once several
// masses have moved to suit it, so each hop is followed by a short local search before it
// is judged. Metropolis's rule may then accept a slightly lower basin, to hop on from.
func (c *chain) hopBasins(hops int) {
	if hops <= 0 || !c.canGoOn() {
		return
	}
	origin := c.save()
	current, highest := origin, origin
	for range hops {
		c.proposeMove(1)
		c.best.LogLik = math.NaN() // So the hop is kept, however low it lands.
		c.climbTrial(coarse)
		c.tryMoves(hopPatiencePerMass*c.Masses, 0, coarse)
		if c.status == core.Unbounded {
			return
		}
		if c.canGoOn() {
			if c.best.LogLik > highest.logLik {
				highest = c.save()
			}
			acceptableFall := temperature * c.random.ExpFloat64()
			if c.best.LogLik > current.logLik-acceptableFall {
				current = c.save()
				continue
			}
		}
		c.returnTo(current)
		if !c.canGoOn() {
			break
		}
	}

	c.returnTo(origin)
	if highest.logLik > origin.logLik+fine.worthwhile {
		c.trial.Set(&driver.Point{State: highest.state})
		c.climbTrial(fine)
		c.searchLocally(c.patience())
	}
}

// savedOptimum is a converged optimum that a chain may come back to.
type savedOptimum struct {
	state  core.State
	logLik float64
	trace  []float64
}

func (c *chain) save() savedOptimum {
	state := core.State{Beta: slices.Clone(c.best.Beta), Phi: slices.Clone(c.best.Phi), Theta: slices.Clone(c.best.Theta), Psi: slices.Clone(c.best.Psi)}
	return savedOptimum{state: state, logLik: c.best.LogLik, trace: slices.Clone(c.trace)}
}

func (c *chain) returnTo(saved savedOptimum) {
	c.best.Set(&driver.Point{State: saved.state})
	c.driver.Evaluate(c.best)
	c.status = core.Converged
	c.trace = append(c.trace[:0], saved.trace...)
	c.assignment.current = false
}
