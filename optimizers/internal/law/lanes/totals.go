package lanes

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// totals serves a log-linear response with a random intercept. Let η be a row's
// predictor without the effect, and c = zb the effect's part. Then
//
//	log f(y_j | b) = Σ yη + c·Σ y − exp(c)·Σ exp(η),
//
// so that the rows are visited once, and only the groups' totals meet every point.
type totals struct {
	// means holds count·exp(η) for each row.
	means []float64
	// features has the rows 1, Σ yη, Σ y and Σ exp(η), and coefficients those four of each point.
	features, coefficients []float64
	// ratios holds exp(c) for each point.
	ratios []float64
	// moments has the rows Σ y and Σ exp(η)·column, and expected their K×(1+d) posterior totals.
	moments, expected []float64
	// meanRatios is each lane's posterior mean of exp(c).
	meanRatios []float64
	// ones has one for each lane.
	ones []float64
	// residual has the rows count·y and its fitted value.
	residual []float64
}

const (
	// totalFeatures is the number of rows of features.
	totalFeatures = 4
	// largestFactor bounds |c| and η, so that exp(η)·exp(c) neither overflows nor loses a
	// factor to underflow. A mass that is running off to infinity goes beyond it, and then
	// each row is evaluated at each point.
	largestFactor = 150
)

func (t *totals) init(points, d, width, lanes int) {
	free := make(numeric.Arena, 3*width+(totalFeatures+2+d)*lanes+(totalFeatures+1+d)*points+kernel.Pad(points))
	*t = totals{
		ones: slices.Repeat([]float64{1}, lanes), means: free.Take(width), residual: free.Take(2 * width),
		features: free.Take(totalFeatures * lanes), moments: free.Take((1 + d) * lanes), meanRatios: free.Take(lanes),
		ratios: free.Take(kernel.Pad(points)), coefficients: free.Take(totalFeatures * points), expected: free.Take((1 + d) * points),
	}
}

// factorises says whether exp(η + c) may be taken as exp(η)·exp(c), at all the points.
func (e *evaluator) factorises(points []float64) bool {
	highest := 0.0
	for c, reach := range e.layout.reach {
		highest += reach * math.Abs(e.coefficients[c])
	}
	return highest <= largestFactor && !slices.ContainsFunc(points, e.isFarOut)
}

// foldTotals is foldPiece by the groups' totals, which are finite wherever they serve.
func (w *worker) foldTotals(part *piece, points, starts []float64) {
	t, lanes := &w.totals, len(part.laneEvents)
	z, ratios := w.data.Z[0], t.ratios[:kernel.Pad(len(points))]
	clear(ratios)
	for k, b := range points {
		ratios[k] = z * b
	}
	vector.Exp(ratios, ratios, w.portable)
	for k, b := range points {
		c := (*[totalFeatures]float64)(t.coefficients[k*totalFeatures:])
		c[0], c[1], c[2], c[3] = starts[k], 1, z*b, -ratios[k]
	}
	features := w.keptTotals(part)
	if features == nil {
		features = t.features[:totalFeatures*lanes]
		w.findTotals(part, features)
	}
	w.kernel.Scores(w.posterior, t.coefficients, features, len(points), totalFeatures, lanes)
}

// findTotals writes the features of a piece's lanes, and leaves its rows' exp(η) in means.
func (w *worker) findTotals(part *piece, features []float64) {
	means, lanes := w.totals.means[:part.width], len(part.laneEvents)
	w.predict(part)
	copy(features, w.totals.ones[:lanes])
	w.foldFinite(part, features[lanes:], w.predictors, part.events, 1)
	copy(features[2*lanes:], part.laneEvents)
	vector.Exp(means, w.predictors, w.portable)
	w.foldFinite(part, features[3*lanes:], means, part.counts, 1)
}

// foldFinite totals some rows of finite values for each lane.
func (w *worker) foldFinite(part *piece, dst, values, counts []float64, rows int) {
	if part.single {
		w.kernel.Multiply(dst, values, counts, rows, part.width)
		return
	}
	w.kernel.Fold(dst, values, counts, w.zeros, part.lengths, rows)
}

// remembered holds the features of a piece's lanes at some β.
type remembered struct{ beta, features []float64 }

// keptTotals returns a piece's features for Conditionals, and nil for an E-step. The search
// asks for hundreds of points at one β, and then no row need be read again.
func (w *worker) keptTotals(part *piece) []float64 {
	if w.logs == nil {
		return nil
	}
	kept := &w.remembered[part.number]
	if kept.features == nil || !slices.Equal(kept.beta, w.state.Beta) {
		kept.beta = append(kept.beta[:0], w.state.Beta...)
		if kept.features == nil {
			kept.features = make([]float64, totalFeatures*len(part.laneEvents))
		}
		w.findTotals(part, kept.features)
	}
	return kept.features
}

// addTotals is addCells by the groups' totals.
func (w *worker) addTotals(part *piece, shares []float64, kept bool, out *sums) {
	t, points, d, width, lanes := &w.totals, len(w.weights), w.columns, part.width, len(part.laneEvents)
	if !kept {
		w.predict(part)
		vector.Exp(t.means[:width], w.predictors, w.portable)
	}
	copy(t.moments, part.laneEvents)
	w.kernel.Multiply(t.means, t.means, part.counts, 1, width)
	w.foldFinite(part, t.moments[lanes:], part.columns, t.means, d)
	clear(t.expected)
	w.kernel.Gather(t.expected, w.posterior, t.moments, points, 1+d, lanes)
	z := w.data.Z[0]
	for k, ratio := range t.ratios[:points] {
		events, means := t.expected[k*(1+d)], t.expected[k*(1+d)+1:][:d]
		// The first column is z itself.
		out.score[k] += z*events - ratio*means[0]
		numeric.AddScaled(out.cross[k*d:][:d], z*ratio, means)
	}

	// A row's weight is its posterior mean, and its score is y less that.
	w.kernel.Scores(t.meanRatios, t.ratios, w.posterior, 1, points, lanes)
	observed, fitted := t.residual[:width], t.residual[width:2*width]
	w.kernel.Spread(observed, shares, part.events, part.lengths, 1)
	w.kernel.Spread(fitted, t.meanRatios, t.means, part.lengths, 1)
	w.kernel.Scores(w.rowScore, difference, t.residual, 1, 2, width)
	copy(w.rowWeight, fitted)
	w.addColumns(part, out)
}

// difference takes the second of two rows from the first.
var difference = []float64{1, -1}
