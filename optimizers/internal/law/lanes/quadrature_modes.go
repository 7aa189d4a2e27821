package lanes

import (
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/vector"
)

// findModes searches on all the lanes together. A lane whose
// mode cannot be found gets a height of NaN.
func (g *integrator) findModes() {
	const mostSteps = 200
	l := g.call.deviation
	for lane := range g.groups {
		g.groups[lane] = group{search: newton.NewMode(newton.Exact)}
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
			if own.search.Done {
				continue
			}
			own.advance(l, g.logs[lane], g.slopes[lane], g.curvatures[lane])
			if own.search.Done {
				open--
			}
		}
	}
	for lane := range g.groups {
		if !g.groups[lane].search.Done {
			g.groups[lane].search.Fail()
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
func (own *group) advance(l, log, slope, curvature float64) {
	height, precision := log-own.mode*own.mode/2, 1+l*l*curvature
	switch {
	case own.search.Overshot(height):
		shrink := own.search.Retreat()
		own.mode -= (1 - shrink) * own.step
		own.step *= shrink
	case !(precision > 0):
		own.search.Fail()
	default:
		gradient := l*slope - own.mode
		own.slope, own.curvature, own.step = slope, curvature, gradient/precision
		if own.search.Advance(height, gradient*own.step) {
			own.mode += own.step
		}
	}
}
