package search

import (
	"math"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
)

// chainEnds counts the chains that have ended, in the order of their numbers.
type chainEnds struct {
	*Search
	// known is the number of chains, the first ones, that start from known fits.
	known int
	// waiting holds the chains that ended before one with a lower number.
	waiting map[int]*chain

	logLiks []float64
	winner  *chain
	steps   int
	// done says that no further chain is needed, and err that this is because one failed.
	done bool
	err  error
}

// receive takes a chain that has ended, and counts every chain whose turn has come.
func (e *chainEnds) receive(index int, c *chain) {
	e.waiting[index] = c
	for !e.done {
		turn := len(e.logLiks)
		next, ended := e.waiting[turn]
		if !ended {
			return
		}
		delete(e.waiting, turn)
		if next.err != nil {
			e.done, e.err = true, next.err
			return
		}
		e.count(next)
		e.done = next.status == core.Unbounded || e.global() && e.enoughAgree()
	}
}

func (e *chainEnds) count(c *chain) {
	logLik := c.best.LogLik
	e.logLiks = append(e.logLiks, logLik)
	e.steps += c.steps()
	e.Log.Debug("run ended", zap.Int("run", len(e.logLiks)), zap.Float64("working_loglik", logLik), zap.Int("cycles", c.steps()), zap.String("status", string(c.status)))
	e.Progress(len(e.logLiks))
	if e.winner == nil || c.status == core.Unbounded || logLik > e.winner.best.LogLik || math.IsNaN(e.winner.best.LogLik) {
		e.winner = c
	}
}

// enoughAgree is the rule for stopping: enough fresh chains have run, and enough chains
// have reached the best optimum. Both numbers grow with that of the distinct optima.
func (e *chainEnds) enoughAgree() bool {
	optima := e.distinctOptima()
	fresh := len(e.logLiks) - e.known
	return fresh >= e.fewestFreshChains(optima) && e.reachedBest() >= e.atEffort(optima+extraAgreement)
}

// reachedBest counts the chains that agree with the winner.
func (e *chainEnds) reachedBest() (count int) {
	for _, logLik := range e.logLiks {
		if logLik >= e.winner.best.LogLik-Agree {
			count++
		}
	}
	return count
}

// distinctOptima counts the chains that agree with no earlier one.
func (e *chainEnds) distinctOptima() (count int) {
	for i, logLik := range e.logLiks {
		agrees := func(earlier float64) bool { return math.Abs(logLik-earlier) <= Agree }
		if !slices.ContainsFunc(e.logLiks[:i], agrees) {
			count++
		}
	}
	return count
}
