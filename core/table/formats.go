package table

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// format is what a cell's number format adds to the meaning of its number.
type format struct {
	date   bool
	digits int // leading zeros fill a whole number to this width
	// shownAsDate is whether [FirstRules] take it for a date, which go by the text shown.
	shownAsDate bool
	// maybeTime marks a built-in format that is a date in Japanese and Korean, and a time in Chinese.
	maybeTime bool
	// decimals counts those of the seconds.
	decimals int
	// unit is a per cent or currency sign, or empty.
	unit string
}

func (w *workbook) readFormats(part string) error {
	if !w.has(part) {
		return nil
	}
	var styles struct {
		Codes []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Cells []struct {
			ID int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	if err := w.unmarshal(part, &styles); err != nil {
		return err
	}
	custom := map[int]format{}
	for _, c := range styles.Codes {
		custom[c.ID] = formatOfCode(c.Code)
	}
	for _, style := range styles.Cells {
		f, isCustom := custom[style.ID]
		if !isCustom {
			f = builtInFormat(style.ID)
		}
		w.formats = append(w.formats, f)
	}
	return nil
}

// builtInFormat knows the formats that a workbook gives by number (ECMA-376, 18.8.30).
func builtInFormat(id int) format {
	western := id >= 14 && id <= 17 || id == 22
	eastAsian := id >= 27 && id <= 31 || id >= 34 && id <= 36 || id >= 50 && id <= 58
	thai := id >= 71 && id <= 74 || id == 77 || id == 81
	f := format{date: western || eastAsian || thai, shownAsDate: western, maybeTime: slices.Contains([]int{34, 35, 52, 53, 55, 56}, id)}
	if id == 9 || id == 10 || id == 67 || id == 68 {
		f.unit = "%"
	}
	return f
}

// isDate says whether a number in the format is a date, under some rules.
func (f format) isDate(serial float64, rules Rules) bool {
	// A workbook does not name its language. But nobody's dates are in its first year, and all times are.
	const firstYear = 366
	switch rules {
	case FirstRules:
		return f.shownAsDate
	case SecondRules:
		return f.date
	}
	return f.date && (!f.maybeTime || serial >= firstYear)
}

// formatToken splits a format code into text that is shown as it stands, settings in
// brackets, words, runs of one code, and single signs.
var formatToken = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?s)"[^"]*"|[\\_*].|\[[^\]]*\]|general|standard|am/pm|a/p|y+|m+|d+|h+|s+|.`)
})

// formatOfCode reads a code such as mm/yyyy. It is a date's if it has a year, a day or a
// month and no digits; m is the minute beside hours or seconds. A time stays a number.
func formatOfCode(code string) format {
	var codes, shown strings.Builder
	unit := ""
	for _, token := range formatToken().FindAllString(strings.ToLower(code), -1) {
		if token == ";" { // what follows is for negative numbers, zero and text
			break
		}
		codes.WriteString(codeOf(token))
		shown.WriteString(exampleOf(token))
		unit = cmp.Or(unit, unitOf(token))
	}
	has := func(letters string) bool { return strings.ContainsAny(codes.String(), letters) }
	isNumber := has("0#?") && !has("s") // seconds may have decimals
	f := format{date: !isNumber && (has("yd") || has("m") && !has("hs")), shownAsDate: lookedLikeDate(shown.String())}
	if has("s") {
		f.decimals = strings.Count(codes.String(), "0")
	}
	f.unit = unit
	if strings.Trim(codes.String(), "0") == "" && shown.Len() == codes.Len() {
		f.digits = codes.Len()
	}
	return f
}

// codeOf returns a token if it stands for a part of the value, and else "".
func codeOf(token string) string {
	elapsed := strings.HasPrefix(token, "[") && strings.Trim(token, "[hms]") == ""
	switch {
	case elapsed:
		return "hs"
	case token == "general" || token == "standard":
		return "#"
	case strings.Trim(token, "ymdhs0#?.,") == "":
		return strings.Trim(token, ".,")
	}
	return ""
}

// unitOf returns the per cent or currency sign of a token, as in "$" or [$€-407].
func unitOf(token string) string {
	if token == "%" {
		return token
	}
	if sign := cell.Currency(strings.TrimPrefix(token, "[$")); sign != 0 && token[0] != '_' {
		return string(sign)
	}
	return ""
}

// exampleOf returns what a token might show.
func exampleOf(token string) string {
	switch {
	case strings.HasPrefix(token, "mmm"):
		return "jan"
	case strings.HasPrefix(token, "ddd"):
		return "mon"
	case codeOf(token) != "":
		return "1"
	case strings.ContainsAny(token[:1], "[_*"):
		return ""
	}
	return strings.Trim(token, `"\`)
}

var shownAsDate = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\d[-/]\d|\d\.\d+\.\d|\d[年月]|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)`)
})

func lookedLikeDate(shown string) bool {
	isFraction := strings.Count(shown, "/") == 1 && strings.Trim(shown, "1/ -") == ""
	return shownAsDate().MatchString(shown) && !isFraction
}

// momentOf returns the moment of a workbook's count of days.
func momentOf(serial float64, from1904 bool) (_ time.Time, ok bool) {
	// Spreadsheets end with the year 9999, and count a 29 February 1900 that never was.
	const lastDay, falseLeapDay = 2_958_465, 60
	if serial < 0 || serial >= lastDay+1 {
		return time.Time{}, false
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	} else if serial < falseLeapDay {
		epoch = epoch.AddDate(0, 0, 1)
	}
	days, fraction := math.Modf(serial)
	return epoch.AddDate(0, 0, int(days)).Add(time.Duration(fraction * float64(24*time.Hour))), true
}

// dateText writes a moment as a date, with its time unless that is midnight.
func (f format) dateText(moment time.Time, rules Rules) string {
	// Filling a column with a series of times leaves errors of a few milliseconds, and the
	// 15 digits of a count of days resolve 10 microseconds.
	const drift, finest = 10 * time.Millisecond, 10 * time.Microsecond
	step := time.Millisecond
	switch {
	case rules != CurrentRules, f.decimals == 0 && moment.Sub(moment.Round(time.Second)).Abs() < drift:
		step = time.Second
	case f.decimals > len("000"):
		step = finest
	}
	return strings.TrimSuffix(moment.Round(step).Format(time.DateTime+".99999"), " 00:00:00")
}
