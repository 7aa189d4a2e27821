package quadrature

import (
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// findModes leaves each group's mode, the height and root there, and its rows
// evaluated there. The groups step together, so that the response gets long batches.
// A group whose mode cannot be found gets a height of NaN.
func (w *worker) findModes() {
	const maxSteps = 200
	open := w.groups
	for j := range open {
		clear(open[j].mode)
		open[j].search = newton.NewMode(newton.Exact)
	}
	copy(w.atMode.Eta, w.all.of(w.fixed))
	for steps := 0; len(open) > 0 && steps < maxSteps; steps++ {
		w.evaluateCurved(&w.atMode, span{open[0].from, open[len(open)-1].to}, w.curvature)
		first, end := len(open), 0
		for j := range open {
			g := &open[j]
			if !g.search.Done {
				w.advance(g)
			}
			if !g.search.Done {
				g.combine(w.atMode.Eta, w.fixed, w.v, g.mode)
				first, end = min(first, j), j+1
			}
		}
		open = open[min(first, end):end]
	}
	for j := range open {
		open[j].search.Fail()
	}
}

// advance takes one step, from rows that have been evaluated at the present point.
func (w *worker) advance(g *group) {
	height := numeric.Sum(g.of(w.atMode.LogDensity)) - numeric.Dot(g.mode, g.mode)/2
	if g.search.Overshot(height) {
		shrink := g.search.Retreat()
		numeric.AddScaled(g.mode, shrink-1, g.step)
		numeric.Scale(g.step, shrink)
		return
	}
	// Away from the mode h may not be concave, and the weights then give a safe step.
	if !w.factorise(g, w.curvature) && (g.search.Last || !w.factorise(g, w.atMode.Weight)) {
		g.search.Fail()
		return
	}
	if g.search.Last {
		g.search.Advance(height, 0) // No further step is needed.
		return
	}
	g.times(g.step, w.v, w.atMode.Score)
	numeric.AddScaled(g.step, -1, g.mode)
	numeric.SolveLower(g.root, g.step)
	if g.search.Advance(height, numeric.Dot(g.step, g.step)) {
		numeric.SolveUpper(g.root, g.step)
		numeric.AddScaled(g.mode, 1, g.step)
	}
}

// factorise finds R for the rows' curvatures, and reports whether there is one.
func (w *worker) factorise(g *group, curvature []float64) bool {
	g.gram(g.root, w.v, curvature)
	for u := range w.q {
		g.root[u*w.q+u]++
	}
	return numeric.Cholesky(g.root, w.q) == w.q
}
