package page

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"

	"github.com/ranef-project/ranef/core/numeric"
)

// farthest bounds the values that are drawn, so that their differences stay finite.
const farthest = 1e300

// place returns where a value lies on the axis, or NaN if it has no place there.
func (a Axis) place(value float64) float64 {
	if a.Log {
		value = math.Log10(value)
	}
	if !(math.Abs(value) < farthest) {
		return math.NaN()
	}
	return value
}

// ends returns the places of the axis's ends. They leave a margin about the data, as
// a share of its range, and differ by more than rounding.
func (a Axis) ends(data [][]float64, margin float64) (low, high float64) {
	if low, high = a.place(a.Min), a.place(a.Max); !(low < high) {
		low, high = math.Inf(1), math.Inf(-1)
		for _, values := range data {
			for _, value := range values {
				if at := a.place(value); !math.IsNaN(at) {
					low, high = min(low, at), max(high, at)
				}
			}
		}
		if !numeric.Finite(low, high) {
			return 0, 1
		}
		low, high = low-margin*(high-low), high+margin*(high-low)
	}
	if size := max(math.Abs(low), math.Abs(high)); high-low <= 1e-12*size+1/farthest {
		return low - max(1, size/100), high + max(1, size/100)
	}
	return low, high
}

// ticks returns no more than about most ticks, at round numbers between two places.
func (a Axis) ticks(low, high float64, most int) (ticks plot.ConstantTicks) {
	step := roundStep((high - low) / float64(most))
	if a.Whole || a.Log && high-low >= 1 {
		step = max(step, 1)
	}
	first := math.Ceil(low / step)
	for i := range most + 1 {
		if at := (first + float64(i)) * step; at <= high {
			ticks = append(ticks, plot.Tick{Value: at, Label: a.tickLabel(at, step)})
		}
	}
	return ticks
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that is at least step.
func roundStep(step float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(step))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= step {
			return factor * power
		}
	}
	return 10 * power
}

func (a Axis) tickLabel(at, step float64) string {
	switch {
	case a.Log:
		return typeset(strconv.FormatFloat(math.Pow(10, at), 'g', 3, 64))
	case at == 0:
		return "0"
	case step < 1e-5 || step >= 1e6:
		return typeset(strconv.FormatFloat(at, 'g', 2+int(math.Log10(math.Abs(at)/step)), 64))
	}
	return Decimals(at, max(int(math.Ceil(-math.Log10(step)-0.01)), 0))
}
