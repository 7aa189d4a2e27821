package rows

import (
	"math"

	"github.com/ranef-project/ranef/core/vector"
)

// findModes is Newton's method with step halving, on all the lanes together. A lane whose
// mode cannot be found gets a height of NaN.
func (g *integrator) findModes() {
	const mostSteps = 200
	l := g.call.deviation
	for lane := range g.groups {
		g.groups[lane] = group{height: math.Inf(-1), length: math.Inf(1)}
	}
	if g.byTotals {
		g.guessModes()
	}
	open := g.lanes
	for steps := 0; open > 0 && steps < mostSteps; steps++ {
		for lane := range g.groups {
			g.effects[lane] = l * g.groups[lane].mode
		}
		g.measure(1)
		for lane := range g.groups {
			own := &g.groups[lane]
			if own.found {
				continue
			}
			own.advance(l, g.logs[lane], g.slopes[lane], g.bends[lane])
			if own.found {
				open--
			}
		}
	}
	for lane := range g.groups {
		if !g.groups[lane].found {
			g.groups[lane].height = math.NaN()
		}
	}
}

// guessModes starts each lane from its own log ratio of events to means, shrunk by its weight.
func (g *integrator) guessModes() {
	// As in a linearised count, the half keeps a group of zeros finite.
	const half = 0.5
	v, ratios := g.data.Z[0]*g.call.deviation, g.byLane[:g.lanes]
	for lane := range ratios {
		ratios[lane] = (g.events[lane] + half) / (g.means[lane] + half)
	}
	vector.Log(ratios, ratios, g.portable)
	for lane, logRatio := range ratios {
		weight := g.events[lane] + half
		g.groups[lane].mode = logRatio * v * weight / (1 + v*v*weight)
	}
}

// advance takes one step, from ℓ, ℓ′ and W at the present point.
func (own *group) advance(l, log, slope, bend float64) {
	// A safe step needs no check, which rounding could fail. After a short one, or a safe
	// one that is no shorter than the last, only rounding is left.
	const safe, short, nothing, rounding = 1e-5, 1e-13, 1e-26, 1e-12
	height, curvature := log-own.mode*own.mode/2, 1+l*l*bend
	switch {
	case own.length > safe && height < own.height-rounding*math.Abs(own.height):
		own.step /= 2
		own.mode -= own.step
		return
	case math.IsNaN(height) || !(curvature > 0):
		own.height, own.found = math.NaN(), true
		return
	}
	own.height, own.slope, own.bend = height, slope, bend
	gradient := l*slope - own.mode
	own.step = gradient / curvature
	length := gradient * own.step
	own.found = own.last || length < nothing
	own.last = length < short || length < safe && length >= own.length
	own.length = length
	if !own.found {
		own.mode += own.step
	}
}
