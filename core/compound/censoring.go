package compound

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
)

// censor replaces the density of each censored row by the probability of its tail.
func (r *response) censor(b *batch) {
	tabulates := r.base.Location || !r.Dispersion && sharesLimits(b)
	last, chain, perUnit := math.NaN(), 1.0, r.perUnit(b)
	t := tail{response: r, batch: b}
	// A table serves all of a batch's rows on its side.
	var tables [2]*tailTable
	for i, role := range b.roles[:b.n] {
		if role != core.BelowRow && role != core.AboveRow {
			continue
		}
		if r.Dispersion && b.dispersions[i] != last {
			last = b.dispersions[i]
			chain = r.disperse(b, last)
			perUnit = r.perUnit(b)
		}
		t.phi, t.limit, t.eta, t.side, t.far = b.phi, b.own.Y[i], b.own.Eta[i], 1, false
		if role == core.BelowRow {
			t.side = -1
		}
		table := &tables[max(0, int(t.side))]
		if tabulates && *table == nil {
			*table = t.table()
		}
		if !tabulates || !t.read(*table, i, perUnit) {
			t.differentiate(i)
		}
		if r.Dispersion {
			b.own.slopes[i*r.base.Parameters] *= chain
		}
	}
}

// perUnit returns 1/σ at a batch's phi under a location response, and else 1.
func (r *response) perUnit(b *batch) float64 {
	if !r.base.Location {
		return 1
	}
	return math.Exp(-b.phi[0] / 2)
}

// sharesLimits says whether a batch has one limit on each side, and enough rows at them to be worth a table.
func sharesLimits(b *batch) bool {
	const enough = 8
	below, above, count := math.NaN(), math.NaN(), 0
	for i, role := range b.roles[:b.n] {
		limit := &below
		switch role {
		case core.BelowRow:
		case core.AboveRow:
			limit = &above
		default:
			continue
		}
		if *limit != b.own.Y[i] && !math.IsNaN(*limit) {
			return false
		}
		*limit = b.own.Y[i]
		count++
	}
	return count >= enough
}

// tail is the part of a row's law that lies beyond a limit: above it for a side of 1, and below for −1.
type tail struct {
	*response
	*batch
	// phi is the base's.
	phi              []float64
	limit, eta, side float64
	// far says that the distribution function has too few digits there, so that the density is integrated.
	far bool
}

// step is that of the central differences, in units over which a tail changes its shape. It balances
// their truncation against their rounding.
const step = 2e-4

// differentiate overwrites a row of the base with the log of the tail, and its derivatives. Under
// y = η + σe those in η and σ² follow from the density f at the limit, since P′ = ±f.
func (t *tail) differentiate(i int) {
	own := &t.own
	probability := t.probability(t.eta)
	t.far = t.isFar(probability)
	log := math.Log(probability)
	if t.far {
		log = t.integrate(t.eta)
	}
	var score, curvature float64
	exact := t.base.Location && own.Smoothing == 0
	if exact {
		score = t.side * math.Exp(own.LogDensity[i]+t.Distribution.Constant(t.limit, 1)-log)
		curvature = score * (score - own.Score[i])
	} else {
		h := step * t.predictorUnit()
		above, below := t.log(t.eta+h), t.log(t.eta-h)
		score, curvature = (above-below)/(2*h), (2*log-above-below)/(h*h)
	}
	own.LogDensity[i], own.Score[i], own.Weight[i] = log, score, max(curvature, 0)
	for k := t.firstSlope; k < t.endSlope; k++ {
		slope := &own.slopes[i*t.base.Parameters+k]
		if k == 0 && exact {
			*slope = score * (t.limit - t.eta) / 2
		} else {
			*slope = t.parameterSlope(k, t.eta)
		}
	}
}

func (t *tail) isFar(probability float64) bool {
	// These are the least probabilities that keep ten digits, in a normal law's own tail and in any other.
	const leastNormal, least = 1e-300, 1e-5
	return probability < least && (!t.base.Gaussian || probability < leastNormal)
}

// parameterSlope returns that of the log of the tail in one of the base's parameters.
func (t *tail) parameterSlope(k int, eta float64) float64 {
	// A first difference can afford a shorter step than a second.
	const h = step / 8
	centre := t.phi[k]
	t.phi[k] = centre + h
	above := t.log(eta)
	t.phi[k] = centre - h
	below := t.log(eta)
	t.phi[k] = centre
	return (above - below) / (2 * h)
}

