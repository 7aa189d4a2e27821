package lanes

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// integrator is one goroutine's room for a block.
type integrator struct {
	*worker
	call  *Integrals
	block *block
	part  *piece
	lanes int
	// groups has the state of each lane.
	groups []group

	// effects, logs, slopes and curvatures hold b, ℓ, ℓ′ and W, for some points of each lane.
	effects, logs, slopes, curvatures []float64
	// byLane has room for a few rows of values, one for each lane, and ones is such a row.
	byLane, ones []float64
	// events, predicted and means are each lane's Σ y, Σ yη and Σ exp(η), where totals serve.
	events, predicted, means []float64
	// zCounts has the rows count·z and count·z². atMode and thirds hold each row's weight
	// at the mode, and that weight's slope in η. byRow is scratch space for three rows.
	zCounts, atMode, thirds, byRow []float64
	// modeEtas holds each row's η at the mode, unless totals serve.
	modeEtas []float64
}

// group is what is known of a lane.
type group struct {
	// mode is m, and slope and curvature are ℓ′ and W there.
	mode, slope, curvature float64
	// search finds the mode, and step is its last.
	search newton.Mode
	step   float64
	// third is dW/db at the mode, and spread is S.
	third, spread float64
	// The rest are the log integral, and the means over the nodes of t, t², ℓ′ and tℓ′.
	logLik, shift, square, meanSlope, shiftSlope float64
}

func (g *integrator) init(call *Integrals, w *worker) {
	lanes, width, cells := w.layout.lanes, w.layout.width, len(w.weights)*w.layout.lanes
	rows := max(4, w.columns+1)
	free := make(numeric.Arena, 3*cells+(rows+5)*lanes+8*width)
	*g = integrator{
		worker: w, call: call, groups: make([]group, lanes),
		effects: free.Take(cells), logs: w.posterior, slopes: free.Take(cells), curvatures: free.Take(cells),
		byLane: free.Take(rows * lanes), ones: free.Take(lanes),
		events: free.Take(lanes), predicted: free.Take(lanes), means: free.Take(lanes),
		zCounts: free.Take(2 * width), atMode: free.Take(width), thirds: free.Take(width), byRow: free.Take(3 * width),
		modeEtas: free.Take(width),
	}
	for lane := range g.ones {
		g.ones[lane] = 1
	}
}

// load takes a block in hand.
func (g *integrator) load(b *block) {
	part := &b.pieces[0]
	g.block, g.part, g.lanes = b, part, len(b.shares)
	g.groups = g.groups[:g.lanes]
	g.predict(part)
	g.kernel.Multiply(g.zCounts, part.counts, part.columns, 1, part.width)
	g.kernel.Multiply(g.zCounts[part.width:], g.zCounts, part.columns, 1, part.width)
	if g.byTotals {
		vector.Exp(g.totals.means[:part.width], g.predictors, g.portable)
		g.fold(g.events, part.y, part.counts, 1)
		g.fold(g.predicted, g.predictors, part.events, 1)
		g.fold(g.means, g.totals.means, part.counts, 1)
	}
}

// fold totals some rows of values for each lane. A long group's four lanes all get its total.
func (g *integrator) fold(dst, values, counts []float64, count int) {
	g.kernel.Fold(dst, values, counts, g.zeros, g.part.lengths, count)
	for k := 0; g.block.long && k < count; k++ {
		bundle := dst[k*g.lanes:][:kernel.Bundle]
		mean := numeric.Sum(bundle) / kernel.Bundle
		for lane := range bundle {
			bundle[lane] = mean
		}
	}
}

// measure fills logs, slopes and curvatures at count rows of effects. Unless totals serve, it
// leaves the rows in view there.
func (g *integrator) measure(count int) {
	if g.byTotals {
		g.measureTotals(count)
		return
	}
	part, view := g.part, g.look(g.part, count)
	g.kernel.Spread(view.Eta, g.effects, part.columns, part.lengths, count)
	for k := range count {
		floats.Add(view.Eta[k*part.width:][:part.width], g.predictors[:part.width])
	}
	g.response.Evaluate(g.state.Phi, view)
	g.fold(g.logs, view.LogDensity, part.counts, count)
	g.fold(g.slopes, view.Score, g.zCounts, count)
	g.fold(g.curvatures, view.Weight, g.zCounts[part.width:], 1)
}

