package outside

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// With M = VSV′ held, −½ log|A| changes as the sum over the groups of a posterior mean,
//
//	E[t],   t = ½ (s − E[s])′M(s − E[s]) − ½ Σ M_ii W_i.
//
// It also follows û, which moves so as to keep V′E[s] = û. If c is its slope in the rows' η, and
// δ = VSV′c, that adds the change in E[t] for t = δ′s. A mean E[t] changes by Cov[t, d log f] +
// E[dt]. So either part tilts the nodes' probabilities by t − E[t], and gives each row at each
// node a multiple r of its score and a multiple m of its curvature: dt = r′ds − ½ m′dW.

// derivatives is a worker's room for one of those parts.
type derivatives struct {
	// tilts holds t at each node, and weights the tilted probabilities.
	tilts, weights []float64
	// multiples holds r for each row at each node, and variances m for each row. That is empty in the second part.
	multiples, variances []float64
	// rowSlopes holds the slope in the η of each row at each node, and effectSlopes that in each node's effects.
	rowSlopes, effectSlopes []float64
	// images has a row −S·V′(s − E[s]) for each node. The next three serve the differences.
	images, seconds, total, signed []float64
	// lawScore is the gradient in a continuous law's free coordinates.
	lawScore []float64
}

// differentiate fills parts, gradients and shift. The search for û stopped a little short, so the
// second part also takes the step that is left. It returns what that step adds to −½ log|A|.
func (e *Evaluator) differentiate() (correction float64) {
	return e.differentiateAnd(func(*worker) {})
}

// differentiateAnd also passes on each group's worker, with the slopes of each part in turn.
func (e *Evaluator) differentiateAnd(visit func(w *worker)) (correction float64) {
	for task := range e.parts {
		rowblock.Clear(&e.parts[task])
	}
	clear(e.gradients)
	e.law.differentiate(e.state.Theta)
	e.invert()
	e.visitGroups(func(w *worker, part *core.Expected) {
		w.findCurvatures()
		w.tiltByVolume()
		w.addSlopes(1, part)
		visit(w)
		e.law.addCurvatures(w, part)
	})

	// This is V′c, plus the slope that is left in u.
	push := e.project(e.scaled, e.gradients)
	numeric.AddScaled(push, -1, e.modes)
	e.solve(e.shift, push)
	e.visitGroups(func(w *worker, part *core.Expected) {
		w.findCurvatures()
		w.tiltByShift()
		w.addSlopes(0, part)
		visit(w)
	})
	return numeric.Dot(e.shift, e.slope)
}

// tiltByVolume readies the first part.
func (w *worker) tiltByVolume() {
	width, count := w.findLocalInverse(), len(w.posterior)
	w.findRowVariances(width)
	w.findDeviations(width)
	w.images = numeric.Zeros(w.images, count*width)
	w.algebra.SubtractProduct(background, dense.View(w.images, count, width), dense.View(w.deviations, count, width), dense.View(w.local, width, width))
	w.tilts, w.multiples = numeric.Resize(w.tilts, count), numeric.Resize(w.multiples, count*w.n)
	for k := range count {
		image := numeric.Scale(numeric.Row(w.images, k, width), -1)
		w.expand(w.of(w.multiples, k), image)
		w.tilts[k] = (numeric.Dot(image, numeric.Row(w.deviations, k, width)) - numeric.Dot(w.variances, w.of(w.curvatures, k))) / 2
	}
}

// findRowVariances sets variances to the diagonal of M, from the covariance in local.
func (w *worker) findRowVariances(width int) {
	own := len(w.touched[w.group])
	w.variances = numeric.Zeros(w.variances, w.n)
	for i := range w.n {
		values, places := w.entries(i)
		for e, value := range values {
			row := numeric.Row(w.local, int(places[e]), width)
			sum := 2 * numeric.Dot(row[own:], w.x(i))
			for other, place := range places {
				sum += row[place] * values[other]
			}
			w.variances[i] += value * sum
		}
		if width > own {
			w.variances[i] += numeric.QuadraticForm(w.x(i), w.fixedCovariance)
		}
	}
}

// tiltByShift readies the second part.
func (w *worker) tiltByShift() {
	count := len(w.posterior)
	w.tilts, w.multiples, w.variances = numeric.Resize(w.tilts, count), numeric.Resize(w.multiples, count*w.n), w.variances[:0]
	shift := w.of(w.multiples, 0)
	w.expand(shift, w.gather(w.shift))
	for k := range count {
		copy(w.of(w.multiples, k), shift)
		w.tilts[k] = numeric.Dot(shift, w.of(w.at.Score, k))
	}
}

