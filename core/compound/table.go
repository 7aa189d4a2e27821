package compound

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// A distribution function can cost a hundred times a density, and an E-step needs one at every node of every
// censored row. But a tail is a smooth function of one number: of η for a given limit, or of (η − limit)/σ
// under a location response. So it is interpolated, on panels that are filled as rows reach them. A panel
// depends on the parameters alone, whichever row came first.

const (
	// panelWidth is that of a whole panel, and tableReach the size of the argument beyond which there is none.
	panelWidth, tableReach = 0.5, 32
	// mostHalvings follows the cliff of the most skewed response. A panel that needs more is not used.
	mostHalvings = 6
	// panelError is the most that a panel's last terms may be, as a share of one more than the size of its log.
	panelError = 1e-10
)

// tailTable holds the log of one side's tail, for a limit and the base's parameters.
type tailTable struct {
	limit    float64
	phi      []float64
	portable bool
	panels   []*panel
}

// panel is a stretch of the argument, within radius of a centre.
type panel struct {
	centre, radius float64
	// far is as in [tail]. smooth says that the polynomials serve.
	far, smooth bool
	// log, score and curvature are in a variable that runs from −1 to 1. So are the slopes in the
	// base's parameters, each of which is nil until it is needed.
	log, score, curvature numeric.Polynomial
	slopes                []*numeric.Polynomial
	halves                [2]*panel
}

// read is [tail.differentiate] by its table. It reports whether that has the row. perUnit is 1/σ under a
// location response, and else 1.
func (t *tail) read(table *tailTable, i int, perUnit float64) bool {
	argument := t.eta
	if t.base.Location {
		argument = (t.eta - t.limit) * perUnit
	}
	if !(math.Abs(argument) < tableReach) {
		return false
	}
	p := t.findPanel(table, argument)
	if !p.smooth {
		return false
	}
	own, at := &t.own, (argument-p.centre)/p.radius
	own.LogDensity[i], own.Score[i], own.Weight[i] = p.log.At(at), p.score.At(at)*perUnit, max(p.curvature.At(at), 0)*perUnit*perUnit
	for k := t.firstSlope; k < t.endSlope; k++ {
		slope := &own.slopes[i*t.base.Parameters+k]
		if k == 0 && t.base.Location {
			*slope = own.Score[i] * (t.limit - t.eta) / 2
			continue
		}
		if p.slopes[k] == nil {
			standard := t.standard(table)
			standard.far = p.far
			slopes, _ := p.interpolate(func(eta float64) float64 { return standard.parameterSlope(k, eta) })
			p.slopes[k] = &slopes
		}
		*slope = p.slopes[k].At(at)
	}
	return true
}

// table returns that of the tail's side, which it empties if that was for other parameters.
func (t *tail) table() *tailTable {
	table, shape, limit := &t.tables[max(0, int(t.side))], 0, t.limit
	if t.base.Location {
		shape, limit = 1, 0
	}
	if table.panels == nil || table.limit != limit || table.portable != t.own.Portable || !slices.Equal(table.phi[shape:], t.phi[shape:]) {
		table.limit, table.portable = limit, t.own.Portable
		table.phi, table.panels = append(table.phi[:0], t.phi...), numeric.Resize(table.panels, 2*tableReach/panelWidth)
		clear(table.phi[:shape])
		clear(table.panels)
	}
	return table
}

// standard returns the tail whose η is a table's argument.
func (t *tail) standard(table *tailTable) *tail {
	return &tail{response: t.response, batch: t.batch, phi: table.phi, limit: table.limit, side: t.side}
}

// findPanel returns the smallest panel that an argument needs.
func (t *tail) findPanel(table *tailTable, argument float64) *panel {
	index := math.Floor(argument / panelWidth)
	place, centre, radius := &table.panels[int(index)+len(table.panels)/2], (index+0.5)*panelWidth, panelWidth/2
	for halvings := 0; ; halvings++ {
		if *place == nil {
			standard := t.standard(table)
			standard.eta = argument
			*place = standard.newPanel(centre, radius)
		}
		p := *place
		if p.smooth || halvings == mostHalvings {
			return p
		}
		radius /= 2
		place, centre = &p.halves[0], p.centre-radius
		if argument >= p.centre {
			place, centre = &p.halves[1], p.centre+radius
		}
	}
}

func (t *tail) newPanel(centre, radius float64) *panel {
	p := &panel{centre: centre, radius: radius, slopes: make([]*numeric.Polynomial, t.base.Parameters)}
	// The smaller of the tails at its two ends decides, so that one formula serves the whole panel.
	t.far = t.isFar(min(t.probability(centre-radius), t.probability(centre+radius)))
	log, lastTerms := p.interpolate(t.log)
	p.log, p.far = log, t.far
	p.smooth = lastTerms < panelError*(1+math.Abs(log[0]))
	p.score = p.log.Derivative(1 / radius)
	p.curvature = p.score.Derivative(-1 / radius)
	return p
}

func (p *panel) interpolate(f func(x float64) float64) (_ numeric.Polynomial, lastTerms float64) {
	values := numeric.ChebyshevNodes()
	for k, node := range values {
		values[k] = f(p.centre + p.radius*node)
	}
	return numeric.Interpolate(&values)
}
