package quadrature

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// differences holds what the gradient needs for each of a block's rows. The block's
// atNode serves as the rows evaluated one EtaStep above the mode.
type differences struct {
	below                          core.Rows
	curvatureAbove, curvatureBelow []float64
	// rises holds, for each predictor, how the rows' curvatures change from one EtaStep below its mode to one above.
	rises columns
	// With the terms of movement: etaVariance is v′Gv, shift is v′λ, and score is the derivative in x′β.
	etaVariance, shift, score, zero []float64
	vg                              columns // VG
}

func newDifferences(rows, q, predictors int) differences {
	c := newColumns(4, rows)
	return differences{below: rowblock.NewRows(rows), rises: newColumns(predictors, rows), etaVariance: c[0], shift: c[1], score: c[2], zero: c[3], vg: newColumns(q, rows)}
}

// small is scratch space for one group.
type small struct {
	multiplier, vector, mean                  []float64 // q
	reach, second, zz, stein, square, scratch []float64 // q×q
	zx, explained                             []float64 // q×p
}

func newSmall(p, q int) small {
	v, m, c := newColumns(3, q), newColumns(6, q*q), newColumns(2, q*p)
	return small{
		multiplier: v[0], vector: v[1], mean: v[2], zx: c[0], explained: c[1],
		reach: m[0], second: m[1], zz: m[2], stein: m[3], square: m[4], scratch: m[5],
	}
}

// differentiate adds the block's log-likelihood, gradient and curvature to out.
func (w *worker) differentiate(out *core.Expected) {
	// The first predictor comes last, so that the rows are left as addResponseMovement needs them.
	for k, rise := range slices.Backward(w.rises) {
		rowblock.Move(w.atNode.Eta, w.all.of(w.atMode.Eta), k, w.width, rowblock.EtaStep)
		rowblock.Move(w.below.Eta, w.all.of(w.atMode.Eta), k, w.width, -rowblock.EtaStep)
		w.evaluateCurved(&w.atNode, w.all, w.curvatureAbove)
		w.evaluateCurved(&w.below, w.all, w.curvatureBelow)
		floats.SubTo(w.all.of(rise), w.all.of(w.curvatureAbove), w.all.of(w.curvatureBelow))
	}
	for j := range w.groups {
		g := &w.groups[j]
		if w.Recorded != nil {
			w.Recorded[w.block.First+j] = g.logLik
		}
		if g.share > 0 {
			w.addGroup(g, out)
		} else {
			clear(g.of(w.shift))
			clear(g.of(w.etaVariance))
		}
	}
	if w.sums > 0 {
		w.addResponseMovement(out.ResponseSums)
	}
}

// addGroup adds a group's share of all but the response's terms of movement, for which it leaves its rows' part.
func (w *worker) addGroup(g *group, out *core.Expected) {
	out.LogLik += g.share * g.logLik
	out.Noise += g.share * math.Abs(g.logLik)
	numeric.AddScaled(out.ResponseSums[:w.sums], g.share, g.responseSums)
	w.movement(g)
	w.addFactorGradient(g, out.Score)
	w.addCurvature(g, out)
	for i := g.from; i < g.to; i++ {
		rowblock.AddFixed(out, numeric.Row(w.data.X, w.first+i, w.p), g.share*w.score[i], g.share*w.atMode.Weight[i])
		w.shift[i] *= g.share
		w.etaVariance[i] *= g.share
	}
}

// movement finds how the quadrature sum changes as its nodes follow the parameters.
// With E the mean over the nodes and H = RR′, that change is
//
//	E[h′]·dm − ½ tr(G dH),   G = SMS′,
//
// where the symmetric M has the lower triangle of I + E[t h′ᵀ]S. Both terms would vanish
// for an exact integral. H moves with m as well, through the slopes w′ of the rows'
// weights. So all that multiplies dm is Hλ, for λ = H⁻¹(E[h′] − ½ Σ w′ (v′Gv) v).
//
// It leaves λ in multiplier, and fills the group's rows of differences.
func (w *worker) movement(g *group) {
	q, slopes := w.q, w.square
	// Row u of slopes is E[t_u h′], where h′ = L′Z′·score − m − St.
	numeric.MulT(slopes, g.scoreMoments, w.factor, q)
	for u := range q {
		row := slopes[u*q:][:q]
		for v := range row {
			row[v] -= g.powers[1+u]*g.mode[v] + numeric.Dot(g.spread[v*q:][:q], g.powers[1+q+u*q:])
		}
	}
	numeric.Mul(w.stein, slopes, g.spread, q, q, q)
	for u := range q {
		w.stein[u*q+u]++
	}
	numeric.Mirror(w.stein, q)
	clear(w.square)
	addSandwich(w.square, g.spread, w.stein, w.scratch, q)
	g.transform(w.vg, w.v, w.square)

	etaVariance, score := g.of(w.etaVariance), g.of(w.score)
	clear(etaVariance)
	for u := range q {
		v, vg := g.of(w.v[u]), g.of(w.vg[u])
		for i := range etaVariance {
			etaVariance[i] += v[i] * vg[i]
		}
	}
	copy(score, g.of(w.moments[0]))
	for k, rise := range w.rises {
		rowblock.AddTraces(score, -1/(4*rowblock.EtaStep), etaVariance, g.of(rise), k, w.width)
	}
	g.times(w.multiplier, w.v, w.score)
	for u := range q {
		w.multiplier[u] -= g.mode[u] + numeric.Dot(g.spread[u*q:][:q], g.powers[1:])
	}
	numeric.Solve(g.root, w.multiplier)
	g.combine(w.shift, w.zero, w.v, w.multiplier)
	shift, weights := g.of(w.shift), g.of(w.curvature)
	for i := range score {
		score[i] -= weights[i] * shift[i]
	}
}

