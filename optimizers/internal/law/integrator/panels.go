package integrator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core/numeric"
)

// panel is a stretch of a line, in x.
type panel struct{ from, to float64 }

// The 4-point Lobatto rule on (−1, 1), and its 7-point Kronrod extension (Gander and
// Gautschi, 2000). With nodes at the ends, no cliff can hide between two panels. They lie
// just inside, so that a row at its corner has the score of the panel's own side.
var (
	panelNodes = [...]float64{-inside, -0.816496580927726, -0.4472135954999579, 0, 0.4472135954999579, 0.816496580927726, inside}
	lobatto    = [...]float64{1.0 / 6, 0, 5.0 / 6, 0, 5.0 / 6, 0, 1.0 / 6}
	kronrod    = [...]float64{11.0 / 210, 72.0 / 245, 125.0 / 294, 16.0 / 35, 125.0 / 294, 72.0 / 245, 11.0 / 210}
)

const inside = 1 - 1e-7

// sumPanels adds nodes for the range of a line's samples, and returns their total weight.
// It halves each panel until the two rules agree, to within a part of scale.
func (in *Integrator) sumPanels(axis int, scale float64) (total float64) {
	// A panel this short holds a step of the integrand, and nothing of its weight.
	const shortest = 1e-9
	l := &in.walk.lines[axis]
	in.cut(axis)
	for len(l.panels) > 0 {
		l.samples = l.samples[:0]
		for _, p := range l.panels {
			for _, node := range panelNodes {
				l.samples = append(l.samples, stretched((p.from+p.to)/2+node*(p.to-p.from)/2))
			}
		}
		in.measure(axis, l.samples)
		measured := len(l.panels)
		for i, p := range l.panels[:measured] {
			samples, radius := l.samples[i*len(panelNodes):][:len(panelNodes)], (p.to-p.from)/2
			var fine, coarse float64
			for k, s := range samples {
				fine += radius * kronrod[k] * s.value
				coarse += radius * lobatto[k] * s.value
			}
			if math.Abs(fine-coarse) > in.accuracy.panel*scale && radius > shortest && len(in.out.Weights) < in.walk.nodeLimit {
				l.panels = append(l.panels, panel{p.from, p.from + radius}, panel{p.from + radius, p.to})
				clear(in.out.Weights[samples[0].first:samples[len(samples)-1].end])
				continue
			}
			total += fine
			for k := range samples {
				in.weigh(&samples[k], radius*kronrod[k])
			}
		}
		l.panels = slices.Delete(l.panels, 0, measured)
	}
	return total
}

// cut makes the first panels of a line. They end at every corner that is known.
func (in *Integrator) cut(axis int) {
	// No panel is so long that a bump of the posterior's own width could hide in it.
	const longest = 1.5
	l := &in.walk.lines[axis]
	from, to := l.samples[0].x, l.samples[len(l.samples)-1].x
	l.cuts = append(l.cuts[:0], 0, to)
	if l.crowded {
		l.cuts = append(l.cuts, l.corner)
	}
	if in.traits.Kinked && in.traits.Location && axis == in.q-1 {
		in.cutAtRows(l)
	}
	slices.Sort(l.cuts)
	l.panels = l.panels[:0]
	for _, cut := range l.cuts {
		if cut <= from || cut > to {
			continue
		}
		pieces := math.Ceil((cut - from) / longest)
		for k := range int(pieces) {
			width := (cut - from) / pieces
			l.panels = append(l.panels, panel{from + float64(k)*width, from + float64(k+1)*width})
		}
		from = cut
	}
}

// cutAtRows adds the places on the innermost line at which a row's residual is at a corner.
func (in *Integrator) cutAtRows(l *line) {
	r, q := &in.rows, in.q
	for i, y := range in.group.Y {
		residual, slope := y-r.centred[i], 0.0
		for u, base := range l.base {
			residual -= r.v[u*r.n+i] * base
			slope += r.v[u*r.n+i] * in.walk.spread[u*q+q-1]
		}
		if slope == 0 {
			continue
		}
		for _, corner := range in.corners {
			l.cuts = append(l.cuts, unstretch((residual-corner)/slope))
		}
	}
}

// scatter sums a peak of many dimensions over antithetic points of a Kronecker sequence,
// taken to a normal law in x. It has no test of its own accuracy.
func (in *Integrator) scatter() (total float64) {
	w, out, q, first := &in.walk, &in.out, in.q, len(in.out.Weights)
	count := in.accuracy.scattered
	// The steps are the powers of 1/g, where g^(q+1) = g + 1.
	golden := 2.0
	for range 50 {
		golden = math.Pow(1+golden, 1/float64(q+1))
	}
	out.Points = numeric.Resize(out.Points, (first+count)*q)
	volumes := make([]float64, count/2)
	for k := range volumes {
		ahead, behind := out.Points[(first+2*k)*q:][:q], out.Points[(first+2*k+1)*q:][:q]
		copy(ahead, w.peak.mode)
		copy(behind, w.peak.mode)
		volumes[k] = 1 / float64(count)
		step := 1.0
		for axis := range q {
			step /= golden
			_, place := math.Modf(0.5 + float64(k)*step)
			s := stretched(mathext.NormalQuantile(place))
			in.move(ahead, ahead, axis, s.t)
			in.move(behind, behind, axis, -s.t)
			volumes[k] *= s.slope * math.Sqrt(2*math.Pi) * math.Exp(s.x*s.x/2)
		}
	}
	in.weighNewPoints()
	for k := range count {
		out.Weights[first+k] *= volumes[k/2]
		total += out.Weights[first+k]
	}
	return total
}
