package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// guessed is the most groups whose effects a law is shown for its start.
const guessed = 512

// precision says how closely a run must approach its optimum, and what it must gain
// over the best yet to replace it.
type precision struct{ rough, worthwhile float64 }

var (
	// fine ranks optima well within Agree.
	fine = precision{rough: 1e-4, worthwhile: 1e-3}
	// coarse is enough to tell whether a basin is worth a closer look.
	coarse = precision{rough: 0.02, worthwhile: 0.02}
)

// chain is one independent run of the search.
type chain struct {
	*Search
	ctx     context.Context
	threads int
	source  *rand.Rand
	err     error

	site   *DataSet
	engine *driver.Driver
	// earlier counts the E-steps of other engines than this one.
	earlier int
	// best is the optimum reached, by a run with that status and trace.
	best, trial   *driver.Point
	status        core.Status
	trace, unused []float64
	// first is the theta that the chain started from.
	first []float64
	guide guide
}

func (c *chain) steps() int { return c.earlier + c.engine.Steps }

// enter moves the chain to a site, where it has no optimum yet. The trial is its last one.
func (c *chain) enter(site *DataSet) error {
	engine, err := c.newDriver(site, c.Masses, c.threads)
	if err != nil {
		return err
	}
	if c.trial = engine.NewPoint(); c.engine != nil {
		c.earlier = c.steps()
		c.trial.Set(c.best)
	}
	c.site, c.engine, c.best, c.status, c.guide = site, engine, engine.NewPoint(), core.NotFinite, guide{}
	return nil
}

// explore runs the chain from fresh starts.
func (c *chain) explore(index int) error {
	c.source = numeric.NewRand(c.Seed, c.Masses, index)
	site := c.Whole
	if c.sampled() {
		groups := c.source.Perm(len(site.Data.Groups))[:c.sampleSize()]
		slices.Sort(groups)
		var err error
		if site, err = c.newSample(site.Data.Select(groups)); err != nil {
			return err
		}
	}
	if err := c.enter(site); err != nil {
		return err
	}
	c.start(index)
	if c.attempt(fine); c.RandomStarts == 0 {
		c.improve(c.patience())
		c.hop(c.hops(index))
	}
	if site != c.Whole {
		// A sample that can be fitted exactly says nothing of the whole.
		failed := c.status == core.Unbounded || math.IsNaN(c.best.LogLik)
		if err := c.enter(c.Whole); err != nil {
			return err
		}
		if failed {
			c.start(index)
		}
		c.attempt(fine)
	}
	return c.engine.Law.Err()
}

// resume runs the chain from a known fit.
func (c *chain) resume(index int, known Start) error {
	c.source = numeric.NewRand(c.Seed, c.Masses, -1-index)
	if err := c.enter(c.Whole); err != nil {
		return err
	}
	c.start(0)
	c.trial.Set(&driver.Point{State: known.State})
	if known.Masses != c.Masses {
		other, err := c.newDriver(c.Whole, known.Masses, 1)
		if err != nil {
			return err
		}
		masses := massesOf(other, known.Theta)
		masses.resize(c.Masses)
		masses.place(c.engine, known.Theta, c.trial)
	}
	c.attempt(fine)
	if c.sampled() {
		c.improve(0)
	} else if c.RandomStarts == 0 {
		c.improve(c.patience())
	}
	return c.engine.Law.Err()
}

// start fills the trial with starting values.
func (c *chain) start(attempt int) {
	own, q := c.site.own(), c.engine.Q
	copy(c.trial.Beta, own.beta)
	guess := core.Guess{Attempt: attempt, Seed: c.source.Uint64(), Covariance: make([]float64, q*q)}
	if attempt > 0 && c.Traits.Points > 0 && c.movesFixed() {
		c.shakeFixed(c.trial.Beta)
	}
	groups := c.source.Perm(own.n)[:min(own.n, guessed)]
	guess.Effects = make([]float64, len(groups)*q)
	for i, j := range groups {
		effect := guess.Effects[i*q : (i+1)*q]
		own.effect(effect, j, c.trial.Beta)
		numeric.AddOuter(guess.Covariance, 1/float64(len(groups)), effect, effect)
	}
	for r := range q {
		guess.Covariance[r*q+r] += own.within / 100
	}
	variance := own.within
	if c.Traits.Points > 0 {
		variance += (own.total - own.within) / float64(4*c.Traits.Points)
	}
	c.engine.Response.Start(variance, c.trial.Phi)
	c.engine.Law.Start(&guess, c.trial.Theta)
	c.engine.Centre(c.trial)
	c.first = append(c.first[:0], c.trial.Theta...)
}

// attempt climbs from the trial, and keeps the outcome if it is the best yet.
func (c *chain) attempt(at precision) (kept bool) {
	if c.status == core.Unbounded {
		return false
	}
	limits, first := c.Limits, math.IsNaN(c.best.LogLik)
	if c.RandomStarts == 0 && (!c.Traits.Gaussian || c.site != c.Whole) {
		limits.Rough = at.rough
	}
	if !first {
		limits.Hope, limits.Target = 6, c.best.LogLik+at.worthwhile
	}
	var status core.Status
	status, c.unused = c.engine.Run(c.ctx, c.trial, limits, c.unused[:0])
	if kept = first || status == core.Unbounded || c.trial.LogLik > limits.Target; kept {
		c.best, c.trial, c.trace, c.unused = c.trial, c.best, c.unused, c.trace
		c.status, c.guide.fresh = status, false
	}
	return kept
}
