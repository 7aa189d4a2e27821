package lanes

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// keepWeights fills atMode and thirds, and each lane's third, while the modes are in view.
func (g *integrator) keepWeights() {
	part, width := g.part, g.part.width
	if g.byTotals {
		for lane, own := range g.groups {
			g.byLane[lane] = min(g.data.Z[0]*g.call.deviation*own.mode, 2*largestFactor)
		}
		vector.Exp(g.byLane[:g.lanes], g.byLane, g.portable)
		g.kernel.Spread(g.atMode, g.byLane, g.totals.means, part.lengths, 1)
		copy(g.thirds, g.atMode[:width])
	} else {
		copy(g.atMode, g.cells.view.Weight[:width])
		copy(g.modeEtas, g.cells.view.Eta[:width])
		view := g.evaluateNearModes(rowblock.EtaStep, -rowblock.EtaStep)
		for i := range width {
			g.thirds[i] = (view.Weight[i] - view.Weight[width+i]) / (2 * rowblock.EtaStep)
		}
	}
	g.kernel.Multiply(g.byRow, g.thirds, part.columns, 1, width)
	g.fold(g.byLane, g.byRow, g.zCounts[width:], 1)
	for lane := range g.groups {
		g.groups[lane].third = g.byLane[lane]
	}
}

// evaluateNearModes leaves the rows in view at each of some steps in η from their modes.
func (g *integrator) evaluateNearModes(steps ...float64) *core.Rows {
	width, view := g.part.width, g.look(g.part, len(steps))
	for k, step := range steps {
		etas := numeric.Row(view.Eta, k, width)
		copy(etas, g.modeEtas)
		floats.AddConst(step, etas)
	}
	g.response.Evaluate(g.state.Phi, view)
	return view
}

// addResponseMovement adds the terms of movement to the response's sums. If ψ(η) is a row's gradient in
// the response's parameters, they are shift·ψ′ + halfVariance·ψ″. The sums are linear in the rows'
// weights, so signed weights take these differences.
func (g *integrator) addResponseMovement(sums, shifts, halfVariances []float64) {
	width, view := g.part.width, g.evaluateNearModes(rowblock.EtaStep, 0, -rowblock.EtaStep)
	weights := g.cells.posterior[:3*width]
	for i, shift := range shifts {
		first, second := shift/(2*rowblock.EtaStep), halfVariances[i]/(rowblock.EtaStep*rowblock.EtaStep)
		weights[i], weights[width+i], weights[2*width+i] = second+first, -2*second, second-first
	}
	// These terms nearly cancel, so they are summed apart.
	total := make([]float64, len(sums))
	g.response.Accumulate(g.state.Phi, view, weights, total)
	floats.Add(sums, total)
}

// movement returns the terms that come of the nodes' following the parameters. With E for the
// mean over the nodes, and W′ for dW/db,
//
//	G = S²(1 + S·E[t h′]),   λ = S²(E[h′] − ½GL³W′).
func (own *group) movement(l float64) (g, lambda float64) {
	variance := own.spread * own.spread
	meanSlope := l*own.meanSlope - own.mode - own.spread*own.shift
	shiftSlope := l*own.shiftSlope - own.mode*own.shift - own.spread*own.square
	g = variance * (1 + own.spread*shiftSlope)
	return g, variance * (meanSlope - g*l*l*l*own.third/2)
}

// scoreInL returns the group's slope in L, given G and λ. That is
//
//	m·D + S·E[t ℓ′] + ℓ′λ − LWG,   D = E[ℓ′] − ½GL²W′ − LλW,
//
// where D is the total of the rows' scores times z.
func (own *group) scoreInL(l, g, lambda float64) float64 {
	total := own.meanSlope - g*l*l*own.third/2 - l*lambda*own.curvature
	return total*own.mode + own.spread*own.shiftSlope + own.slope*lambda - l*own.curvature*g
}

