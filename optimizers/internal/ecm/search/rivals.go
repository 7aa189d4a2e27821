package search

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/peaks"
)

// tryRivalPeaks stands in for the local search under normal effects, which have no masses to move.
// An optimum that had no rival on a sample is not searched around again on all the groups.
func (c *chain) tryRivalPeaks() {
	if !c.Traits.Gaussian || !c.global() || !c.canGoOn() || c.unrivalled {
		return
	}
	r := rivals{chain: c, budget: c.rivalsBudget()}
	s := peaks.Search{Climber: &r, Budget: r.budget}
	data := c.set.Data
	s.Precisions = append(s.Precisions, r.groupPrecisions())
	for _, term := range data.Further {
		r.further = append(r.further, len(term.Random))
		var precisions []float64
		for _, rows := range term.Sizes() {
			precisions = append(precisions, float64(rows)/r.variance())
		}
		s.Precisions = append(s.Precisions, precisions)
	}
	if c.Errors != nil {
		s.RivalErrors = c.Errors.Rivals
	}
	c.unrivalled = !s.Run()
}

// rivalsBudget judges the cost of an E-step. Under a normal response it reads the groups'
// summaries, and the rows only for a new ψ.
func (c *chain) rivalsBudget() peaks.Budget {
	data, hasPsi := c.set.Data, len(c.best.Psi) > 0
	width := len(data.Fixed) + len(data.Random) + len(c.best.Psi)
	work := len(data.Groups) * width * width
	if hasPsi {
		work = len(data.Y) * width * width
	}
	switch {
	case !c.Distribution.Traits().Gaussian:
		return peaks.Dear
	case work <= negligibleWork:
		return peaks.Negligible
	case work <= cheapWork:
		return peaks.Cheap
	}
	return peaks.Moderate
}

// rivals is a chain as a [peaks.Climber]. A Gaussian law's free coordinates are its root, and
// ψ ends with those of the further terms, which are relative to σ.
type rivals struct {
	*chain
	budget peaks.Budget
	// further holds the width of each further term.
	further []int
}

// variance is that of a row's error, or 1 on the scale of a link.
func (r *rivals) variance() float64 {
	if !r.driver.ResponseTraits.Location {
		return 1
	}
	return math.Exp(r.best.Phi[0])
}

// groupPrecisions returns each group's sum of z² for one effect, over a row's variance.
func (r *rivals) groupPrecisions() (precisions []float64) {
	data, q := r.set.startingRows(), r.driver.Q
	unit := float64(q) * r.variance()
	for j := range data.Groups {
		z := data.Z[data.Start[j]*q : data.Start[j+1]*q]
		precisions = append(precisions, numeric.Dot(z, z)/unit)
	}
	return precisions
}

func (r *rivals) Best() peaks.Point {
	first := make([]float64, r.Traits.Parameters)
	r.driver.Law.Free(r.best.Theta, first)
	point := peaks.Point{Roots: [][]float64{first}}
	if r.Errors != nil {
		named := r.Errors.Named()
		point.Errors = slices.Clone(r.best.Psi[:named])
		point.Roots = append(point.Roots, peaks.Split(r.best.Psi[named:], r.further, math.Sqrt(r.variance()))...)
	}
	return point
}

func (r *rivals) Try(start peaks.Point, patient bool) float64 {
	if !r.canGoOn() {
		return math.NaN()
	}
	trial := r.trial
	trial.Set(r.best)
	r.driver.Law.Unfree(start.Roots[0], trial.Theta)
	if r.Errors != nil {
		shift := r.Errors.VarianceShift(r.best.Psi, start.Errors)
		trial.Phi[0] += shift
		copy(trial.Psi, slices.Concat(start.Errors, peaks.Join(start.Roots[1:], math.Sqrt(r.variance()*math.Exp(shift)))))
	}
	r.driver.ProfileFixed(trial)

	limits := r.Limits
	limits.Rough, limits.Target = peaks.Worthwhile, r.best.LogLik+peaks.Worthwhile
	limits.Cycles = min(limits.Cycles, mostRivalCycles)
	if !patient {
		limits.CatchUp = catchUp
	}
	if r.budget < peaks.Cheap && len(trial.Psi) > 0 {
		// Each new ψ is a pass over many rows.
		r.driver.RunHeld(trial, limits, nil)
		if gain := trial.LogLik - r.best.LogLik; !(gain > -peaks.Hopeless) {
			return gain
		}
	}
	status, trace := r.driver.Run(r.ctx, trial, limits, nil)
	if trial.LogLik > limits.Target && status != core.Unbounded {
		status, trace = r.driver.Run(r.ctx, trial, r.Limits, trace)
	}
	gain := trial.LogLik - r.best.LogLik
	// A climb that finds no bound, as where one row of a level can be fitted exactly, is no peak.
	if gain <= peaks.Worthwhile || status != core.Converged {
		return min(gain, 0)
	}
	r.best.Swap(trial)
	r.trace = trace
	return gain
}
