package table

import (
	"math"
	"regexp"
	"strings"
	"sync"
	"time"
)

// format is what a cell's number format adds to the meaning of its number.
type format struct {
	date   bool
	digits int // leading zeros fill a whole number to this width
	// legacyDate is whether release 0.1.0 took it for a date, which went by the text shown.
	legacyDate bool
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
	return format{date: western || eastAsian || thai, legacyDate: western}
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
	for _, token := range formatToken().FindAllString(strings.ToLower(code), -1) {
		if token == ";" { // what follows is for negative numbers, zero and text
			break
		}
		codes.WriteString(codeOf(token))
		shown.WriteString(exampleOf(token))
	}
	has := func(letters string) bool { return strings.ContainsAny(codes.String(), letters) }
	isNumber := has("0#?") && !has("s") // seconds may have decimals
	f := format{date: !isNumber && (has("yd") || has("m") && !has("hs")), legacyDate: lookedLikeDate(shown.String())}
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

// dateText writes a workbook's count of days as a date, with its time unless that is midnight.
func dateText(serial float64, from1904 bool) (text string, ok bool) {
	// Spreadsheets end with the year 9999, and count a 29 February 1900 that never was.
	const lastDay, falseLeapDay = 2_958_465, 60
	if serial < 0 || serial >= lastDay+1 {
		return "", false
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	} else if serial < falseLeapDay {
		epoch = epoch.AddDate(0, 0, 1)
	}
	days, fraction := math.Modf(serial)
	moment := epoch.AddDate(0, 0, int(days)).Add(time.Duration(fraction * float64(24*time.Hour)))
	return strings.TrimSuffix(moment.Round(time.Second).Format(time.DateTime), " 00:00:00"), true
}
