package integrator

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// line is the state of the integral along one axis.
type line struct {
	// base is u at t = 0. On the outer axes, outside is the squared length of x, and aside the
	// squared distance of t from the origin.
	base           []float64
	outside, aside float64
	// highest and largest are the greatest value and integral of this axis's lines so far.
	highest, largest float64

	// lattice is even or crowded. mayCrowd says that the law is not smooth on this axis.
	*lattice
	even, atOrigin lattice
	mayCrowd       bool

	// samples is a run of the lattice, in order.
	samples, fresh []sample
	panels         []panel
	cuts           []float64
}

// start prepares for the lines of a peak.
func (l *line) start(step float64) {
	l.outside, l.aside, l.highest, l.largest = 0, 0, 0, 0
	l.even.step, l.mayCrowd = step, false
}

// chooseLattice crowds a line that passes near a cusp. One that passes further off is smooth.
func (l *line) chooseLattice() {
	const near = 1.2
	l.lattice = &l.even
	if l.mayCrowd && l.aside < near*near {
		l.lattice = &l.atOrigin
	}
}

// sumLine adds the nodes of the line along an axis from its base, and returns their total weight.
func (in *Integrator) sumLine(axis int) float64 {
	l, first := &in.walk.lines[axis], len(in.out.Weights)
	l.chooseLattice()
	lowest := in.walkOut(axis) * finest
	cornered := in.traits.Kinked && axis == in.q-1 && in.rows.n > 0
	for spacing := finest; ; spacing /= 2 {
		step := l.step * float64(spacing) / finest
		total, detail := trapezoid(l.samples, step)
		scale := max(total, l.largest/in.walk.share)
		// An error of total·(detail/total)^2½ is to be small beside scale, not beside total.
		enough := in.accuracy.detail * total
		if detail > enough {
			enough *= math.Pow(scale/total, 0.4)
		}
		negligible := !(total > in.accuracy.cutoff*scale)
		if negligible || !cornered && detail <= enough || len(in.out.Weights) > in.walk.nodeLimit || in.walk.endless {
			for i := range l.samples {
				in.weigh(&l.samples[i], step)
			}
			l.largest = max(l.largest, total)
			return total
		}
		lowest += spacing * in.trim(l)
		if cornered || spacing == 1 {
			clear(in.out.Weights[first:])
			total = in.sumPanels(axis, scale)
			l.largest = max(l.largest, total)
			return total
		}
		in.halve(axis, lowest, spacing)
	}
}

// walkOut measures the first lattice, out to where the integrand has died away on both
// sides. It returns the number of steps from the centre to its first sample.
func (in *Integrator) walkOut(axis int) (lowest int) {
	l, innermost := &in.walk.lines[axis], axis == in.q-1
	// The innermost line starts with one batch over the reach of a normal peak. The others
	// start at their centre, which sets the scale for their tolerances.
	reach, stride := 0, 1
	if innermost {
		radius := unstretch(math.Sqrt(-2 * math.Log(in.accuracy.cutoff/in.walk.share)))
		reach, stride = 1, 2
		if square := radius*radius - l.outside; square > 0 {
			reach += int(math.Sqrt(square) / l.step)
		}
	}
	l.samples = l.samples[:0]
	for k := -reach; k <= reach; k++ {
		l.samples = l.appendPlace(l.samples, k*finest)
	}
	in.measure(axis, l.samples)
	for _, side := range [...]int{-1, 1} {
		slices.Reverse(l.samples)
		k := reach
		for in.goesOn(l) {
			known := len(l.samples)
			for range stride {
				k++
				l.samples = l.appendPlace(l.samples, side*k*finest)
			}
			in.measure(axis, l.samples[known:])
		}
		lowest = min(lowest, side*k)
	}
	return lowest
}

// goesOn says whether the integrand may matter beyond a line's last sample.
func (in *Integrator) goesOn(l *line) bool {
	if len(l.samples) < 2 {
		return true
	}
	last, before := &l.samples[len(l.samples)-1], &l.samples[len(l.samples)-2]
	switch {
	case in.walk.endless:
		return false
	case last.slope == 0:
		// The value at the crowded point itself is zero, whatever the integrand.
		return true
	case last.value <= before.value && last.value <= in.floor(l) || math.IsNaN(last.value):
		return false
	}
	in.walk.endless = math.Abs(last.x) > furthest
	return !in.walk.endless
}

// floor is the value below which a line's samples do not matter.
func (in *Integrator) floor(l *line) float64 { return in.accuracy.cutoff * l.highest / in.walk.share }

// ripple holds a wave with a length of 2½ steps, at five successive samples.
var ripple = [...]complex128{
	1,
	complex(-0.8090169943749475, 0.5877852522924731),
	complex(0.30901699437494745, -0.9510565162951535),
	complex(0.30901699437494745, 0.9510565162951535),
	complex(-0.8090169943749475, -0.5877852522924731),
}

// trapezoid returns the rule's sum, and the size of the integrand's Fourier transform at
// a wavelength of 2½ steps. The rule's error is that transform at one step. The usual
// comparison with every other sample sees only its real part, which can vanish by chance.
func trapezoid(samples []sample, step float64) (total, detail float64) {
	var phases [len(ripple)]float64
	for k := range samples {
		phases[k%len(ripple)] += samples[k].value
	}
	var wave complex128
	for k, sum := range phases {
		total += sum
		wave += complex(sum, 0) * ripple[k]
	}
	return step * total, step * cmplx.Abs(wave)
}

// trim drops the samples at a line's ends that do not matter, but for one on each side.
// It returns the number that it dropped from the start.
func (in *Integrator) trim(l *line) (dropped int) {
	const fewest = 3
	idle := func(s sample) bool { return s.value <= in.floor(l) && s.slope > 0 }
	for end := len(l.samples); end > fewest && idle(l.samples[end-2]) && idle(l.samples[end-1]); end-- {
		in.weigh(&l.samples[end-1], 0)
		l.samples = l.samples[:end-1]
	}
	for len(l.samples)-dropped > fewest && idle(l.samples[dropped]) && idle(l.samples[dropped+1]) {
		in.weigh(&l.samples[dropped], 0)
		dropped++
	}
	l.samples = slices.Delete(l.samples, 0, dropped)
	return dropped
}

// halve puts a sample between each two of a line, which has the given start and spacing
// in steps of the finest lattice.
func (in *Integrator) halve(axis, lowest, spacing int) {
	l := &in.walk.lines[axis]
	gaps := len(l.samples) - 1
	l.fresh = l.fresh[:0]
	for k := range gaps {
		l.fresh = l.appendPlace(l.fresh, lowest+k*spacing+spacing/2)
	}
	in.measure(axis, l.fresh)
	l.samples = numeric.Resize(l.samples, 2*gaps+1)
	for k := gaps; k > 0; k-- {
		l.samples[2*k], l.samples[2*k-1] = l.samples[k], l.fresh[k-1]
	}
}
