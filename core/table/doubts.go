package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// This file finds the columns whose cells each can be read, but which together have two meanings.

// The values of [Options.Percent] and [Options.Currency].
const (
	percentAll    = "all"
	percentMarked = "marked"
	currencySame  = "same"
)

// inOneUnit returns the numbers of a column's levels, and refuses them if their units may differ.
func (t *Table) inOneUnit(c *Column, text Values, numbers []float64) ([]float64, error) {
	if t.options.Rules != CurrentRules {
		return numbers, nil
	}
	both := func(a, b int) string {
		return fmt.Sprintf("%s: column %q holds %q, and elsewhere %q", t.origin.where(text.firstRow(a)), cell.Clip(c.name), text.Levels[a], text.Levels[b])
	}
	percent := slices.IndexFunc(text.Levels, cell.IsPercent)
	priced := slices.IndexFunc(text.Levels, func(s string) bool { return cell.Currency(s) != 0 })
	for level, label := range text.Levels {
		sign, bare := cell.Currency(label), percent >= 0 && !cell.IsPercent(label)
		switch {
		case numbers[level] == 0: // which is the same in any unit
		case sign != 0 && sign != cell.Currency(text.Levels[priced]) && t.options.Currency != currencySame:
			return nil, core.Refuse("%s; convert them to one currency, or set `currency` under `data` to same if both signs stand for one", both(level, priced))
		case bare && t.options.Percent == percentAll:
			numbers[level] /= 100
		case bare && t.options.Percent != percentMarked:
			return nil, core.Refuse("%s; set `percent` under `data` to all if the numbers without %% are percentages too, or to marked if they are not", both(level, percent))
		}
	}
	return numbers, nil
}

func dayOf(days float64) time.Time { return time.Unix(int64(math.Floor(days))*secondsADay, 0).UTC() }

const secondsADay = 86400

// hasShortYear says whether a date is written without its century. A time zone may move it into another year.
func hasShortYear(label string, days float64) bool {
	year := dayOf(days).Year()
	return !slices.ContainsFunc([]int{year, year - 1, year + 1}, func(y int) bool { return strings.Contains(label, fmt.Sprintf("%04d", y)) })
}

// inTheirCenturies settles the two-digit years of a column's levels, which were read as 1969 to 2068.
func (t *Table) inTheirCenturies(c *Column, text Values, days []float64) (warning string, err error) {
	if t.options.Rules != CurrentRules || len(days) == 0 {
		return "", nil
	}
	if first := t.options.FirstYear; first != 0 {
		for level, label := range text.Levels {
			if day := dayOf(days[level]); hasShortYear(label, days[level]) {
				year := first + ((day.Year()-first)%100+100)%100
				days[level] += float64((day.AddDate(year-day.Year(), 0, 0).Unix() - day.Unix()) / secondsADay)
			}
		}
		return "", nil
	}
	earliest, latest := floats.MinIdx(days), floats.MaxIdx(days)
	from, to := dayOf(days[earliest]).Year(), dayOf(days[latest]).Year()
	doubt := func(level int) string {
		return fmt.Sprintf("%s: the year of %q in column %q would be %d", t.origin.where(text.firstRow(level)), text.Levels[level], cell.Clip(c.name), dayOf(days[level]).Year())
	}
	const remedy = "set `first_year` under `data` to the earliest that a year of two digits may be, such as 1930"
	// Within half a century, as from 98 to 03, no other reading brings the dates closer together.
	scattered := from/100 != to/100 && to-from > 50
	switch {
	case scattered && hasShortYear(text.Levels[latest], days[latest]):
		return "", core.Refuse("%s, and that of %q %d; %s", doubt(latest), text.Levels[earliest], from, remedy)
	case to > time.Now().Year() && hasShortYear(text.Levels[latest], days[latest]):
		return doubt(latest) + "; if it is not, " + remedy, nil
	}
	return "", nil
}

