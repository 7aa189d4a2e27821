package integrator

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// mostNodes ends all refinement, so that no integrand can take time or memory without limit.
const mostNodes = 1 << 21

// mostPeakNodes does so for one peak of a smooth response, with one and with two terms. It is some
// times what the finest rule needs. At absurd parameters rounding is all the detail that is left, and
// no rule would settle.
var mostPeakNodes = [...]int{1 << 12, 1 << 18}

// walk is the state of the sum over one peak, in the coordinates t of u = mode + spread·t.
// The last axis is the innermost.
type walk struct {
	peak *peak
	// share is about the peak's mass, beside that of the largest.
	share  float64
	spread []float64
	// origin is the t of u = 0.
	origin []float64
	lines  []line
	shares shares

	// nodeLimit is the number of nodes, those of earlier peaks among them, that ends its refinement.
	nodeLimit int

	summit summit
	// endless says that some line never died away.
	endless bool

	scratch []float64
}

func newWalk(q int) walk {
	w := walk{spread: make([]float64, q*q), origin: make([]float64, q), scratch: make([]float64, q), lines: make([]line, q)}
	for axis := range w.lines {
		w.lines[axis].base = make([]float64, q)
	}
	return w
}

// sumPeak adds a peak's nodes, and returns their total weight relative to its logMass.
func (in *Integrator) sumPeak(h *peak, share float64) float64 {
	w, q := &in.walk, in.q
	w.peak, w.share, w.nodeLimit = h, share, mostNodes
	if q <= len(mostPeakNodes) && !in.traits.Kinked {
		w.nodeLimit = min(mostNodes, len(in.out.Weights)+mostPeakNodes[q-1])
	}
	in.choose(h.component)
	in.divide(h)
	numeric.InverseRoot(w.spread, h.root, q)
	clear(w.origin)
	numeric.AddMulTVec(w.origin, -1, h.root, h.mode)
	if in.accuracy.scattered > 0 {
		return in.scatter()
	}
	for axis := range w.lines {
		w.lines[axis].start(in.accuracy.step)
	}
	in.crowd()
	copy(w.lines[0].base, h.mode)
	return in.sumLine(0)
}

// crowd makes the nodes crowd at u = 0 where the law is not smooth there: on every axis at a
// cusp, and at an edge on the first, which it turns across that.
func (in *Integrator) crowd() {
	// An edge further than this from the mode has no weight near it.
	const reach = 7
	w, step, width := &in.walk, in.accuracy.step, 0.0
	if len(in.latent.Edge) > 0 {
		width = 1 / in.turnAcross(in.latent.Edge)
	}
	clear(w.scratch)
	switch {
	case in.latent.Cusp && w.share*math.Exp(in.exactHeight(w.scratch)-w.peak.height) > in.accuracy.cutoff:
		for axis := range w.lines {
			w.lines[axis].mayCrowd = true
			w.lines[axis].atOrigin.crowdAt(w.origin[axis], step)
		}
	case width > 0 && math.Abs(w.origin[0]) < reach:
		w.lines[0].mayCrowd = true
		w.lines[0].atOrigin.easeAt(w.origin[0], width, step)
	}
}

// turnAcross reflects the axes, so that edge′u changes only along the first. It returns how fast.
func (in *Integrator) turnAcross(edge []float64) (steepness float64) {
	w, q, mirror := &in.walk, in.q, in.walk.scratch
	clear(mirror)
	numeric.AddMulTVec(mirror, 1, w.spread, edge)
	steepness = numeric.Norm(mirror)
	mirror[0] += math.Copysign(steepness, mirror[0])
	factor := -2 / numeric.Dot(mirror, mirror)
	for u := range q {
		row := w.spread[u*q:][:q]
		numeric.AddScaled(row, factor*numeric.Dot(row, mirror), mirror)
	}
	numeric.AddScaled(w.origin, factor*numeric.Dot(w.origin, mirror), mirror)
	return steepness
}

// sample is a point of a line, with the nodes that it stands for: one on the innermost
// axis, and all those of an inner line on another.
type sample struct {
	// x is its place before the stretch, and t after. slope is dt per unit of the rule's own variable.
	x, t, slope float64
	// value is slope times the integrand, or times its integral over the inner axes.
	value      float64
	first, end int
}

// measure fills in the values of some samples of an axis's line.
func (in *Integrator) measure(axis int, samples []sample) {
	w, l := &in.walk, &in.walk.lines[axis]
	if axis == in.q-1 {
		in.measureNodes(l, samples)
	} else {
		inner := &w.lines[axis+1]
		for i := range samples {
			s := &samples[i]
			in.move(inner.base, l.base, axis, s.t)
			inner.outside = l.outside + s.x*s.x
			inner.aside = l.aside + (s.t-w.origin[axis])*(s.t-w.origin[axis])
			s.first = len(in.out.Weights)
			s.value = s.slope * in.sumLine(axis+1)
			s.end = len(in.out.Weights)
		}
	}
	highest := l.highest
	for i := range samples {
		highest = max(highest, samples[i].value)
	}
	l.highest = highest
}

// move writes the point t along an axis from base.
func (in *Integrator) move(point, base []float64, axis int, t float64) {
	for u := range point {
		point[u] = base[u] + t*in.walk.spread[u*in.q+axis]
	}
}

// measureNodes adds a node for each sample of the innermost line.
func (in *Integrator) measureNodes(l *line, samples []sample) {
	out, q, first := &in.out, in.q, len(in.out.Weights)
	out.Points = numeric.Resize(out.Points, (first+len(samples))*q)
	for u, base := range l.base {
		points, spread := out.Points[first*q+u:], in.walk.spread[u*q+q-1]
		for i := range samples {
			points[i*q] = base + samples[i].t*spread
		}
	}
	in.weighNewPoints()
	for i := range samples {
		s := &samples[i]
		s.value, s.first, s.end = s.slope*out.Weights[first+i], first+i, first+i+1
	}
}

// weighNewPoints makes nodes of the points that have no weight yet. Each weighs the peak's
// part of the integrand there, over its value at the mode.
func (in *Integrator) weighNewPoints() {
	// Capping the exponent keeps the sums finite until the walk starts again from its summit.
	const highest = 300
	w, out, q, first := &in.walk, &in.out, in.q, len(in.out.Weights)
	out.Weights, out.Components = numeric.Resize(out.Weights, len(out.Points)/q), numeric.Resize(out.Components, len(out.Points)/q)
	weights, shared := out.Weights[first:], len(w.shares.modes) > 1
	in.heights(first, weights)
	for k, height := range weights {
		rise := height - w.peak.height
		if shared {
			rise += in.logShare(out.Points[(first+k)*q:][:q])
		}
		if rise > w.summit.rise {
			w.summit = summit{rise, first + k, w.peak}
		}
		weights[k], out.Components[first+k] = min(rise, highest), in.component
	}
	vector.Exp(weights, weights, in.rows.portable)
}

// weigh gives the nodes of a sample their weight in its line's rule.
func (in *Integrator) weigh(s *sample, weight float64) {
	numeric.Scale(in.out.Weights[s.first:s.end], weight*s.slope)
}