// addSlopes adds the gradient of a part, and of that multiple of the group's own log-likelihood.
func (w *worker) addSlopes(own float64, part *core.Expected) {
	q, count := len(w.byEffect), len(w.posterior)
	mean := numeric.Dot(w.posterior, w.tilts)
	w.weights, w.rowSlopes = numeric.Resize(w.weights, count), numeric.Resize(w.rowSlopes, count*w.n)
	for k, probability := range w.posterior {
		weight := probability * (own + w.tilts[k] - mean)
		slopes, multiples, curvatures := w.of(w.rowSlopes, k), w.of(w.multiples, k), w.of(w.curvatures, k)
		for i, score := range w.of(w.at.Score, k) {
			slopes[i] = weight*score - probability*multiples[i]*curvatures[i]
		}
		w.weights[k] = weight
	}
	if sums := w.extended.OwnSums(part.ResponseSums); len(sums) > 0 || len(w.variances) > 0 {
		w.addDifferences(sums)
	}
	w.effectSlopes = numeric.Zeros(w.effectSlopes, count*q)
	for k := range count {
		slopes := w.of(w.rowSlopes, k)
		numeric.AddScaled(w.gradients[w.first:][:w.n], 1, slopes)
		for u := range q {
			w.effectSlopes[k*q+u] = numeric.Dot(slopes, w.z[u*w.n:])
		}
	}
	w.law.addSlopes(w, part)
}

// addDifferences adds what needs a row's higher derivatives. If ψ(η) is the row's gradient, in η or
// in the response's parameters, dt is r′∇ψ + ½ tr(M∇²ψ). Central differences along some directions give
// that as a sum of ψ with signed weights, in which the response's sums are linear. The slopes
// in η have their first term already.
func (w *worker) addDifferences(sums []float64) {
	step, width, predictors := rowblock.EtaStep, w.traits.Width(), max(w.traits.Predictors, 1)
	if w.traits.Location {
		step *= math.Exp(w.phi[0] / 2)
	}
	directions := width
	if len(w.variances) == 0 {
		directions = predictors
	}
	w.near.Y, w.near.Trials = w.at.Y, w.at.Trials
	w.resize(&w.near, len(w.at.Y))
	// seconds holds each row's multiple of a second difference, and total their sum over the directions.
	w.seconds, w.total = numeric.Zeros(w.seconds, w.n), numeric.Zeros(w.total, w.n)
	for d := range directions {
		if len(w.variances) > 0 {
			rowblock.TraceShares(w.seconds, w.variances, d, predictors)
			numeric.Scale(w.seconds, 1/(2*step*step))
		}
		numeric.AddScaled(w.total, -2, w.seconds)
		for _, change := range [...]float64{step, -step} {
			rowblock.MoveAlong(w.near.Eta, w.at.Eta, d, predictors, change)
			w.response.Evaluate(w.phi, &w.near)
			w.clearNegligible(w.near.Score)
			w.addScores(&w.near, w.seconds)
			if len(sums) == 0 {
				continue
			}
			w.sign(w.seconds)
			for i := 0; d < predictors && i < len(w.signed); i++ {
				w.signed[i] += w.posterior[i/w.n] * w.multiples[i-i%width+d] / (2 * change)
			}
			w.response.Accumulate(w.phi, &w.near, w.signed, sums)
		}
	}
	w.addScores(&w.at, w.total)
	if len(sums) > 0 {
		w.sign(w.total)
		for i := range w.signed {
			w.signed[i] += w.weights[i/w.n]
		}
		w.response.Accumulate(w.phi, &w.at, w.signed, sums)
	}
}

// addScores adds to rowSlopes some rows' scores, each times its node's probability and its row's multiple.
func (w *worker) addScores(rows *core.Rows, multiples []float64) {
	for k, probability := range w.posterior {
		slopes, scores := w.of(w.rowSlopes, k), w.of(rows.Score, k)
		for i, multiple := range multiples {
			slopes[i] += probability * multiple * scores[i]
		}
	}
}

// sign sets signed to each node's probability times each row's multiple.
func (w *worker) sign(multiples []float64) {
	w.signed = numeric.Zeros(w.signed, len(w.at.Y))
	numeric.AddOuter(w.signed, 1, w.posterior, multiples)
}

// addRootGradients adds each level's gradient in its term's root. With Z for the level's columns
// of the further design, and g for the slopes in the rows' η, that is
//
//	Z′g·û′ + Z′E[s]·shift′ − Λ′⁻¹(I − S).
func (e *Evaluator) addRootGradients(sums []float64) {
	gradients, scores := e.project(e.values, e.gradients), e.project(e.values, e.scores)
	for _, b := range e.blocks {
		for column := b.first; column < b.first+b.size; {
			t := int(e.terms[column])
			q := e.extended.Widths[t]
			volume := e.levelInverse(b, column, q)
			numeric.AddScaled(volume, -1, numeric.Identity(q))
			// It is symmetric, so its rows are its columns.
			for row := range slices.Chunk(volume, q) {
				numeric.SolveUpper(e.roots[t], row)
			}
			slopes := numeric.Transposed(volume)
			numeric.AddOuter(slopes, 1, gradients[column:][:q], e.modes[column:][:q])
			numeric.AddOuter(slopes, 1, scores[column:][:q], e.shift[column:][:q])
			e.extended.AddLevel(sums, 1, t, slopes)
			column += q
		}
	}
}
