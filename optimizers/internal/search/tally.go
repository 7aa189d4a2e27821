package search

import (
	"math"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
)

// tally keeps the score of the chains that have ended.
type tally struct {
	*Search
	known, most int
	winner      *chain
	ends        []float64
	steps       int
}

// add counts a chain, and says whether the search can stop.
func (t *tally) add(c *chain) bool {
	end := c.best.LogLik
	t.ends, t.steps = append(t.ends, end), t.steps+c.steps()
	t.Log.Debug("run ended", zap.Int("run", len(t.ends)), zap.Float64("working_loglik", end), zap.Int("cycles", c.steps()), zap.String("status", string(c.status)))
	t.Progress(len(t.ends))
	if t.winner == nil || c.status == core.Unbounded || end > t.winner.best.LogLik || math.IsNaN(t.winner.best.LogLik) {
		t.winner = c
	}
	if c.status == core.Unbounded {
		return true
	}
	if t.RandomStarts > 0 {
		return false
	}
	distinct := t.distinct()
	return len(t.ends)-t.known >= t.scaled(t.fewest(distinct)) && t.reached() >= t.scaled(float64(2+distinct))
}

// fewest is the number of fresh chains to run however well they agree. Each distinct
// optimum is a sign of more that have not been seen, the more so for each spare
// direction of β; and many masses give such a direction many optima.
func (t *tally) fewest(distinct int) float64 {
	data := t.Whole.Data
	switch {
	case t.Traits.Points == 0 && t.Traits.Movable:
		return float64(4 + len(data.Random))
	case t.Traits.Points == 0:
		// With no moves to make, only the starts cover the directions of skew.
		return float64(4 + 4*len(data.Random))
	}
	spare := min(8, t.spare())
	return float64(4 + spare/3 + min(spare, 1)*t.Masses/4 + spare*min(2, distinct-1))
}

func (t *tally) reached() (count int) {
	for _, end := range t.ends {
		if end >= t.winner.best.LogLik-Agree {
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
