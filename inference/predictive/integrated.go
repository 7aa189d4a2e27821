package predictive

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// weighted is a law of the effects as points with probabilities. It remembers what it
// last worked out for a z, which the next row often shares.
type weighted struct {
	effects, probabilities []float64
	// integrator and rows made the points. The integrator is nil for a sample of draws.
	integrator *posterior.Integrator
	rows       posterior.GroupRows

	z []float64
	// shifts holds z′b at each point, and bins the law of z′b in fewer nodes.
	shifts []float64
	bins   []node
	// growth is E exp(z′b), or zero until it is known.
	growth float64
}

func newWeighted(integrator *posterior.Integrator, rows posterior.GroupRows) *weighted {
	w := &weighted{integrator: integrator, rows: rows}
	w.effects, w.probabilities = integrator.Posterior(rows)
	return w
}

// along takes a z in hand.
func (w *weighted) along(z []float64) *weighted {
	if w.z != nil && slices.Equal(w.z, z) {
		return w
	}
	w.z, w.bins, w.growth = z, w.bins[:0], 0
	if w.shifts == nil {
		w.shifts = make([]float64, len(w.probabilities))
	}
	numeric.MulVec(w.shifts, w.effects, z)
	return w
}

// average returns the mean of f(eta + z′b).
func (w *weighted) average(f func(float64) float64, eta float64) (mean float64) {
	if len(w.shifts) == 0 {
		return math.NaN()
	}
	for k, shift := range w.shifts {
		mean += w.probabilities[k] * f(eta+shift)
	}
	return mean
}

// meanExp returns E exp(z′b), which is +Inf where it does not exist.
func (w *weighted) meanExp(portable bool) float64 {
	// If points of so little probability give a noticeable part of the mean, there may
	// be more of it beyond them.
	const remote, noticeable = 1e-9, 1e-5
	if w.growth != 0 {
		return w.growth
	}
	total, fringe, growths := 0.0, 0.0, make([]float64, len(w.shifts))
	vector.Exp(growths, w.shifts, portable)
	for k, growth := range growths {
		term := w.probabilities[k] * growth
		total += term
		if w.probabilities[k] < remote {
			fringe += term
		}
	}
	w.growth = total
	if len(w.rows.Y) == 0 || !(fringe < noticeable*total) {
		w.growth = w.integrator.MeanExp(w.rows, w.z)
	}
	return w.growth
}

// binned returns the law of z′b in rising order, with neighbours merged at their mean.
// Bins are narrow enough for a quantile, the more so in the tails.
func (w *weighted) binned() []node {
	const heaviest, ofTail, lightest = 1.0 / 128, 0.05, 1e-7
	if len(w.bins) > 0 {
		return w.bins
	}
	all := make([]node, len(w.shifts))
	for k, shift := range w.shifts {
		all[k] = node{shift, 1, w.probabilities[k]}
	}
	w.bins = slices.Grow(w.bins, min(len(all), int(2/heaviest)))
	slices.SortFunc(all, func(a, b node) int { return cmp.Compare(a.eta, b.eta) })
	below := 0.0
	for _, next := range all {
		room, last := min(heaviest, lightest+ofTail*min(below, 1-below)), len(w.bins)-1
		below += next.weight
		if last < 0 || w.bins[last].weight+next.weight > room {
			w.bins = append(w.bins, next)
			continue
		}
		bin := &w.bins[last]
		bin.weight += next.weight
		bin.eta += (next.eta - bin.eta) * next.weight / bin.weight
	}
	return w.bins
}

// median returns that of z′b, with each bin's probability spread to either side of it.
func (w *weighted) median() float64 {
	bins, below := w.binned(), 0.0
	for k := 0; k+1 < len(bins); k++ {
		here := below + bins[k].weight/2
		below += bins[k].weight
		if next := below + bins[k+1].weight/2; next >= 0.5 {
			return bins[k].eta + (bins[k+1].eta-bins[k].eta)*(0.5-here)/(next-here)
		}
	}
	return math.NaN()
}
