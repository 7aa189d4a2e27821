// Package search looks for the best of a likelihood's many optima. It knows a family only
// by its traits, and works in the driver's coordinates.
//
// It runs independent chains until enough of them agree. A chain climbs from a start with
// the driver, then repeatedly moves a mass or β and climbs again, keeping whatever is
// higher: an iterated local search (Lourenço, Martin and Stützle, 2003).
//
// To follow one search, read in this order:
//
//	search.go       Run, and the chains side by side
//	chain.go        one chain, from its start to its end
//	local.go        the local search and basin hopping
//	moves.go        the random changes that those try
//	rivals.go       in their place, the rival peaks of normal effects
//	agreement.go    when to stop running chains
//	finish.go       the winner's last digits, its redundant masses and its gap
//
// tuning.go has the numbers that decide how hard the search works.
package search

import (
	"context"
	"math"
	"sync"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/peaks"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
)

// Search is the search for one model's optimum. It can be run once.
type Search struct {
	*driver.Model
	Whole *DataSet
	// RandomStarts, when positive, asks for that many plain runs from random starts, with no moves.
	RandomStarts int
	// Effort scales the number of chains and their patience.
	Effort float64
	// Brief lets a low Effort leave out the varied starts, since the known ones are near the optimum.
	Brief   bool
	Seed    uint64
	Threads int
	// Limits are those of the winning run.
	Limits   driver.Limits
	Kernel   kernel.Kernel
	Log      *zap.Logger
	Progress func(done int)

	tactics tactics
}

// DataSet is all the groups, or a sample of them, made ready for an E-step.
type DataSet struct {
	Data     *core.Data
	Prepared core.Prepared

	response core.Distribution
	setup    core.Setup
	// cache holds the groups' fits from when they are first needed, which for a restored fit is never.
	cache *once.Value[*groupFits]
}

// NewDataSet returns a data set.
func NewDataSet(data *core.Data, prepared core.Prepared, response core.Distribution, setup core.Setup) *DataSet {
	return &DataSet{Data: data, Prepared: prepared, response: response, setup: setup, cache: new(once.Value[*groupFits])}
}

// For returns the same groups as another E-step has prepared them. The two share their fits.
func (s *DataSet) For(prepared core.Prepared) *DataSet {
	other := *s
	other.Prepared = prepared
	return &other
}

// fits returns the groups' least-squares fits. If ctx has ended, only their sizes are right.
func (s *DataSet) fits(ctx context.Context) *groupFits {
	return s.cache.Get(ctx, func() *groupFits { return newGroupFits(s.startingRows(), s.response, s.setup.WithContext(ctx)) })
}

// startingRows returns the rows with errors that are about independent and of one variance.
func (s *DataSet) startingRows() *core.Data {
	if whitened, ok := s.Prepared.(*whiten.Prepared); ok {
		return whitened.AtStart()
	}
	return s.Data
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
	// Inverse is a [driver.Limits.Inverse] at the point, or nil.
	Inverse []float64
	// Alone is as in [working.Optimum].
	Alone bool
	// curvature is the [driver.Limits.Inverse] that the winner's climb on very many groups has learnt, or nil.
	curvature []float64
}

// Run searches from the known starts and from fresh ones.
func (s *Search) Run(ctx context.Context, known []Start) (*Result, error) {
	return s.run(ctx, known, s.mostFreshChains())
}

// RunFrom searches from the known starts alone.
func (s *Search) RunFrom(ctx context.Context, known []Start) (*Result, error) {
	return s.run(ctx, known, 0)
}

func (s *Search) run(ctx context.Context, known []Start, mostFresh int) (*Result, error) {
	s.tactics = s.chooseTactics(ctx)
	s.tactics.variedStarts = s.variedStarts()
	if len(known) > 0 {
		// Their chains end on all the groups, so the others must too.
		s.tactics.sharesSample = false
	}
	ends, err := s.runChains(ctx, known, mostFresh)
	if err != nil {
		return nil, err
	}
	winner, steps := ends.winner, ends.steps
	if s.exploresSamples() {
		before := winner.steps()
		if err := winner.goOnAlone(ctx); err != nil {
			return nil, err
		}
		// The samples may all have missed a few groups that need a mass of their own.
		winner.searchLocally(0)
		steps += winner.steps() - before
	}
	best := &Result{Point: winner.best, Masses: s.Masses, Status: winner.status, Trace: winner.trace}
	// Chains that disagree may lie along a ridge, where only a fresh Hessian serves.
	if s.exploresSamples() && ends.distinctOptima() == 1 {
		best.curvature = winner.learnt
	}
	if s.Traits.Gaussian {
		best.Inverse = winner.inverse // No other law is sure to keep its coordinates as it is finished.
		best.Alone = winner.unrivalled && winner.rivalsBudget() < peaks.Cheap
	}
	if winner.failed() {
		return best, nil
	}
	best.Report = core.Search{Runs: len(ends.logLiks), Reached: max(1, ends.reachedBest()), Cycles: steps}
	return best, s.finish(ctx, best)
}