// addFactorGradient adds the group's gradient in L. With s and W at the mode, it is
//
//	Z′·score·m′ + Z′E[score·t′]S′ + Z′sλ′ − Z′WVG.
func (w *worker) addFactorGradient(g *group, gradient []float64) {
	q := w.q
	g.times(w.vector, w.z, w.score)
	numeric.AddOuter(gradient, g.share, w.vector, g.mode)
	g.times(w.vector, w.z, w.atMode.Score)
	numeric.AddOuter(gradient, g.share, w.vector, w.multiplier)
	numeric.AddMulByT(gradient, g.share, g.scoreMoments, g.spread, q)
	g.weighted(w.square, w.z, w.vg, w.curvature)
	numeric.AddScaled(gradient, -g.share, w.square)
}

// addResponseMovement adds the terms of movement to the response's sums. If ψ(η) is
// a row's gradient in the response's parameters, they are v′λ·ψ′ + ½ v′Gv·ψ″. The sums
// are linear in the rows' weights, so signed weights take these differences. A response
// that has both parameters and further predictors has these effects in its first alone.
func (w *worker) addResponseMovement(sums []float64) {
	weights, total := w.all.of(w.nodeWeight), w.groups[0].responseSums
	clear(total)
	for _, side := range [...]struct {
		room          *core.Rows
		first, second float64
	}{{&w.atNode, 1, 1}, {&w.atMode, 0, -2}, {&w.below, -1, 1}} {
		for i := range weights {
			weights[i] = (side.first*w.shift[i] + side.second*w.etaVariance[i]/rowblock.EtaStep) / (2 * rowblock.EtaStep)
		}
		w.response.Accumulate(w.state.Phi, w.look(side.room, w.all), weights, total)
	}
	numeric.AddScaled(sums, 1, total)
}

// addCurvature adds the group's curvatures, all but X′WX. That in A is EM's. Those in β
// have b integrated out of the rows' quadratics, so that β takes nearly Newton's step
// where EM would crawl. Together they are still positive semidefinite.
func (w *worker) addCurvature(g *group, out *core.Expected) {
	p, q := w.p, w.q
	w.posterior(g, w.mean, w.second)
	numeric.AddOuter(w.second, 1, w.mean, w.mean)
	g.gram(w.zz, w.z, w.atMode.Weight)
	clear(w.zx)
	x, weights := w.data.X[(w.first+g.from)*p:], g.of(w.atMode.Weight)
	for u := range q {
		row := w.zx[u*p:][:p]
		for i, z := range g.of(w.z[u]) {
			// A row has no part in the other predictors' columns.
			if z != 0 {
				numeric.AddScaled(row, weights[i]*z, x[i*p:])
			}
		}
	}
	// With U = F′Z′WX, integration takes U′U from X′WX, and Z′WZ·FU from Z′WX.
	numeric.MulT(w.explained, w.reach, w.zx, q)
	numeric.Mul(w.square, w.zz, w.reach, q, q, q)
	curvature, cross := out.Curvature, out.Cross
	for u := range q {
		explained, zx := w.explained[u*p:][:p], w.zx[u*p:][:p]
		numeric.AddOuter(out.FixedCurvature, -g.share, explained, explained)
		if len(curvature) == 0 {
			continue // A class has no step in A.
		}
		numeric.AddMulTVec(zx, -1, w.explained, w.square[u*q:][:q])
		for c, mean := range w.mean {
			numeric.AddScaled(cross[:p], mean, zx)
			numeric.AddOuter(curvature, 1, w.zz[u*q:][:q], w.second[c*q:][:q])
			curvature, cross = curvature[q*q:], cross[p:]
		}
	}
}
