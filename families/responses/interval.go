package responses

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// interval gives a bounded parameter an unconstrained coordinate φ:
//
//	value = low + (high − low)·sin²φ.
//
// Unlike a logit it reaches both ends, and there the likelihood is level in φ. So an
// optimum on a bound is an ordinary stationary point, which Newton's method finds.
type interval struct{ low, high float64 }

func (i interval) value(phi float64) float64 {
	sine := math.Sin(phi)
	return i.low + (i.high-i.low)*sine*sine
}

// slope is the derivative of value.
func (i interval) slope(phi float64) float64 { return (i.high - i.low) * math.Sin(2*phi) }

func (i interval) clamp(value float64) float64 { return min(max(value, i.low), i.high) }

// coordinate returns, of the coordinates that give the clamped value, the closest to near.
func (i interval) coordinate(value, near float64) float64 {
	value = i.clamp(value)
	turns := math.Pi * math.Round(near/math.Pi)
	return turns + math.Copysign(math.Atan2(math.Sqrt(value-i.low), math.Sqrt(i.high-value)), near-turns)
}

// rounding is the relative error allowed in a parameter that is read back.
const rounding = 1e-9

// checkShape refuses a value that differs from the one fixed by an option or, where
// fixed is zero, one that lies outside the bounds of an estimate.
func checkShape(name string, value, fixed, low, high float64) error {
	switch {
	case fixed != 0 && !(math.Abs(value-fixed) <= rounding*fixed):
		return core.Refuse("%s is %g, but the option fixes it at %g", name, value, fixed)
	case fixed == 0 && !(value >= low*(1-rounding) && value <= high*(1+rounding)):
		return core.Refuse("an estimated %s must lie between %g and %g, not %g", name, low, high, value)
	}
	return nil
}

// fixedShape returns the value of an option that must lie strictly between low and
// high, and zero if it was not given.
func fixedShape(name string, option *float64, low, high float64) (float64, error) {
	switch {
	case option == nil:
		return 0, nil
	case *option > low && *option < high:
		return *option, nil
	case math.IsInf(high, 1):
		return 0, core.Refuse("%s must be above %g, not %g: leave it out to have it estimated", name, low, *option)
	}
	return 0, core.Refuse("%s must be above %g and below %g, not %g: leave it out to have it estimated", name, low, high, *option)
}
