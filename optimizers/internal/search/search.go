// Package search looks for the best of a likelihood's many optima. It runs
// independent chains, each of which climbs with the driver and then tries moves of
// masses and of β, until enough of them agree. It knows a family only by its traits.
package search

import (
	"context"
	"math"
	"sync"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// Agree is the distance in log-likelihood within which two runs found one optimum.
const Agree = 5e-3

// Search is the search for one model's optimum. All of it is in working coordinates.
type Search struct {
	*driver.Model
	Whole *DataSet
	// RandomStarts, when positive, asks for that many plain runs from random starts, and no more.
	RandomStarts int
	// Effort scales the number of chains and their patience.
	Effort  float64
	Seed    uint64
	Threads int
	// Limits are those of the winning run.
	Limits   driver.Limits
	Kernel   kernel.Kernel
	Log      *zap.Logger
	Progress func(done int)
}

// Start is a known fit to start a chain from. It may have another number of masses.
type Start struct {
	core.State
	Masses int
}

// Result is where a run, or the whole search, ended.
type Result struct {
	Point *driver.Point
	// Masses is the number in effect, which Point is bound to.
	Masses int
	Status core.Status
	Trace  []float64
	Report core.Search
}

// HasGradientFunction says whether a law can take a further point mass.
func HasGradientFunction(law core.Traits) bool { return law.Points > 0 && law.Movable }

func (s *Search) newDriver(set *DataSet, masses, threads int) (*driver.Driver, error) {
	return s.NewDriver(set.Data, set.Prepared, masses, threads)
}

func (s *Search) newSample(sample *core.Data) (*DataSet, error) {
	setup := s.Setup
	setup.Threads = 1
	prepared, err := s.EStep.Prepare(sample, setup)
	return NewDataSet(sample, prepared, s.Distribution), err
}

// sampleSize is the number of groups that is enough to find the shape of an optimum.
// An E-step that reads the rows pays for each of them, and gets fewer groups.
func (s *Search) sampleSize() int {
	const groups, rows, fewest = 2000, 5000, 200
	if s.Distribution.Traits().Gaussian {
		return max(groups, 20*s.Masses)
	}
	data := s.Whole.Data
	return max(fewest, 20*s.Masses, rows*len(data.Groups)/len(data.Y))
}

// Run searches from the known starts and from fresh ones.
func (s *Search) Run(ctx context.Context, known []Start) (*Result, error) {
	return s.run(ctx, known, true)
}

// RunFrom searches from the known starts alone.
func (s *Search) RunFrom(ctx context.Context, known []Start) (*Result, error) {
	return s.run(ctx, known, false)
}

func (s *Search) run(ctx context.Context, known []Start, fresh bool) (*Result, error) {
	tally := tally{Search: s, known: len(known), most: len(known)}
	if fresh {
		tally.most += s.mostChains()
	}
	if err := s.runChains(ctx, known, &tally); err != nil {
		return nil, err
	}
	winner := tally.winner
	if winner.ctx = ctx; s.sampled() {
		// The samples may all have missed a few groups that need a mass of their own.
		before := winner.steps()
		winner.improve(0)
		tally.steps += winner.steps() - before
	}
	best := &Result{Point: winner.best, Masses: s.Masses, Status: winner.status, Trace: winner.trace}
	if best.Status == core.Unbounded || math.IsNaN(best.Point.LogLik) {
		return best, nil
	}
	best.Report = core.Search{Runs: len(tally.ends), Reached: max(1, tally.reached()), Cycles: tally.steps}
	return best, s.finish(ctx, best)
}

// sampled says whether chains explore on a sample.
func (s *Search) sampled() bool {
	return s.RandomStarts == 0 && len(s.Whole.Data.Groups) > 2*s.sampleSize()
}

// spare counts the directions of β that have optima of their own: those that are
// constant within groups, and that the masses cannot stand in for.
func (s *Search) spare() int {
	const slight = 0.3
	return max(0, int(math.Ceil(s.Whole.own().between-slight))-len(s.Traits.Shifts))
}

func (s *Search) mostChains() int {
	switch {
	case s.RandomStarts > 0:
		return s.RandomStarts
	case s.Traits.Gaussian:
		return 1
	case s.sampled():
		return s.scaled(6)
	}
	return s.scaled(40)
}

// scaled returns a count at the search's effort.
func (s *Search) scaled(count float64) int { return int(math.Ceil(count * s.Effort)) }

// runChains runs chains side by side, and counts them in order until the tally is
// content. Chains beyond that one are thrown away, so the number of threads cannot
// change the outcome.
func (s *Search) runChains(outer context.Context, known []Start, tally *tally) error {
	ctx, cancel := context.WithCancel(outer)
	defer cancel()
	var (
		lock    sync.Mutex
		failure error
		workers = min(s.Threads, tally.most)
		waiting = map[int]*chain{}
	)
	numeric.NewTeam(workers, func(_, index int) {
		if ctx.Err() != nil {
			return
		}
		c := &chain{Search: s, ctx: ctx, threads: s.Threads / workers}
		if index < len(known) {
			c.err = c.resume(index, known[index])
		} else {
			c.err = c.explore(index - len(known))
		}
		lock.Lock()
		defer lock.Unlock()
		for waiting[index] = c; ctx.Err() == nil && waiting[len(tally.ends)] != nil; {
			next := waiting[len(tally.ends)]
			delete(waiting, len(tally.ends))
			if failure = next.err; failure != nil || tally.add(next) {
				cancel()
			}
		}
	}).Run(tally.most)
	if outer.Err() != nil {
		return context.Cause(outer)
	}
	return failure
}
