package outside

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// Posteriors implements [core.ContinuousEvaluator], and serves point masses and classes too. It also fills Further.
// Means are right to second order (Tierney and Kadane, 1986), and covariances take in that of u.
// LogLik follows the levels of the term in which all are nested, and is nil if there is none.
func (e *Evaluator) Posteriors(state *core.State, out *core.Posteriors) {
	if count := e.law.components(); count > 0 {
		out.Probabilities = make([]float64, len(e.data.Groups)*count)
	}
	out.LogLik = e.clusterLogLiks(state)
	if !e.evaluate(state) {
		return
	}
	e.differentiate()
	e.visitGroups(func(w *worker, _ *core.Expected) { w.describe(out) })
	out.Further = make([]core.Posteriors, len(e.roots))
	for t, root := range e.roots {
		q, term := e.extended.Widths[t], &out.Further[t]
		term.Mean, term.Covariance = make([]float64, len(e.column[t])*q), make([]float64, len(e.column[t])*q*q)
		for level, first := range e.column[t] {
			column, mean := int(first), slices.Clone(e.modes[first:][:q])
			numeric.AddScaled(mean, 1, e.shift[column:])
			numeric.MulVec(numeric.Row(term.Mean, level, q), root, mean)
			numeric.AddCongruent(numeric.Row(term.Covariance, level, q*q), 1, numeric.Transposed(root), e.levelInverse(e.blockOf(column), column, q), q)
		}
	}
}

// blockOf returns the block that holds a column.
func (e *Evaluator) blockOf(column int) block {
	next, _ := slices.BinarySearchFunc(e.blocks, column+1, func(b block, column int) int { return b.first - column })
	return e.blocks[next-1]
}

// describe writes the posterior of the group's own effects.
func (w *worker) describe(out *core.Posteriors) {
	j, q := w.group, len(w.byEffect)
	probabilities := w.averageOverFurther()
	if out.Probabilities != nil {
		w.sumByComponent(numeric.Row(out.Probabilities, j, w.law.components()), probabilities)
	}
	numeric.WeightedMoments(numeric.Row(out.Mean, j, q), numeric.Row(out.Covariance, j, q*q), w.nodes.effects, probabilities)
}

// averageOverFurther returns the nodes' probabilities with u integrated out. To second order each is
// its own given û, times 1 + t − E[t] for the two parts of the gradient. Far in a tail that can be
// negative, where exp(t), which it stands for, cannot.
func (w *worker) averageOverFurther() []float64 {
	w.findCurvatures()
	w.tiltByShift()
	probabilities := slices.Clone(w.tilts)
	w.tiltByVolume()
	numeric.AddScaled(probabilities, 1, w.tilts)
	mean := numeric.Dot(w.posterior, probabilities)
	for k, tilt := range probabilities {
		factor := 1 + tilt - mean
		if factor < 1.0/2 {
			// This has the same value and slope at a half.
			factor = math.Exp(2*factor-1) / 2
		}
		probabilities[k] = factor * w.posterior[k]
	}
	numeric.Normalise(probabilities)
	return probabilities
}

// clusterLogLiks returns the log-likelihood of each independent cluster. They are never restricted ones.
func (e *Evaluator) clusterLogLiks(state *core.State) []float64 {
	terms := e.data.Terms()
	outermost := core.Outermost(terms)
	if outermost < 0 {
		return nil
	}
	clusters := terms[outermost]
	if !e.evaluate(state) {
		return slices.Repeat([]float64{math.NaN()}, len(clusters.Levels))
	}
	logs, counted := make([]float64, len(clusters.Levels)), make([]bool, len(e.blocks))
	for j, logLik := range e.logLiks {
		first, home := e.data.Start[j], e.home[j]
		cluster := clusters.Level[first]
		logs[cluster] += logLik + rowblock.Constant(e.data, e.response, first, e.data.Start[j+1])
		if e.white != nil {
			logs[cluster] -= e.white.HalfLogDets[j]
		}
		if !counted[home] {
			counted[home] = true
			b := e.blocks[home]
			modes := e.modes[b.first:][:b.size]
			logs[cluster] -= e.logRootOf(b) + numeric.Dot(modes, modes)/2
		}
	}
	return logs
}
