package lanes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// This file serves a logistic response on pieces whose rows are single trials. Let s be −1 for a
// success and 1 for a failure, and o = exp(sη) the odds against what was seen. Then
//
//	log f(y_j | b) = −log Π (1 + o),
//
// so that a group takes one logarithm a point. With a random intercept, o is a row's factor
// times a point's, and no cell takes an exponential either.

// findSigns fills a piece's signs, unless a row stands for several trials.
func (p *piece) findSigns() {
	signs := make([]float64, p.width)
	for i, count := range p.counts {
		switch {
		case count == 0:
		case count != 1 || p.trials != nil && p.trials[i] != 1:
			return
		case p.y[i] == 1:
			signs[i] = -1
		case p.y[i] == 0:
			signs[i] = 1
		default:
			return
		}
	}
	p.signs = signs
}

// foldBinary is foldPiece for such a piece, once it has been predicted. It leaves the scores and
// the weights in view. It reports false, and leaves nothing, if a product is too large.
func (w *worker) foldBinary(part *piece, points, starts []float64) bool {
	// largest is well short of overflow, so that no cell's weight has lost its digits.
	const largest = 1e280
	count, lanes := len(points)/w.q, len(part.lengths)*kernel.Bundle
	view, products := w.view(count*part.width), w.posterior[:count*lanes]
	if w.interceptOnly && !slices.ContainsFunc(points, w.isFarOut) {
		w.multiplyOdds(view.Weight, part, points)
	} else {
		w.addEffects(view.Eta, part, points)
		w.kernel.Multiply(view.Weight, view.Eta, part.signs, count, part.width)
		vector.Exp(view.Weight, view.Weight, w.portable)
	}
	if !(w.kernel.Logistic(products, view.Score, view.Weight, part.signs, part.lengths, count) < largest) {
		return false
	}
	vector.Log(products, products, w.portable)
	for k, start := range starts[:count] {
		logs := numeric.Row(products, k, lanes)
		for lane, log := range logs {
			logs[lane] = start - log
		}
	}
	return true
}

// isFarOut says that a random intercept's exponential is no safe factor.
func (e *evaluator) isFarOut(b float64) bool { return !(math.Abs(b*e.data.Z[0]) <= largestFactor) }

// multiplyOdds writes o for each row at each random intercept.
func (w *worker) multiplyOdds(odds []float64, part *piece, points []float64) {
	width := part.width
	ofSuccesses, ofFailures := w.sidedOdds[:width], w.sidedOdds[width:2*width]
	w.kernel.Multiply(ofSuccesses, w.predictors, part.signs, 1, width)
	vector.Exp(ofSuccesses, ofSuccesses, w.portable)
	// Each row's factor stays on its own side, and the other gets zero.
	copy(ofFailures, part.signs)
	w.kernel.Trim(ofFailures, ofSuccesses, 0, 1, width)
	floats.Sub(ofSuccesses, ofFailures)
	factors := w.pointOdds[:kernel.Pad(2*len(points))]
	clear(factors)
	for k, b := range points {
		factors[2*k], factors[2*k+1] = -b*w.data.Z[0], b*w.data.Z[0]
	}
	vector.Exp(factors, factors, w.portable)
	w.kernel.Scores(odds, factors, w.sidedOdds, len(points), 2, width)
}
