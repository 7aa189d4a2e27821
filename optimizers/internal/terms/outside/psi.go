package outside

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
)

// ψ enters the likelihood only through the whitened rows and their determinant. One pass gives the
// slope in every entry of those rows. The gradient in ψ then needs differences of the whitening alone.

// whiteSlopes holds the slopes in the X and the Z of the rows from [design.widened]. Those in y are −gradients.
type whiteSlopes struct {
	x, z []float64
	// width is that of x. Until the end, its further columns have the slopes in V.
	width int
}

// psiGradient writes the log-likelihood's gradient in ψ.
func (e *Evaluator) psiGradient(state *core.State, gradient []float64) {
	// Whitening is exact to rounding, so this leaves nine digits.
	const length = 2e-5
	if !e.evaluate(state) {
		copy(gradient, slices.Repeat([]float64{math.NaN()}, len(gradient)))
		return
	}
	slopes, near, psi := e.findWhiteSlopes(), e.wide.NewWhite(), slices.Clone(state.Psi)
	for i, centre := range state.Psi {
		step := length * e.Errors.Scale(state.Psi, i)
		psi[i] = centre + step
		e.wide.Whiten(psi, near)
		ahead := e.change(slopes, near)
		psi[i] = centre - step
		e.wide.Whiten(psi, near)
		gradient[i] = (ahead - e.change(slopes, near)) / (2 * step)
		psi[i] = centre
	}
}

// change returns that in the log-likelihood, to first order, if the rows in hand were some others.
func (e *Evaluator) change(slopes whiteSlopes, near *whiten.White) float64 {
	along := func(slopes, from, to []float64) (sum float64) {
		for i, slope := range slopes {
			sum += slope * (to[i] - from[i])
		}
		return sum
	}
	from, to := e.white.Data, near.Data
	return along(slopes.x, from.X, to.X) + along(slopes.z, from.Z, to.Z) - along(e.gradients, from.Y, to.Y) - (near.HalfLogDet - e.white.HalfLogDet)
}

func (e *Evaluator) findWhiteSlopes() whiteSlopes {
	white, p := e.white.Data, len(e.data.Fixed)
	slopes := whiteSlopes{make([]float64, len(white.X)), make([]float64, len(white.Z)), len(white.Fixed)}
	e.differentiateAnd(func(w *worker) { w.addWhiteSlopes(slopes) })
	for j, touched := range e.touched {
		for i := white.Start[j]; i < white.Start[j+1]; i++ {
			row := numeric.Row(slopes.x, i, slopes.width)
			numeric.AddScaled(row[:p], e.gradients[i], e.state.Beta)
			for place, column := range touched {
				row[p+place] += e.gradients[i]*e.modes[column] + e.scores[i]*e.shift[column]
			}
			for place := 0; place < len(touched); {
				root := e.roots[e.terms[touched[place]]]
				level := row[p+place:][:numeric.Side(root)]
				numeric.MulVec(level, root, slices.Clone(level))
				place += len(level)
			}
		}
	}
	return slopes
}

// addWhiteSlopes adds the part of the gradient in hand to the slopes in Z. With the first part it
// adds those of −½ log|A| in V itself, and under REML in X: the rows of (Cov[s] − E[W])VS.
func (w *worker) addWhiteSlopes(slopes whiteSlopes) {
	p, q, own := len(w.data.Fixed), len(w.byEffect), len(w.touched[w.group])
	for k := range w.posterior {
		numeric.AddOuter(slopes.z[w.first*q:], 1, w.of(w.rowSlopes, k), numeric.Row(w.nodes.effects, k, q))
	}
	if len(w.variances) == 0 {
		return
	}
	width := numeric.Side(w.local)
	sum := make([]float64, width)
	for i, curvature := range w.meanCurvatures {
		clear(sum)
		for k, probability := range w.posterior {
			numeric.AddScaled(sum, probability*(w.at.Score[k*w.n+i]-w.meanScores[i]), numeric.Row(w.images, k, width))
		}
		values, places := w.entries(i)
		for e, value := range values {
			numeric.AddScaled(sum, -curvature*value, numeric.Row(w.local, int(places[e]), width))
		}
		row := numeric.Row(slopes.x, w.first+i, slopes.width)
		if width > own {
			numeric.AddMulTVec(sum, -curvature, w.local[own*width:], w.x(i))
			copy(row[:p], sum[own:])
		}
		copy(row[p:], sum[:own])
	}
}
