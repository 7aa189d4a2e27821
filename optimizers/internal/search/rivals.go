package search

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/peaks"
	"github.com/ranef-project/ranef/optimizers/internal/whiten"
)

// tryRivalPeaks stands in for the local search under normal effects, which have no masses to move.
func (c *chain) tryRivalPeaks() {
	if !c.Traits.Gaussian || !c.global() || !c.canGoOn() {
		return
	}
	data := c.set.Data
	r := rivals{chain: c}
	s := peaks.Search{Climber: &r, Budget: c.rivalsBudget(), Levels: []int{len(data.Groups)}, Finest: r.variance() / c.mostInformation()}
	for _, term := range data.Further {
		r.further = append(r.further, len(term.Random))
		s.Levels = append(s.Levels, len(term.Levels))
	}
	if c.Errors != nil {
		s.RivalErrors = c.Errors.Rivals
	}
	s.Run()
}

// rivalsBudget judges the cost of an E-step. Under a normal response it reads the groups'
// summaries, and the rows only for a new ψ.
func (c *chain) rivalsBudget() peaks.Budget {
	data, hasPsi := c.set.Data, len(c.best.Psi) > 0
	width := len(data.Fixed) + len(data.Random) + len(c.best.Psi)
	work := len(data.Groups) * width * width
	if hasPsi {
		// A climb in ψ takes about this many times the E-steps.
		const longer = 4
		work = len(data.Y) * width * width
		if work > negligibleWork {
			work *= longer
		}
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

// mostInformation returns the largest sum of z² over a group's rows, for one effect.
func (c *chain) mostInformation() (most float64) {
	data, q := c.set.Data, c.driver.Q
	if whitened, ok := c.set.Prepared.(*whiten.Prepared); ok {
		data = whitened.AtStart()
	}
	for j := range data.Groups {
		z := data.Z[data.Start[j]*q : data.Start[j+1]*q]
		most = max(most, numeric.Dot(z, z)/float64(q))
	}
	return most
}

// rivals is a chain as a [peaks.Climber]. A Gaussian law's free coordinates are its root, and
// ψ ends with those of the further terms, which are relative to σ.
type rivals struct {
	*chain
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
