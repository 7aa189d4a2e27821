package halfline

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// limit stands in for g near a removable singularity at zero, where a formula such as
// (1 − exp(−r²))/r² first loses its digits and then has no value. Below radius, g is
//
//	atZero + change·(r/radius)^power.
//
// The zero value stands in nowhere.
type limit struct{ radius, atZero, change, power float64 }

// findLimit halves r until g settles, and extrapolates by Aitken's method. It finds none where g
// has a value at zero, or runs off to infinity there.
func findLimit(g Function) limit {
	const (
		// A change this slight shows the leading power alone, and a difference that has cancelled
		// so far still has ten digits.
		slight = 1e-5
		// slowest is the ratio of successive changes under a power of about 0.07.
		slowest = 0.95
		// The halvings run from 2^highest, which is past the scan, to where such a power has settled.
		highest, halvings = 58, 320
	)
	atZero := []float64{0}
	g([]float64{0}, atZero)
	if numeric.Finite(atZero...) {
		return limit{}
	}
	radii, logs := make([]float64, halvings), make([]float64, halvings)
	for k := range radii {
		radii[k] = math.Ldexp(1, highest-k)
	}
	g(radii, logs)
	for k := range halvings - 3 {
		first, second, third := logs[k]-logs[k+1], logs[k+1]-logs[k+2], logs[k+2]-logs[k+3]
		if first == 0 && second == 0 && third == 0 {
			return limit{radius: radii[k], atZero: logs[k], power: 2}
		}
		ratio := second / first
		if math.Abs(first) < slight && ratio > 0 && ratio < slowest && math.Abs(third) < slowest*math.Abs(second) {
			change := first / (1 - ratio)
			return limit{radius: radii[k], atZero: logs[k] - change, change: change, power: -math.Log2(ratio)}
		}
	}
	return limit{}
}

// mend returns g with the limit standing in for it.
func (l limit) mend(g Function) Function {
	if l.radius == 0 {
		return g
	}
	return func(r, logs []float64) {
		g(r, logs)
		for k, radius := range r {
			if radius < l.radius {
				logs[k] = l.atZero + l.change*math.Pow(radius/l.radius, l.power)
			}
		}
	}
}

// Mended returns the r below which LogDensity is extrapolated to a removable singularity at zero, or 0.
func (t *Table) Mended() float64 { return t.limit.radius }

// MendedSlope returns the derivative of LogDensity at an r below [Table.Mended]. It is 0 at zero.
func (t *Table) MendedSlope(r float64) float64 {
	if r == 0 {
		return 0
	}
	return t.limit.change * t.limit.power * math.Pow(r/t.limit.radius, t.limit.power) / r
}