func (g *integrator) measureTotals(count int) {
	z, ratios := g.data.Z[0], g.curvatures[:count*g.lanes]
	for i, b := range g.effects[:len(ratios)] {
		ratios[i] = min(z*b, 2*largestFactor)
	}
	vector.Exp(ratios, ratios, g.portable)
	for k := range count {
		effects, logs := g.effects[k*g.lanes:][:g.lanes], g.logs[k*g.lanes:][:g.lanes]
		slopes, curvatures := g.slopes[k*g.lanes:][:g.lanes], g.curvatures[k*g.lanes:][:g.lanes]
		for lane, b := range effects {
			events, mean := g.events[lane], curvatures[lane]*g.means[lane]
			logs[lane] = g.predicted[lane] + min(z*b, 2*largestFactor)*events - mean
			slopes[lane], curvatures[lane] = z*(events-mean), z*z*mean
		}
	}
}

// integrate sums over the nodes. It leaves their probabilities in logs.
func (g *integrator) integrate() {
	l, rule, lanes, values := g.call.deviation, g.call.rule, g.lanes, g.byLane
	for lane := range g.groups {
		own := &g.groups[lane]
		own.spread = 1 / math.Sqrt(1+l*l*own.curvature)
		values[lane], values[lanes+lane] = l*own.mode, l*own.spread
	}
	g.kernel.Scores(g.effects, rule.places, values, rule.nodes, 2, lanes)
	g.measure(rule.nodes)

	// These are the terms of −½u² in 1, t and t², after the one that takes the log weight.
	for lane, own := range g.groups {
		values[lane], values[lanes+lane] = 1, -own.mode*own.mode/2
		values[2*lanes+lane], values[3*lanes+lane] = -own.mode*own.spread, -own.spread*own.spread/2
	}
	logs, top, total := g.logs[:rule.nodes*lanes], g.topAndTotal[:lanes], g.topAndTotal[lanes:2*lanes]
	g.kernel.Scores(g.effects, rule.exponents, values, rule.nodes, 4, lanes)
	floats.Add(logs, g.effects[:len(logs)])
	g.markUndefined(logs)
	g.kernel.Softmax(logs, top, total, rule.nodes, lanes)
	g.kernel.Trim(logs, g.ones, negligible, rule.nodes, lanes)
	for lane := range total {
		total[lane] *= g.groups[lane].spread
	}
	vector.Log(total, total, g.portable)

	g.kernel.Scores(values, rule.powers, logs, 2, rule.nodes, lanes)
	g.kernel.Weigh(g.slopes, logs, values[2*lanes:], rule.nodes, lanes)
	g.kernel.Scores(values[3*lanes:], rule.powers, g.slopes, 1, rule.nodes, lanes)
	for lane := range g.groups {
		own := &g.groups[lane]
		own.shift, own.square, own.meanSlope, own.shiftSlope = values[lane], values[lanes+lane], values[2*lanes+lane], values[3*lanes+lane]
		own.logLik = top[lane] + total[lane]
		if math.IsNaN(own.search.Height) {
			own.logLik = math.NaN()
		}
	}
}

// markUndefined gives a height of NaN to each lane with a NaN at some node, which a softmax would lose.
func (g *integrator) markUndefined(logs []float64) {
	if !math.IsNaN(floats.Sum(logs)) {
		return
	}
	for i, log := range logs {
		if math.IsNaN(log) {
			g.groups[i%g.lanes].search.Fail()
		}
	}
}

// moments returns the posterior mean and variance of b.
func (g *integrator) moments(own *group) (mean, variance float64) {
	reach, scatter := g.call.deviation*own.spread, own.square-own.shift*own.shift
	if g.call.rule.nodes == 1 {
		// One node has no scatter, but stands for a standard normal t.
		scatter = 1
	}
	return g.call.deviation*own.mode + reach*own.shift, reach * reach * scatter
}

// record writes the log-likelihoods of the block's groups, unless they are not wanted.
func (g *integrator) record(logLiks []float64) {
	for lane := 0; logLiks != nil && lane < len(g.block.members); lane++ {
		for _, j := range g.block.members[lane] {
			logLiks[j] = g.groups[lane].logLik
		}
	}
}

// describe writes the block's posteriors.
func (g *integrator) describe(out *core.Posteriors) {
	constants := g.call.constants()
	for lane, members := range g.block.members {
		own := &g.groups[lane]
		for _, j := range members {
			out.LogLik[j], out.Scale[j] = own.logLik+constants[j], 1
			out.Mean[j], out.Covariance[j] = g.moments(own)
		}
	}
}