// runChains runs a chain from each known start, then fresh ones until enough agree. They run
// side by side, but are counted in order, and any beyond the last that is needed are thrown
// away. So the number of threads cannot change the outcome.
func (s *Search) runChains(outer context.Context, known []Start, mostFresh int) (*chainEnds, error) {
	ctx, cancel := context.WithCancel(outer)
	defer cancel()
	chains := len(known) + mostFresh
	workers := min(s.Threads, chains)
	ends := &chainEnds{Search: s, known: len(known), waiting: map[int]*chain{}}

	// A chain on very many groups can use several threads. So the last that are sure to be needed share
	// all of those, and no chain starts on the chance of being needed.
	sure := min(len(known)+s.fewestFreshChains(1), chains)
	lastRound := 0
	if s.exploresSamples() && !s.tactics.sharesSample && sure > workers {
		lastRound = sure % workers
	}
	sureEnded, endSure := context.WithCancel(ctx)
	defer endSure()

	var lock sync.Mutex
	team := numeric.NewTeam(workers, func(_, index int) {
		c := &chain{Search: s, ctx: ctx, threads: s.Threads / workers}
		if lastRound > 0 && index >= sure {
			<-sureEnded.Done()
			c.threads = s.Threads / min(workers, chains-sure)
		} else if lastRound > 0 && index >= sure-lastRound {
			c.threads = s.Threads / lastRound
		}
		if ctx.Err() != nil {
			return
		}
		if index < len(known) {
			c.err = c.runFromKnown(index, known[index])
		} else {
			c.err = c.runFresh(index - len(known))
		}

		lock.Lock()
		defer lock.Unlock()
		if ctx.Err() != nil {
			return
		}
		ends.receive(index, c)
		if ends.done {
			cancel()
		}
		if len(ends.logLiks) >= sure {
			endSure()
		}
	})
	team.Run(chains)
	if outer.Err() != nil {
		return nil, context.Cause(outer)
	}
	return ends, ends.err
}

// global says whether chains make moves, as opposed to plain runs from random starts.
func (s *Search) global() bool { return s.RandomStarts == 0 }

// exploresSamples says whether there are so many groups that each chain explores a sample of them.
func (s *Search) exploresSamples() bool {
	return s.global() && !s.Traits.IsEmpty() && len(s.Whole.Data.Groups) > leastSamples*s.sampleSize()
}

// sampleSize is the number of groups that is enough to find the shape of an optimum.
func (s *Search) sampleSize() int {
	forMasses := sampleGroupsPerMass * s.Masses
	if s.Distribution.Traits().Gaussian && !s.Traits.DensityOnly {
		return max(sampleGroups, forMasses)
	}
	data := s.Whole.Data
	return max(fewestSampleGroups, forMasses, sampleRows*len(data.Groups)/len(data.Y))
}

func (s *Search) mostFreshChains() int {
	switch {
	case !s.global():
		return s.RandomStarts
	case s.Traits.Gaussian:
		return 1
	case s.exploresSamples():
		return max(s.atEffort(mostSampleChains), s.tactics.variedStarts)
	case s.Traits.Movable && s.HasPilot(s.Whole.Prepared):
		return max(s.atEffort(mostPilotedChains), s.tactics.variedStarts)
	}
	return max(s.atEffort(mostChains), s.tactics.variedStarts)
}

// fewestFreshChains is the number that run however well they agree, once they have found some distinct optima.
func (s *Search) fewestFreshChains(optima int) int {
	const mostFurtherOptima = 2
	fewest := s.tactics.fewestChains + s.tactics.chainsPerOptimum*min(mostFurtherOptima, optima-1)
	return max(s.atEffort(fewest), s.tactics.variedStarts)
}

// variedStarts is the number of fresh chains that no effort cuts. A start can be a stationary point, as
// the normal law is of most laws that contain it, and chains that stay there agree with each other.
func (s *Search) variedStarts() int {
	q := len(s.Whole.Data.Random)
	shapes := s.Traits.Parameters - q*(q+1)/2
	switch {
	case s.Brief || s.Traits.Gaussian:
		return 0
	case s.Traits.Movable:
		return startsWithMoves
	case s.Traits.Points == 0 && len(s.Traits.Symmetries) > 0 && shapes <= 1:
		return startsForOneShape
	}
	return startsForShapes
}

// atEffort scales a number of chains.
func (s *Search) atEffort(chains int) int { return int(math.Ceil(float64(chains) * s.Effort)) }

func (s *Search) newDriver(set *DataSet, masses, threads int) (*driver.Driver, error) {
	return s.NewDriver(set.Data, set.Prepared, masses, threads)
}