// differentiate adds the block's log-likelihood, gradient and curvature to out. Its
// counts take the curvature in A.
func (g *integrator) differentiate(out *sums) {
	part, l, lanes, width, shares := g.part, g.call.deviation, g.lanes, g.part.width, g.block.shares
	g.expectScores(out.response)
	values := g.byLane
	for lane, share := range shares {
		own := &g.groups[lane]
		variance, lambda := own.movement(l)
		values[lane], values[lanes+lane] = share*l*lambda, share*variance*l*l/2
		out.score[0] += share * own.scoreInL(l, variance, lambda)
		out.logLik[0] += share * own.logLik
		out.logLik[1] += share * math.Abs(own.logLik)
	}
	shifts, halfVariances, counts := g.byRow[:width], g.byRow[width:2*width], g.byRow[2*width:3*width]
	g.kernel.Spread(shifts, values, g.zCounts, part.lengths, 1)
	g.kernel.Spread(halfVariances, values[lanes:], g.zCounts[width:], part.lengths, 1)
	g.kernel.Spread(counts, shares, part.counts, part.lengths, 1)
	for i, weight := range g.atMode[:width] {
		g.rowScore[i] -= shifts[i]*weight + halfVariances[i]*g.thirds[i]
		g.rowWeight[i] = counts[i] * weight
	}
	if len(out.response) > 0 {
		g.addResponseMovement(out.response, shifts, halfVariances)
	}
	g.addColumns(part, out)
	g.addCurvature(out)
}

// expectScores writes each row's mean score over the nodes into rowScore, and adds to the response's sums.
func (g *integrator) expectScores(sums []float64) {
	part, width, nodes, shares := g.part, g.part.width, g.call.rule.nodes, g.block.shares
	if !g.byTotals {
		posterior := g.cells.posterior[:nodes*width]
		g.kernel.Multiply(g.logs, g.logs, shares, nodes, g.lanes)
		g.kernel.Spread(posterior, g.logs, part.counts, part.lengths, nodes)
		if len(sums) > 0 {
			g.response.Accumulate(g.state.Phi, &g.cells.view, posterior, sums)
		}
		g.kernel.Weigh(g.cells.view.Score, posterior, g.rowScore, nodes, width)
		return
	}
	// Each row's posterior mean is the same multiple of its exp(η).
	for lane, own := range g.groups {
		g.byLane[lane] = 0
		if g.means[lane] > 0 {
			g.byLane[lane] = shares[lane] * (g.events[lane] - own.meanSlope/g.data.Z[0]) / g.means[lane]
		}
	}
	g.kernel.Spread(g.rowScore, shares, part.events, part.lengths, 1)
	g.kernel.Spread(g.byRow, g.byLane, part.counts, part.lengths, 1)
	for i, mean := range g.totals.means[:width] {
		g.rowScore[i] -= g.byRow[i] * mean
	}
}

// addCurvature integrates b out of the curvature in β, and adds those that involve A.
func (g *integrator) addCurvature(out *sums) {
	d, lanes := g.columns, g.lanes
	zx, weighted := g.byLane[:d*lanes], g.byLane[d*lanes:][:lanes]
	g.kernel.Multiply(g.byRow, g.atMode, g.zCounts, 1, g.part.width)
	g.fold(zx, g.part.columns, g.byRow, d)
	explained := g.effects[:lanes]
	for lane, share := range g.block.shares {
		own := &g.groups[lane]
		mean, variance := g.moments(own)
		reach := g.call.deviation * own.spread
		out.counts[0] += share * own.curvature * (variance + mean*mean)
		weighted[lane], explained[lane] = share*mean*(1-own.curvature*reach*reach), -share*reach*reach
	}
	g.kernel.Gather(out.cross, weighted, zx, 1, d, lanes)
	for c := range d {
		g.kernel.Multiply(weighted, zx[c*lanes:], explained, 1, lanes)
		g.kernel.Gather(out.columnCurvature[c*d:], weighted, zx, 1, c+1, lanes)
	}
}