// spread returns a distance, on the scale of [support.line], over which the density changes its shape.
func (t *tail) spread(eta float64) float64 {
	switch {
	case t.base.Location:
		return math.Exp(t.phi[0] / 2)
	case t.support.low == 0:
		return 1
	}
	return math.Sqrt(t.Distribution.Variance(t.phi, eta, 1))
}

// predictorUnit returns the change in η that moves the law by its spread at the limit, or by a
// factor of e if that is less.
func (t *tail) predictorUnit() float64 {
	spread := t.spread(t.eta)
	if t.base.Location {
		return spread
	}
	at, _ := t.Distribution.Linearise(t.limit, 1)
	moved, _ := t.support.value(t.support.line(t.limit) + step*spread)
	near, _ := t.Distribution.Linearise(moved, 1)
	if unit := math.Abs(near-at) / step; unit > 0 {
		return unit
	}
	return 1
}

func (t *tail) log(eta float64) float64 {
	if t.far {
		return t.integrate(eta)
	}
	return math.Log(t.probability(eta))
}

func (t *tail) probability(eta float64) float64 {
	switch {
	case t.side < 0:
		return t.Distribution.CDF(t.phi, t.limit, eta, 1)
	case t.base.Location && !t.base.Skewed && !t.base.OffCentre:
		return t.Distribution.CDF(t.phi, eta, t.limit, 1) // By symmetry, and with all its digits.
	}
	return 1 - t.Distribution.CDF(t.phi, t.limit, eta, 1)
}

// farNodes and farLogWeights are the exp–sinh rule on (0, ∞) of Takahasi and Mori (1974), which
// serves tails that fall as a power as well as those that fall exponentially.
var farNodes, farLogWeights = func() (nodes, logWeights []float64) {
	const spacing, reach = 0.125, 3.5
	for u := -reach; u <= reach; u += spacing {
		node := math.Exp(math.Pi / 2 * math.Sinh(u))
		nodes, logWeights = append(nodes, node), append(logWeights, math.Log(node*spacing*math.Pi/2*math.Cosh(u)))
	}
	return nodes, logWeights
}()

// integrate returns the log of a far tail, from the density.
func (t *tail) integrate(eta float64) float64 {
	start, h := t.support.line(t.limit), step*t.spread(eta)
	near := t.logDensities(eta, start, t.side*h, []float64{0, 1})
	// Over this length the density falls by a factor of e.
	length := h / max(near[0]-near[1], step*step)
	logs := t.logDensities(eta, start, t.side*length, farNodes)
	floats.Add(logs, farLogWeights)
	return floats.LogSumExp(logs) + math.Log(length)
}

// logDensities returns those of the points start + length·node, on the scale of [support.line].
func (t *tail) logDensities(eta, start, length float64, nodes []float64) []float64 {
	rows := &t.farRows
	resizeRows(rows, len(nodes))
	rows.Portable = t.own.Portable
	for k, node := range nodes {
		rows.Y[k], _ = t.support.value(start + length*node)
		rows.Eta[k] = eta
	}
	t.Distribution.Evaluate(t.phi, rows)
	for k, node := range nodes {
		y, logSlope := t.support.value(start + length*node)
		rows.LogDensity[k] += t.Distribution.Constant(y, 1) + logSlope
		if !(y > t.support.low && y < t.support.high) || math.IsNaN(rows.LogDensity[k]) {
			rows.LogDensity[k] = math.Inf(-1)
		}
	}
	return rows.LogDensity
}

// line takes a value to the whole line: as it is, by its log, or by its logit.
func (s support) line(y float64) float64 {
	switch {
	case s.high == 1:
		return math.Log(y / (1 - y))
	case s.low == 0:
		return math.Log(y)
	}
	return y
}

// value is the inverse of line. It returns the log of its slope too.
func (s support) value(v float64) (y, logSlope float64) {
	switch {
	case s.high == 1:
		return 1 / (1 + math.Exp(-v)), -math.Abs(v) - 2*math.Log1p(math.Exp(-math.Abs(v)))
	case s.low == 0:
		return math.Exp(v), v
	}
	return v, 0
}
