package quadrature

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// search is the state of Newton's method, with step halving, on one group's h.
type search struct {
	// step led to the group's present mode from the last point that was accepted,
	// where h was height. length is its squared length before any halving, in
	// posterior standard deviations.
	step           []float64
	height, length float64
	// last says that the step was so short that it ends at the mode, to rounding.
	last, found bool
}

// findModes leaves each group's mode, the height and root there, and its rows
// evaluated there. The groups step together, so that the response gets long batches.
// A group whose mode cannot be found gets a height of NaN.
func (w *worker) findModes() {
	const maxSteps = 200
	open := w.groups
	for j := range open {
		clear(open[j].mode)
		open[j].search = search{step: open[j].step, height: math.Inf(-1), length: math.Inf(1)}
	}
	copy(w.atMode.Eta, w.all.of(w.fixed))
	for steps := 0; len(open) > 0 && steps < maxSteps; steps++ {
		w.evaluateCurved(&w.atMode, span{open[0].from, open[len(open)-1].to}, w.curvature)
		first, end := len(open), 0
		for j := range open {
			g := &open[j]
			if !g.found {
				w.advance(g)
			}
			if !g.found {
				g.combine(w.atMode.Eta, w.fixed, w.v, g.mode)
				first, end = min(first, j), j+1
			}
		}
		open = open[min(first, end):end]
	}
	for j := range open {
		open[j].height = math.NaN()
	}
}

// advance takes one step, from rows that have been evaluated at the present point.
func (w *worker) advance(g *group) {
	// A safe step needs no check, which rounding could fail. After a short one, or a safe
	// one that is no shorter than the last, only rounding is left.
	const safe, short, nothing = 1e-5, 1e-13, 1e-26
	height := numeric.Sum(g.of(w.atMode.LogDensity)) - numeric.Dot(g.mode, g.mode)/2
	switch {
	case math.IsNaN(height):
		g.height, g.found = height, true
		return
	case g.length > safe && height < g.height-1e-12*math.Abs(g.height):
		numeric.Scale(g.step, 0.5)
		numeric.AddScaled(g.mode, -1, g.step)
		return
	}
	g.height = height
	// Away from the mode h may not be concave, and the weights then give a safe step.
	if !w.factorise(g, w.curvature) && (g.last || !w.factorise(g, w.atMode.Weight)) {
		g.height, g.found = math.NaN(), true
		return
	}
	g.found = g.last
	if g.found {
		return
	}
	g.times(g.step, w.v, w.atMode.Score)
	numeric.AddScaled(g.step, -1, g.mode)
	numeric.SolveLower(g.root, g.step)
	length := numeric.Dot(g.step, g.step)
	g.last = length < short || length < safe && length >= g.length
	g.length, g.found = length, length < nothing
	if !g.found {
		numeric.SolveUpper(g.root, g.step)
		numeric.AddScaled(g.mode, 1, g.step)
	}
}

// factorise finds R for the rows' curvatures, and reports whether there is one.
func (w *worker) factorise(g *group, curvature []float64) bool {
	g.weighted(g.root, w.v, w.v, curvature)
	for u := range w.q {
		g.root[u*w.q+u]++
	}
	return numeric.Cholesky(g.root, w.q) == w.q
}
