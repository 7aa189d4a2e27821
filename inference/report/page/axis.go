package page

import (
	"math"
	"strconv"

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

// ruler is an axis as it lies on a canvas, where the places low and high fall at from and to.
type ruler struct {
	Axis
	low, high float64
	from, to  vg.Length
	ticks     []tick
}

type tick struct {
	at    vg.Length
	label string
}

func (a Axis) ruler(data [][]float64, margin float64, from, to vg.Length) ruler {
	r := ruler{Axis: a, from: from, to: to}
	r.low, r.high = a.ends(data, margin)
	most := min(max(int((to-from)/24), 3), 9)
	r.mark(most)
	// A round step may be so long that one tick is left, which gives no scale.
	if len(r.ticks) < 2 {
		r.mark(2 * most)
	}
	return r
}

// namedRuler lays out categories, with a tick for each.
func (a Axis) namedRuler(names []string, from, to vg.Length) ruler {
	r := ruler{Axis: Axis{Label: a.Label}, low: 0.4, high: float64(len(names)) + 0.6, from: from, to: to}
	for i, name := range names {
		r.ticks = append(r.ticks, tick{at: r.position(float64(i + 1)), label: name})
	}
	return r
}

// shorten cuts each label to a width.
func (r *ruler) shorten(letters lettering, width vg.Length) {
	for i, tick := range r.ticks {
		r.ticks[i].label = letters.fit(tick.label, width)
	}
}

// position returns where a place lies on the canvas.
func (r *ruler) position(place float64) vg.Length {
	return r.from + (r.to-r.from)*vg.Length((place-r.low)/(r.high-r.low))
}

// mark puts ticks at round numbers, with no more than most steps between them.
func (r *ruler) mark(most int) {
	step := roundStep((r.high - r.low) / float64(most))
	if r.Whole || r.Log && r.high-r.low >= 1 {
		step = max(step, 1)
	}
	r.ticks = nil
	for i := range most + 1 {
		if place := (math.Ceil(r.low/step) + float64(i)) * step; place <= r.high {
			r.ticks = append(r.ticks, tick{at: r.position(place), label: r.tickLabel(place, step)})
		}
	}
}

// uncrowd takes fewer ticks until their labels fit side by side.
func (r *ruler) uncrowd(letters lettering) {
	for most := len(r.ticks); most > 1 && len(r.ticks) > 1 && r.ticks[1].at-r.ticks[0].at < r.widestLabel(letters)+12; most-- {
		r.mark(most)
	}
}

func (r *ruler) widestLabel(letters lettering) (width vg.Length) {
	for _, tick := range r.ticks {
		width = max(width, letters.Width(tick.label))
	}
	return width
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
