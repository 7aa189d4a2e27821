package formula

import (
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Times are taken to the millisecond, of which a float64 of days holds a thousandth.
const (
	secondLength = 1000
	dayLength    = 86400 * secondLength
)

// timeUnits lists units of time with their milliseconds, the longest first.
var timeUnits = []struct {
	name   string
	length int64
}{{"day", dayLength}, {"hour", 3600 * secondLength}, {"minute", 60 * secondLength}, {"second", secondLength}, {"millisecond", 1}}

// inSteps counts a correlation's dates or times of day in a step that suits them. In days, the
// correlation of rows a minute apart would be too near zero to write.
func (f *frame) inSteps(column core.Column) core.Column {
	switch {
	case !slices.Contains(f.formula.errorColumns.times, column.Name):
	case !f.learning:
		column.Step = core.FindColumn(f.design.Columns, column.Name, false).Step
	case f.holdsTimes(column.Name):
		column.Step = stepOf(column.Values, f.data.Start)
	}
	if step := column.Step; step != nil && step.Seconds*secondLength != dayLength {
		origin, length := math.Round(step.Origin*secondLength), math.Round(step.Seconds*secondLength)
		column.Values = each(column.Values, func(days float64) float64 { return (math.Round(days*dayLength) - origin) / length })
	}
	return column
}

// holdsTimes says whether a column that was read as days was written as dates or times, and not as numbers.
func (f *frame) holdsTimes(column string) bool {
	index, err := f.table.Index(column)
	if err != nil {
		return false
	}
	text := f.table.Cell(f.data.SourceRow(0), index)
	_, isClock := cell.Clock(text)
	_, isPeriod := cell.Period(text)
	return !cell.IsNumber(text) && (cell.IsDate(text) || isClock || isPeriod)
}

// stepOf chooses the step of some groups' times. It is the schedule's own where the rows keep to
// one of less than a day, and otherwise the longest unit that is at most twice a usual gap.
func stepOf(days []float64, start []int) *core.Step {
	// Rows keep to a schedule if a usual gap is at most this many of its steps.
	const mostSteps = 10
	gaps := gapsOf(days, start)
	usual, divisor := int64(dayLength), int64(0)
	if len(gaps) > 0 {
		usual = gaps[len(gaps)/2]
	}
	for _, gap := range slices.Compact(gaps) {
		for gap != 0 {
			divisor, gap = gap, divisor%gap
		}
	}
	scheduled := divisor < dayLength && usual <= mostSteps*divisor
	for _, unit := range timeUnits {
		switch {
		case scheduled && divisor%unit.length == 0:
			return newStep(divisor/unit.length, unit.name, divisor, slices.Min(days))
		case !scheduled && unit.length <= 2*usual:
			return newStep(1, unit.name, unit.length, slices.Min(days))
		}
	}
	return nil
}

// gapsOf returns the milliseconds between each group's distinct times, in rising order.
func gapsOf(days []float64, start []int) (gaps []int64) {
	for j, first := range start[:len(start)-1] {
		times := slices.Sorted(slices.Values(days[first:start[j+1]]))
		for i := 1; i < len(times); i++ {
			if gap := int64(math.Round(times[i]*dayLength) - math.Round(times[i-1]*dayLength)); gap > 0 {
				gaps = append(gaps, gap)
			}
		}
	}
	slices.Sort(gaps)
	return gaps
}

// newStep returns a step of some units, which is that many milliseconds long. Short steps
// count from the earliest time, so that rows which keep to them have whole numbers.
func newStep(count int64, unit string, length int64, earliest float64) *core.Step {
	step := &core.Step{Name: strconv.FormatInt(count, 10) + " " + unit, Seconds: float64(length) / secondLength}
	if count > 1 {
		step.Name += "s"
	}
	if length < dayLength {
		step.Origin = math.Round(earliest*dayLength) / secondLength
	}
	return step
}
