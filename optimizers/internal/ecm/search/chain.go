package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
)

// chain is one independent run of the search. It holds the best optimum that it has reached,
// and a trial: the next point to climb from.
type chain struct {
	*Search
	ctx     context.Context
	threads int
	random  *rand.Rand
	// err is the failure that ended the chain.
	err error

	// set is the data set that the chain is on, and driver climbs there.
	set    *DataSet
	driver *driver.Driver
	// otherSteps counts the E-steps that other drivers took for the chain.
	otherSteps int

	// best was reached by a run with that status and trace. Its LogLik is NaN until there is one.
	best   *driver.Point
	status core.Status
	trace  []float64
	// assignment describes best, for the moves.
	assignment assignment

	trial      *driver.Point
	trialTrace []float64
	// startTheta is the law that the chain started from.
	startTheta []float64
	// inverse is the [driver.Limits.Inverse] that a sample gave for all the groups, or nil.
	inverse []float64
	// learnt is the like from the run that reached best.
	learnt []float64
	// unrivalled says that a search around an optimum of normal effects has met no rival.
	unrivalled bool
}

// runFresh runs the chain with that number, from a start of its own.
func (c *chain) runFresh(index int) error {
	c.random = numeric.NewRand(c.Seed, c.Masses, index)
	set, err := c.chooseDataSet()
	if err != nil {
		return err
	}
	if err := c.moveTo(set); err != nil {
		return err
	}
	c.proposeStart(index)
	c.climbTrial(fine)
	c.tryRivalPeaks()
	if c.global() {
		c.searchLocally(c.patience())
		c.hopBasins(c.hops(index))
	}

	if set != c.Whole && !c.tactics.sharesSample {
		return c.climbOnWhole(index)
	}
	return c.driver.Law.Err()
}

// climbOnWhole takes the chain with that number from its sample to all the groups.
func (c *chain) climbOnWhole(index int) error {
	// A sample that can be fitted exactly says nothing of the whole.
	startAgain := c.failed()
	if c.status == core.Converged {
		c.inverse = c.driver.InverseFor(len(c.Whole.Data.Groups), c.best)
	}
	if err := c.moveTo(c.Whole); err != nil {
		return err
	}
	if startAgain {
		c.proposeStart(index)
	}
	c.climbTrial(fine)
	c.tryRivalPeaks()
	return c.driver.Law.Err()
}

// goOnAlone gives the winner all the threads, and takes it to all the groups unless it is there.
func (c *chain) goOnAlone(ctx context.Context) error {
	c.ctx, c.threads = ctx, c.Threads
	if c.tactics.sharesSample {
		return c.climbOnWhole(0)
	}
	return c.changeDriver(c.set)
}

// runFromKnown runs the chain with that number, from a known fit.
func (c *chain) runFromKnown(index int, known Start) error {
	c.random = numeric.NewRand(c.Seed, c.Masses, -1-index)
	if err := c.moveTo(c.Whole); err != nil {
		return err
	}
	c.proposeStart(0) // The moves need a startTheta.
	c.trial.Set(&driver.Point{State: known.State})
	if known.Masses != c.Masses {
		other, err := c.newDriver(c.Whole, known.Masses, 1)
		if err != nil {
			return err
		}
		masses := massesOf(other, known.Theta)
		masses.resize(c.Masses)
		masses.place(c.driver, known.Theta, c.trial)
	}
	c.climbTrial(fine)
	if c.exploresSamples() || c.Limits.FromSample {
		c.searchLocally(0) // Random moves on the whole likelihood would cost too much.
	} else if c.global() {
		c.searchLocally(c.patience())
	}
	return c.driver.Law.Err()
}

// chooseDataSet returns the data that a fresh chain explores: the whole, or a sample.
func (c *chain) chooseDataSet() (*DataSet, error) {
	if !c.exploresSamples() {
		return c.Whole, nil
	}
	random := c.random
	if c.tactics.sharesSample {
		random = numeric.NewRand(c.Seed)
	}
	groups := random.Perm(len(c.Whole.Data.Groups))[:c.sampleSize()]
	slices.Sort(groups)
	sample := c.Whole.Data.Select(groups)
	setup := c.Setup
	setup.Threads = 1
	prepared, err := c.EStep.Prepare(sample, setup.WithContext(c.ctx))
	if err != nil {
		return nil, err
	}
	if c.ctx.Err() != nil {
		return nil, context.Cause(c.ctx)
	}
	return NewDataSet(sample, prepared, c.Distribution, setup), nil
}

