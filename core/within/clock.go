package within

import (
	"math"
	"slices"
)

// clock relates ρ to its entry x of ψ, whatever the unit of time. Errors that are one unit
// of the clock apart have the correlation tanh x where ρ may be negative, and else 1/(1 + e⁻ˣ).
type clock struct {
	// usual is the median gap. Where signed, unit is the gaps' greatest common divisor. Otherwise
	// it is their lowest decile, since the short gaps are those that tell of a weak correlation.
	usual, unit float64
	// signed says that the times are whole, and some gap is odd. Otherwise −ρ fits as well as ρ.
	signed bool
}

func newClock(series *Series) clock {
	c := clock{usual: 1, unit: 1}
	gaps := slices.DeleteFunc(slices.Clone(series.Gaps), func(gap float64) bool { return gap == 0 })
	if len(gaps) == 0 {
		return c
	}
	slices.Sort(gaps)
	c.usual = gaps[len(gaps)/2]
	c.unit = gaps[len(gaps)/10]
	if !series.Whole {
		return c
	}
	divisor := 0.0
	for _, gap := range slices.Compact(gaps) {
		for gap != 0 {
			divisor, gap = gap, math.Mod(divisor, gap)
		}
	}
	// Times as fine as the seconds between daily visits are whole only by their recording.
	const finest = 1000
	c.signed = math.Mod(divisor, 2) == 1 && c.usual < finest*divisor
	if c.signed {
		c.unit = divisor
	}
	return c
}

// step returns the correlation over one unit of the clock.
func (c clock) step(x float64) float64 {
	if c.signed {
		return math.Tanh(x)
	}
	return 1 / (1 + math.Exp(-x))
}

// slope returns the derivative in x of the correlation over a gap.
func (c clock) slope(step, gap float64) float64 {
	units := gap / c.unit
	if c.signed {
		return units * math.Pow(step, units-1) * (1 - step) * (1 + step)
	}
	return units * math.Pow(step, units) * (1 - step)
}

// fromStep is the inverse of step.
func (c clock) fromStep(step float64) float64 {
	if c.signed {
		return math.Atanh(step)
	}
	// A correlation of zero lies at −∞, and this is as good.
	step = max(math.Abs(step), 1e-300)
	return math.Log(step / (1 - step))
}

// start returns the x that gives a usual gap that correlation.
func (c clock) start(correlation float64) float64 {
	return c.fromStep(math.Pow(correlation, c.unit/c.usual))
}

// usualCorrelation returns the size of that over a usual gap.
func (c clock) usualCorrelation(x float64) float64 {
	return math.Pow(math.Abs(c.step(x)), c.usual/c.unit)
}

func (c clock) rho(x float64) float64 { return signedPower(c.step(x), 1/c.unit) }

// free is the inverse of rho.
func (c clock) free(rho float64) float64 { return c.fromStep(signedPower(rho, c.unit)) }

// holds says whether ρ keeps enough digits to give the correlation back.
func (c clock) holds(x float64) bool {
	const tolerance = 1e-4
	rho := c.rho(x)
	return math.Abs(rho) < 1 && math.Abs(signedPower(rho, c.unit)-c.step(x)) < tolerance
}

func signedPower(x, power float64) float64 { return math.Copysign(math.Pow(math.Abs(x), power), x) }
