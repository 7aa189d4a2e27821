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
	Whole *Site
	// NewSite prepares a sample of the groups, and NewEngine binds the model to a site.
	NewSite   func(*core.Data) (*Site, error)
	NewEngine func(site *Site, masses, threads int) (*driver.Engine, error)
	Traits    core.Traits
	Masses    int
	// Sample is the number of groups that a chain explores on, if there are far more.
	Sample int
	// Starts, when positive, asks for that many plain runs from random starts, and no more.
	Starts int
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

// Run searches from the known starts and, unless only those are wanted, from fresh ones.
func (s *Search) Run(ctx context.Context, known []Start, fresh bool) (*Result, error) {
	tally := tally{Search: s, known: len(known), most: len(known)}
	if fresh {
		tally.most += s.mostChains()
	}
	if err := s.runChains(ctx, known, &tally); err != nil {
		return nil, err
	}
	best := tally.best
	if best.Status == core.Unbounded || math.IsNaN(best.Point.LogLik) {
		return best, nil
	}
	best.Report = core.Search{Runs: len(tally.ends), Reached: tally.reached(), Cycles: tally.steps}
	return best, s.finish(ctx, best)
}

// sampled says whether chains explore on a sample.
func (s *Search) sampled() bool { return s.Starts == 0 && len(s.Whole.Data.Groups) > 2*s.Sample }

func (s *Search) mostChains() int {
	switch {
	case s.Starts > 0:
		return s.Starts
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

// tally keeps the score of the chains that have ended.
type tally struct {
	*Search
	known, most int
	best        *Result
	ends        []float64
	steps       int
}

// add counts a chain, and says whether the search can stop.
func (t *tally) add(c *chain) bool {
	end := c.best.LogLik
	t.ends, t.steps = append(t.ends, end), t.steps+c.steps()
	t.Log.Debug("run ended", zap.Int("run", len(t.ends)), zap.Float64("working_loglik", end), zap.Int("cycles", c.steps()), zap.String("status", string(c.status)))
	t.Progress(len(t.ends))
	if t.best == nil || c.status == core.Unbounded || end > t.best.Point.LogLik || math.IsNaN(t.best.Point.LogLik) {
		t.best = &Result{Point: c.best, Masses: t.Masses, Status: c.status, Trace: c.trace}
	}
	if c.status == core.Unbounded {
		return true
	}
	if t.Starts > 0 {
		return false
	}
	distinct := t.distinct()
	return len(t.ends)-t.known >= t.scaled(t.fewest(distinct)) && t.reached() >= t.scaled(float64(2+distinct))
}

// fewest is the number of fresh chains to run however well they agree. Each distinct
// optimum is a sign of more that have not been seen, the more so for each fixed effect
// that the masses cannot stand in for; and many masses give such effects many optima.
func (t *tally) fewest(distinct int) float64 {
	data := t.Whole.Data
	if t.Traits.Points == 0 && !t.Traits.Movable {
		// With no moves to make, only the starts cover the directions of skew.
		return float64(4 + 4*len(data.Random))
	}
	spare := min(8, len(data.Fixed)-len(t.Traits.Shifts))
	return float64(4 + spare/3 + min(spare, 1)*t.Masses/4 + spare*min(2, distinct-1))
}

func (t *tally) reached() (count int) {
	for _, end := range t.ends {
		if end >= t.best.Point.LogLik-Agree {
			count++
		}
	}
	return count
}

func (t *tally) distinct() (count int) {
next:
	for i, end := range t.ends {
		for _, earlier := range t.ends[:i] {
			if math.Abs(end-earlier) <= Agree {
				continue next
			}
		}
		count++
	}
	return count
}
