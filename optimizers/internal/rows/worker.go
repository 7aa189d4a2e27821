package rows

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/batch"
)

// negligible is the posterior probability below which a group adds nothing to a
// point's quadratic. It is lost in the rounding of the group's likelihood.
const negligible = 1e-18

// worker takes the E-step of one block at a time. It keeps a block's evaluations
// between finding the posterior and summing under it. A group that is too long for
// that is taken in pieces, and evaluated again at the few points that still count.
type worker struct {
	*evaluator
	size      int       // the most rows in a piece
	room      core.Rows // K×size
	view      core.Rows
	fixed     []float64 // offset + x′β
	posterior []float64 // K×groups

	// For each row of a piece: its posterior at one point, and its score and weight over all.
	rowPosterior, rowScore, rowWeight []float64
}

// piece is n rows from first on: all those of a block, or some of its one group.
type piece struct {
	batch.Block
	first, n int
}

func newWorker(e *evaluator) *worker {
	size, points := min(e.plan.Rows, blockRows), len(e.weights)
	return &worker{
		evaluator: e, size: size, room: batch.NewRows(points * size),
		fixed: make([]float64, size), posterior: make([]float64, points*e.plan.Groups),
		rowPosterior: make([]float64, size), rowScore: make([]float64, size), rowWeight: make([]float64, size),
	}
}

// pieceAt returns the piece that begins at a row. It is empty past the block's end.
func (w *worker) pieceAt(block batch.Block, first int) piece {
	return piece{block, first, min(w.size, w.data.Start[block.End]-first)}
}

// span returns the place of group j's rows within a piece.
func (w *worker) span(part piece, j int) (from, to int) {
	return max(w.data.Start[j]-part.first, 0), min(w.data.Start[j+1]-part.first, part.n)
}

// look points the view at the room of support point k.
func (w *worker) look(part piece, k int) {
	batch.View(&w.view, w.data, part.first, part.n, &w.room, k%len(w.weights)*w.size)
}

// evaluate evaluates a piece at support point k.
func (w *worker) evaluate(part piece, k int) {
	w.look(part, k)
	eta, q := w.view.Eta, w.q
	from, z := w.fixed[:len(eta)], w.data.Z[part.first*q:]
	for u, b := range w.points[k*q : (k+1)*q] {
		for i := range eta {
			eta[i] = from[i] + b*z[i*q+u]
		}
		from = eta
	}
	w.response.Evaluate(w.state.Phi, &w.view)
}

// conditionals writes log f(y_j | b_k) at logs[k·stride + j], counting j within the block.
func (w *worker) conditionals(block batch.Block, logs []float64, stride int) {
	points, groups := len(w.points)/w.q, block.End-block.First
	for k := range points {
		clear(logs[k*stride:][:groups])
	}
	for part := w.pieceAt(block, w.data.Start[block.First]); part.n > 0; part = w.pieceAt(block, part.first+part.n) {
		batch.Fixed(w.fixed[:part.n], w.data, part.first, w.state.Beta)
		for k := range points {
			w.evaluate(part, k)
			for j := range groups {
				from, to := w.span(part, block.First+j)
				logs[k*stride+j] += batch.Sum(w.view.LogDensity[from:to])
			}
		}
	}
}

func (w *worker) expect(block batch.Block, out *core.Expected) {
	groups := block.End - block.First
	w.conditionals(block, w.posterior, groups)
	w.normalise(groups, out)
	kept := w.data.Start[block.End]-w.data.Start[block.First] <= w.size
	for part := w.pieceAt(block, w.data.Start[block.First]); part.n > 0; part = w.pieceAt(block, part.first+part.n) {
		if !kept {
			batch.Fixed(w.fixed[:part.n], w.data, part.first, w.state.Beta)
		}
		clear(w.rowScore)
		clear(w.rowWeight)
		for k := range w.weights {
			switch {
			case kept:
				w.look(part, k)
			case w.posterior[k] > negligible:
				w.evaluate(part, k)
			default:
				continue
			}
			w.addPoint(part, k, w.posterior[k*groups:][:groups], out)
		}
		for i := range part.n {
			batch.AddFixed(out, w.data.X[(part.first+i)*w.p:][:w.p], w.rowScore[i], w.rowWeight[i])
		}
	}
}

// normalise turns the log conditionals into posterior probabilities.
func (w *worker) normalise(groups int, out *core.Expected) {
	posterior := w.posterior[:len(w.weights)*groups]
	for k, weight := range w.weights {
		log := math.Log(weight)
		for j := range groups {
			posterior[k*groups+j] += log
		}
	}
	// Each total lies between 1 and K, so that one logarithm serves many of them.
	product := 1.0
	for j := range groups {
		top, total := math.Inf(-1), 0.0
		for i := j; i < len(posterior); i += groups {
			top = max(top, posterior[i])
		}
		for i := j; i < len(posterior); i += groups {
			posterior[i] = math.Exp(posterior[i] - top)
			total += posterior[i]
		}
		scale := 1 / total
		for k := range w.weights {
			posterior[k*groups+j] *= scale
			out.Counts[k] += posterior[k*groups+j]
		}
		out.LogLik += top
		out.Noise += math.Abs(top)
		if product *= total; product > 1e200 || j == groups-1 {
			out.LogLik += math.Log(product)
			product = 1
		}
	}
}

// addPoint adds the rows in view to the quadratic of support point k.
func (w *worker) addPoint(part piece, k int, posterior []float64, out *core.Expected) {
	p, q := w.p, w.q
	scores, curvature, cross := out.Score[k*q:][:q], out.Curvature[k*q*q:][:q*q], out.Cross[k*q*p:][:q*p]
	xs, zs := w.data.X[part.first*p:], w.data.Z[part.first*q:]
	clear(w.rowPosterior)
	for j, probability := range posterior {
		if probability <= negligible {
			continue
		}
		from, to := w.span(part, part.First+j)
		for i := from; i < to; i++ {
			score, weight := probability*w.view.Score[i], probability*w.view.Weight[i]
			w.rowPosterior[i] = probability
			w.rowScore[i] += score
			w.rowWeight[i] += weight
			z := zs[i*q:][:q]
			for u, value := range z {
				scores[u] += score * value
				numeric.AddScaled(curvature[u*q:][:q], weight*value, z)
				numeric.AddScaled(cross[u*p:][:p], weight*value, xs[i*p:])
			}
		}
	}
	w.response.Accumulate(w.state.Phi, &w.view, w.rowPosterior[:part.n], out.ResponseSums)
}