// moveTo puts the chain on a data set, where it has no optimum yet. Its optimum on the last
// one, if any, becomes the trial.
func (c *chain) moveTo(set *DataSet) error {
	if err := c.changeDriver(set); err != nil {
		return err
	}
	c.trial = c.driver.NewPoint()
	if c.best != nil {
		c.trial.Set(c.best)
	}
	c.best, c.status, c.assignment = c.driver.NewPoint(), core.NotFinite, assignment{}
	return nil
}

// changeDriver gives the chain a new driver on a data set.
func (c *chain) changeDriver(set *DataSet) error {
	d, err := c.newDriver(set, c.Masses, c.threads)
	if err != nil {
		return err
	}
	if c.driver != nil {
		c.otherSteps = c.steps()
	}
	d.Heed(c.ctx)
	c.set, c.driver = set, d
	return nil
}

// proposeStart fills the trial with starting values. β is the pooled least-squares fit, and the
// law chooses its own start from the least-squares effects of some groups.
func (c *chain) proposeStart(attempt int) {
	fits, q := c.set.fits(c.ctx), c.driver.Q
	if c.ctx.Err() != nil {
		return // The fits are unfinished, and no law should be shown them.
	}
	guess := core.Guess{Attempt: attempt, Seed: c.random.Uint64(), Covariance: make([]float64, q*q)}
	copy(c.trial.Beta, fits.beta)
	if attempt > 0 && c.tactics.shakesFixed {
		c.shakeFixed(c.trial.Beta)
	}

	groups := c.random.Perm(fits.n)[:min(fits.n, mostGuessGroups)]
	guess.Effects = make([]float64, len(groups)*q)
	for i, j := range groups {
		effect := guess.Effects[i*q : (i+1)*q]
		fits.effect(effect, j, c.trial.Beta)
		numeric.AddOuter(guess.Covariance, 1/float64(len(groups)), effect, effect)
	}
	for r := range q {
		guess.Covariance[r*q+r] += fits.within / guessRidge
	}

	variance := fits.within
	if c.tactics.unexplained > 0 {
		variance += (fits.total - fits.within) / c.tactics.unexplained
	}
	c.driver.Response.Start(variance, c.trial.Phi)
	// The masses and ψ can stand in for each other, so every other start varies ψ.
	if attempt%2 == 1 {
		c.driver.StartErrors(c.trial, c.random)
	} else {
		c.driver.StartErrors(c.trial, nil)
	}
	c.driver.Law.Start(&guess, c.trial.Theta)
	c.driver.Centre(c.trial)
	c.startTheta = slices.Clone(c.trial.Theta)
}

// climbTrial runs the driver from the trial, and keeps the outcome if it is the best yet.
func (c *chain) climbTrial(wanted precision) (kept bool) {
	if c.status == core.Unbounded {
		return false
	}
	limits := c.Limits
	if c.polishesWinner() || c.set != c.Whole {
		limits.Rough = wanted.rough
	}
	first := math.IsNaN(c.best.LogLik)
	limits.FromSample = c.exploresSamples() && c.set == c.Whole && HasGradientFunction(c.Traits)
	if first {
		limits.Inverse = c.inverse
	} else {
		limits.CatchUp, limits.Target = catchUp, c.best.LogLik+wanted.worthwhile
	}
	status, trace := c.driver.Run(c.ctx, c.trial, limits, c.trialTrace[:0])
	c.trialTrace = trace
	learnt := c.driver.TakeInverse()

	kept = first || status == core.Unbounded || c.trial.LogLik > limits.Target
	if kept {
		c.best, c.trial = c.trial, c.best
		c.trace, c.trialTrace = c.trialTrace, c.trace
		c.status, c.learnt = status, learnt
		c.assignment.current = false
	}
	return kept
}

// steps counts the chain's E-steps.
func (c *chain) steps() int { return c.otherSteps + c.driver.Steps }

// failed says whether the chain has found that there is no optimum, or no finite likelihood.
func (c *chain) failed() bool { return c.status == core.Unbounded || math.IsNaN(c.best.LogLik) }

// canGoOn says whether the chain stands at an optimum that it may move from.
func (c *chain) canGoOn() bool {
	return c.ctx.Err() == nil && c.driver.Law.Err() == nil && c.status == core.Converged
}
