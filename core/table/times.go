package table

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// timeKind is a kind of time that is not a date. A column of them is as often meant
// for a factor as for a number, so it is a number only when asked.
type timeKind struct {
	name, unit string
	hasYear    bool
	read       func(string) (days float64, ok bool)
}

var timeKinds = []timeKind{
	{"times", "days (multiply by 24 for hours)", false, cell.Clock},
	{"months, quarters or weeks", "the day on which each starts, as for a date", true, cell.Period},
}

// timeKindOf returns the kind of most of a column's cells.
func timeKindOf(text Values) (kind timeKind, found bool) {
	for _, kind := range timeKinds {
		if len(text.Levels) > 0 && mostly(text, kind.holds) {
			return kind, true
		}
	}
	return timeKind{}, false
}

func (k timeKind) holds(s string) bool {
	_, ok := k.read(s)
	return ok
}

// timesWarning tells that a column of times is about to be a factor, and gives the way out.
func timesWarning(column string, text Values) string {
	kind, found := timeKindOf(text)
	if !found {
		return ""
	}
	example := text.Levels[slices.IndexFunc(text.Levels, kind.holds)]
	return fmt.Sprintf("column %q holds %s, such as %q, and was read as a factor; to make it a number, write as.numeric(%[1]s), which gives %[4]s, or write factor(%[1]s) to keep it so",
		cell.Clip(column), kind.name, example, kind.unit)
}

// Numeric reads a column as [Table.Floats] does, and also reads times, in days: 06:00
// is 0.25, and a month, a quarter or a week is the date of its first day.
func (t *Table) Numeric(name, dateOrder string) (Values, error) {
	values, refusal := t.Floats(name, dateOrder)
	i, err := t.Index(name)
	if refusal == nil || err != nil {
		return values, refusal
	}
	c := &t.columns[i]
	if c.typed != nil && c.numbers == nil {
		if values, ok := c.typed.asNumeric(); ok {
			return values, nil
		}
		return Values{}, refusal
	}
	text := t.intern(c, t.options.missingNumber, norm.NFC.String)
	kind, found := timeKindOf(text)
	if !found {
		return Values{}, refusal
	}
	days := make([]float64, len(text.Levels))
	for level, label := range text.Levels {
		day, ok := kind.read(label)
		if !ok {
			return Values{}, t.stray(c, text.firstRow(level), "a time like the others", "")
		}
		days[level] = day
	}
	warning := ""
	if kind.hasYear {
		warning, err = t.inTheirCenturies(c, text, days)
		if err != nil {
			return Values{}, err
		}
	}
	return Values{Numbers: expand(days, text.Codes), Warning: cmp.Or(warning, t.errorCellWarning(c))}, nil
}
