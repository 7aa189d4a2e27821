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
	// easing is the c of x = x₀ + c·asinh(ε·sinh(τ/c)), whose slope rises from ε at an edge to 1 far from it.
	// Nodes must resolve the edge itself, since the density's slopes in its shape are a spike there.
	easing = 1.5
	// edgeStep is the step at an edge, as a share of the first step in units of the edge's width.
	edgeStep = 0.8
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
	// leastSlope is the ε at an edge, and 0 at a cusp.
	leastSlope float64
	// places remembers the samples near the mode, since many lines have the same.
	places [64 * finest]sample
}

// easeAt makes the samples close in on an edge at a value of t, across which the density changes over some width.
func (l *lattice) easeAt(t, width, step float64) {
	*l = lattice{step: step, corner: unstretch(t), crowded: true}
	l.leastSlope = min(1, edgeStep*width/stretched(l.corner).slope)
	l.centre = int(math.Round(easing * math.Asinh(math.Sinh(-l.corner/easing)/l.leastSlope) / step))
}

// crowdAt makes the samples crowd at a cusp at a value of t.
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

// appendPlace appends the sample that lies some of the finest steps from the centre.
func (l *lattice) appendPlace(samples []sample, steps int) []sample {
	index := steps + len(l.places)/2
	if index < 0 || index >= len(l.places) {
		return append(samples, l.place(steps))
	}
	if l.places[index].slope == 0 {
		l.places[index] = l.place(steps)
	}
	return append(samples, l.places[index])
}

func (l *lattice) place(steps int) sample {
	x, slope := l.step*(float64(l.centre)+float64(steps)/finest), 1.0
	switch {
	case l.leastSlope > 0:
		growth := math.Exp(x / easing)
		sinh, cosh := l.leastSlope*(growth-1/growth)/2, l.leastSlope*(growth+1/growth)/2
		x, slope = l.corner+easing*math.Asinh(sinh), cosh/math.Sqrt(1+sinh*sinh)
	case l.crowded:
		tanh := math.Tanh(x / crowding)
		x, slope = l.corner+x-crowding*tanh, tanh*tanh
	}
	s := stretched(x)
	s.slope *= slope
	return s
}