// serialWarning tells of a column that is named as dates are, and holds what a spreadsheet
// leaves of them once their format is lost.
func (t *Table) serialWarning(c *Column, numbers []float64) string {
	const from, to, unixEpoch = 10_000, 60_000, 25_569 // the days of 1927, 2064 and 1970
	name := strings.ToLower(c.name)
	if t.options.Rules != CurrentRules || !slices.ContainsFunc([]string{"date", "datum", "fecha"}, func(word string) bool { return strings.Contains(name, word) }) {
		return ""
	}
	if least, greatest := rangeOf(numbers, func(float64) bool { return true }); least < from || greatest > to || greatest < unixEpoch {
		return ""
	}
	return fmt.Sprintf("column %q was read as numbers, but they look like a spreadsheet's days since 1900; dates count from 1970, so save it as dates if new rows or other columns have them", cell.Clip(c.name))
}

// codePattern matches the numbers that surveys and instruments write for a missing value,
// such as −9, 99, −777, 9998 and −999.9.
var codePattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(-9|-?(9+[6-9]|99+\.9+|88+|77+))$`)
})

func isCode(x float64) bool {
	const least = 9
	return math.Abs(x) >= least && codePattern().MatchString(strconv.FormatFloat(x, 'f', -1, 64))
}

// withoutCodes makes missing the numbers that are among the options' codes, however they are spelt.
func (t *Table) withoutCodes(numbers []float64) {
	for _, mark := range t.options.Missing {
		if code, ok := cell.Number(mark, '.'); ok && isCode(code) && t.options.Rules == CurrentRules {
			for row, x := range numbers {
				if x == code {
					numbers[row] = math.NaN()
				}
			}
		}
	}
}

// CheckCodes refuses a number, such as −999, that looks like a code for a missing value and lies
// far from the column's others. Numbers are those of some rows, and a code that is among
// the expected is let be. So is every one once the options list the marks of a missing value.
func (t *Table) CheckCodes(name string, numbers []float64, rows []int32, expected func(code float64) bool) error {
	if t.options.Missing != nil || t.options.Rules != CurrentRules || t.origin.headerLine == 0 {
		return nil
	}
	least, greatest := rangeOf(numbers, func(float64) bool { return true })
	codes := slices.DeleteFunc([]float64{least, greatest}, func(x float64) bool { return !isCode(x) || expected(x) })
	if len(codes) == 0 {
		return nil
	}
	// Codes come in families, such as −999 and −998, or −99 and 9999.
	least, greatest = rangeOf(numbers, func(x float64) bool { return math.Abs(x) < math.Min(math.Abs(codes[0]), 77) || !isCode(x) })
	for _, code := range codes {
		if liesApart(code, least, greatest) {
			text := formatNumber(code)
			return core.Refuse("%s: column %q holds %s, far from its other values (%s to %s); set `missing` under `data` to [NA, %[3]s] if it marks a missing value, or to [NA] if it is data",
				t.origin.where(int(rows[slices.Index(numbers, code)])), cell.Clip(name), text, formatNumber(least), formatNumber(greatest))
		}
	}
	return nil
}

// rangeOf returns the least and the greatest of the numbers that pass a test. NaN is neither.
func rangeOf(numbers []float64, counts func(float64) bool) (least, greatest float64) {
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, x := range numbers {
		if x < least && counts(x) {
			least = x
		}
		if x > greatest && counts(x) {
			greatest = x
		}
	}
	return least, greatest
}

// liesApart says whether a code is no plausible member of a range.
func liesApart(code, least, greatest float64) bool {
	width, gap := greatest-least, max(least-code, code-greatest)
	switch {
	case !(width > 0): // A column of two values may be coded in any way.
		return false
	case code <= -99 && least >= 0: // the one negative number of an amount
		return true
	case code > 0 && code < 100: // Skewed counts reach these by chance.
		return gap > 2*width
	}
	return gap > width
}
