package integrator

import "math"

const (
	// stretch is the c of t = c·sinh(x/c). It leaves a normal peak almost as it is, and
	// makes a tail that falls as a power of t fall exponentially in x.
	stretch = 4
	// furthest is the x at which a walk gives up. There t is about 1e20.
	furthest = 45 * stretch
	// crowding is the a of x = x₀ + τ − a·tanh(τ/a), which is cubic in τ at x₀. That turns
	// the error of order h² at a corner into one of order h⁶ (Sidi, 1993).
	crowding = 1.5
	// crowdedStep shortens the first step of a crowded line, to resolve that map itself.
	crowdedStep = 0.7
	// finest is the number of the finest steps in a first one. A line that needs finer is cut into panels.
	finest = 4
)

// lattice places the samples of the trapezoid rule, at equal steps of τ.
type lattice struct {
	// The first samples have τ = k·step, with k = centre nearest the mode. Unless the lattice
	// is crowded at x = corner, x is τ.
	step, corner float64
	crowded      bool
	centre       int
	// places remembers the samples near the mode, since many lines have the same.
	places [64 * finest]sample
}

// crowdAt makes the samples crowd at a value of t.
func (l *lattice) crowdAt(t, step float64) {
	*l = lattice{step: crowdedStep * step, corner: unstretch(t), crowded: true}
	// This inverts the crowding to within a step.
	tau := math.Abs(l.corner) + crowding*math.Tanh(math.Cbrt(3*math.Abs(l.corner)/crowding))
	l.centre = int(math.Round(math.Copysign(tau, -l.corner) / l.step))
}

func unstretch(t float64) float64 { return stretch * math.Asinh(t/stretch) }

// stretched returns the sample at x, with the slope dt/dx.
func stretched(x float64) sample {
	growth := math.Exp(x / stretch)
	return sample{x: x, t: stretch * (growth - 1/growth) / 2, slope: (growth + 1/growth) / 2}
}

// place returns the sample that lies some of the finest steps from the centre.
func (l *lattice) place(steps int) sample {
	index := steps + len(l.places)/2
	remembered := index >= 0 && index < len(l.places)
	if remembered && l.places[index].slope != 0 {
		return l.places[index]
	}
	x, slope := l.step*(float64(l.centre)+float64(steps)/finest), 1.0
	if l.crowded {
		tanh := math.Tanh(x / crowding)
		x, slope = l.corner+x-crowding*tanh, tanh*tanh
	}
	s := stretched(x)
	s.slope *= slope
	if remembered {
		l.places[index] = s
	}
	return s
}
