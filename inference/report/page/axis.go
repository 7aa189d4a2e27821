package page

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"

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
	low, high = a.place(a.Min), a.place(a.Max)
	if !(low < high) {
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
		return a.confine(widen(low-margin*(high-low), high+margin*(high-low)))
	}
	return widen(low, high)
}

// widen parts two ends that differ only by rounding.
func widen(low, high float64) (float64, float64) {
	size := max(math.Abs(low), math.Abs(high))
	if high-low <= 1e-12*size+1/farthest {
		return low - max(1, size/100), high + max(1, size/100)
	}
	return low, high
}

// confine keeps two ends between the axis's floor and ceiling, unless that leaves no room.
func (a Axis) confine(low, high float64) (float64, float64) {
	if !(a.Floor < a.Ceiling) {
		return low, high
	}
	from, to := low, high
	if floor := a.place(a.Floor); floor > from {
		from = floor
	}
	if ceiling := a.place(a.Ceiling); ceiling < to {
		to = ceiling
	}
	if from >= to {
		return low, high
	}
	return widen(from, to)
}

// apply gives a plot's axis its label, its ends and its ticks. The plot works in places, so
// that a logarithmic axis may have values that are left out. With names, the axis is one of categories.
func (a Axis) apply(axis *plot.Axis, data [][]float64, margin float64, names []string) {
	axis.Min, axis.Max = a.ends(data, margin)
	ticks := a.ticks(a.confine(axis.Min, axis.Max))
	if len(names) > 0 {
		axis.Min, axis.Max, ticks = 0.4, float64(len(names))+0.6, nil
		for i, name := range names {
			ticks = append(ticks, plot.Tick{Value: float64(i + 1), Label: name})
		}
	}
	axis.Tick.Marker = plot.ConstantTicks(ticks)
}

// ticks returns gonum's labelled ticks between two places, worded as the page words numbers.
func (a Axis) ticks(low, high float64) []plot.Tick {
	// gonum's search for round numbers takes a range of about unit size.
	unit := math.Pow10(int(math.Floor(math.Log10(high - low))))
	ticks := slices.DeleteFunc(plot.DefaultTicks{}.Ticks(low/unit, high/unit), plot.Tick.IsMinor)
	step := (ticks[1].Value - ticks[0].Value) * unit
	for i := range ticks {
		ticks[i].Value *= unit
	}
	if (a.Whole || a.Log) && math.Floor(high) > math.Ceil(low) {
		step, ticks = math.Max(math.Round(step), 1), nil
		first := math.Ceil(low)
		if round := math.Ceil(low/step) * step; round+step <= high {
			first = round
		}
		for place := first; place <= high && len(ticks) < mostTicks; place += step {
			ticks = append(ticks, plot.Tick{Value: place})
		}
	}
	for i, tick := range ticks {
		ticks[i].Label = a.tickLabel(tick.Value, step, ticks[0].Value)
	}
	return ticks
}

// mostTicks is more than gonum ever chooses.
const mostTicks = 10

// ruler is an axis as it lies on a canvas, between from and to.
type ruler struct {
	Axis
	position func(place float64) vg.Length
	from, to vg.Length
}

// tickLabel gives a tick as many digits as the first tick and the step between them need.
func (a Axis) tickLabel(at, step, first float64) string {
	// A round step has at most two more digits than its first.
	const rounding = 1e-2
	places := -int(math.Floor(math.Log10(step)))
	isWhole := func(value float64) bool { return math.Abs(math.Remainder(value*math.Pow10(places), 1)) < rounding }
	for extra := 0; extra < 2 && !(isWhole(step) && isWhole(first)); extra++ {
		places++
	}
	switch {
	case a.Log:
		return typeset(strconv.FormatFloat(math.Pow(10, at), 'g', 3, 64))
	case math.Abs(at) < rounding*step:
		return "0"
	case step < 1e-5 || step >= 1e6:
		return typeset(strconv.FormatFloat(at, 'g', max(1+places+int(math.Floor(math.Log10(math.Abs(at)))), 1), 64))
	}
	return Decimals(at, max(places, 0))
}
