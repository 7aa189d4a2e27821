package table

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Values is a column that was read as numbers, or as labels.
type Values struct {
	// Numbers has NaN where a value is missing, and days since 1970 for dates.
	// It is nil for labels. It may be the table's own slice, and must not be changed.
	Numbers []float64
	// Levels holds the distinct labels: by value if all are numbers or all are dates,
	// and else in Unicode's root collation, whatever the machine's locale.
	Levels []string
	// Codes gives each row's index into Levels, or −1 where its label is missing.
	Codes []int32
	// DateOrder is "dmy", "mdy" or "ymd" if the numbers depend on it.
	DateOrder string
	// Warning tells of a reading that is likely but not certain.
	Warning string
}

// Floats reads a column as numbers, or its dates as days, and refuses any other
// text. If neither the dates nor the table's options show whether the day or the
// month is first, dateOrder does; it may be empty.
func (t *Table) Floats(name, dateOrder string) (Values, error) {
	return t.read(name, dateOrder, false)
}

// Values reads a column as [Table.Floats] does, unless it holds words or is among
// the options' Factors: then as [Table.Labels] does. A few words among numbers
// are refused.
func (t *Table) Values(name string) (Values, error) {
	for _, factor := range t.options.Factors {
		if slices.Equal(matches(t.header, factor), matches(t.header, name)) {
			return t.Labels(name)
		}
	}
	return t.read(name, "", true)
}

func (t *Table) read(name, dateOrder string, labelsAllowed bool) (Values, error) {
	i, err := t.Index(name)
	if err != nil {
		return Values{}, err
	}
	c := &t.columns[i]
	if c.numbers != nil {
		if row := slices.IndexFunc(c.numbers, func(x float64) bool { return math.IsInf(x, 0) }); row >= 0 {
			return Values{}, t.stray(c, row, "a finite number", "")
		}
		return Values{Numbers: c.numbers}, nil
	}
	if c.typed != nil {
		return t.readTyped(c, labelsAllowed)
	}
	values, err := t.readText(c, dateOrder, labelsAllowed)
	t.withoutCodes(values.Numbers)
	if err == nil && values.Warning == "" {
		values.Warning = t.errorCellWarning(c)
	}
	return values, err
}

func (t *Table) readText(c *Column, dateOrder string, labelsAllowed bool) (Values, error) {
	if numbers, ok := t.plainNumbers(c); ok {
		return Values{Numbers: numbers, Warning: t.serialWarning(c, numbers)}, nil
	}
	advice := ""
	if labelsAllowed {
		advice = "; if the column holds labels, list it in `factors` under `data`, or use factor()"
	}
	if row := t.wordAmongNumbers(c); row >= 0 {
		return Values{}, t.stray(c, row, "a finite number", advice)
	}
	text := t.intern(c, t.options.missingNumber, norm.NFC.String)
	switch {
	case mostly(text, cell.IsNumber):
		return t.writtenNumbers(c, text, advice)
	case mostly(text, t.options.isDate):
		return t.days(c, text, dateOrder, advice)
	case labelsAllowed:
		labels := t.labels(c)
		labels.Warning = cmp.Or(timesWarning(c.name, text), labels.Warning)
		return labels, nil
	}
	if truths, ok := truthValues(text.Levels); ok {
		return Values{Numbers: expand(truths, text.Codes)}, nil
	}
	word := slices.IndexFunc(text.Levels, func(s string) bool { return !cell.IsNumber(s) })
	return Values{}, t.stray(c, text.firstRow(word), "a number", "")
}

func (v Values) firstRow(level int) int { return slices.Index(v.Codes, int32(level)) }

// mostly reports whether at least half of the cells, or most of the distinct
// ones, pass a test. The others are then slips rather than labels.
func mostly(text Values, test func(string) bool) bool {
	votes, levels := make([]int, len(text.Levels)), 0
	for i, level := range text.Levels {
		votes[i] = -1
		if test(level) {
			votes[i] = 1
		}
		levels += votes[i]
	}
	cells := 0
	for _, code := range text.Codes {
		if code >= 0 {
			cells += votes[code]
		}
	}
	return cells >= 0 || levels > 0
}

// expand gives each row the number of its level.
func expand(numbers []float64, codes []int32) []float64 {
	out := make([]float64, len(codes))
	for row, code := range codes {
		out[row] = math.NaN()
		if code >= 0 {
			out[row] = numbers[code]
		}
	}
	return out
}

func truthValues(levels []string) ([]float64, bool) {
	numbers := make([]float64, len(levels))
	for i, level := range levels {
		if strings.EqualFold(level, "true") {
			numbers[i] = 1
		} else if !strings.EqualFold(level, "false") {
			return nil, false
		}
	}
	return numbers, true
}

func (o *Options) isDate(s string) bool {
	return cell.IsDate(s) && (o.Rules != FirstRules || !cell.IsRareDate(s))
}

// days reads dates in the one order that suits them all.
func (t *Table) days(c *Column, text Values, fallback, advice string) (Values, error) {
	order := cmp.Or(t.options.DateOrder, cell.DayFirst)
	days, bad := cell.Dates(text.Levels, order)
	if t.options.DateOrder == "" {
		other, otherBad := cell.Dates(text.Levels, cell.MonthFirst)
		switch {
		case bad < 0 && otherBad < 0 && slices.Equal(days, other):
			order = ""
		case bad < 0 && otherBad < 0 && fallback == "":
			level := firstDifference(days, other)
			return Values{}, core.Refuse("%s: the date %q in column %q could have its day or its month first; set `date_order` under `data` to dmy or mdy",
				t.origin.where(text.firstRow(level)), text.Levels[level], c.name)
		case otherBad < 0 && (bad >= 0 || fallback == cell.MonthFirst), bad >= 0 && otherBad > bad:
			days, bad, order = other, otherBad, cell.MonthFirst
		}
	}
	if bad >= 0 {
		return Values{}, t.stray(c, text.firstRow(bad), "a date like the others", advice)
	}
	warning, err := t.inTheirCenturies(c, text, days)
	if err != nil {
		return Values{}, err
	}
	return Values{Numbers: expand(days, text.Codes), DateOrder: order, Warning: warning}, nil
}

func firstDifference(a, b []float64) int {
	for i := range a {
		if a[i] != b[i] {
			return i
		}
	}
	return -1
}

func (t *Table) stray(c *Column, row int, wanted, advice string) error {
	return core.Refuse("%s: column %q holds %q, which is not %s; correct it, or leave the cell empty if the value is missing%s",
		t.origin.where(row), cell.Clip(c.name), cell.Clip(c.cell(row)), wanted, advice)
}
