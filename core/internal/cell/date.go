package cell

import (
	"regexp"
	"strings"
	"sync"
	"time"
)

// The orders in which a date such as 01/02/2024 can be read.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

// datePattern splits a date into three parts and an optional time of day.
var datePattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\d{1,4}|[A-Za-z]{3,9})[-/., ]{1,2}(\d{1,2}|[A-Za-z]{3,9})[-/., ]{1,2}(\d{1,4})(?:(?:T|,? )(\d{1,2}:\d\d.*))?$`)
})

var clockLayouts = []string{"15:04:05", "15:04:05Z07:00", "15:04", "15:04:05Z0700", "15:04:05Z07",
	"15:04Z07:00", "15:04:05 Z07:00", "15:04:05 Z0700", "15:04:05 UTC", "3:04:05 PM", "3:04 PM"}

// Date reads a date, with or without a time, as days since 1970-01-01 UTC. The
// order matters only where neither a month's name nor a leading year of four
// digits shows it.
func Date(s, order string) (days float64, ok bool) {
	const longest = 64
	if len(s) < len("1/2/03") || len(s) > longest {
		return 0, false
	}
	parts := splitDate(s)
	if parts == nil {
		s = inCommonForm(s)
		parts = splitDate(s)
	}
	if parts == nil {
		return 0, false
	}
	date, ok := calendarDay(parts[1], parts[2], parts[3], order)
	if spaced := s[len(parts[1])] == ' '; !ok || spaced && !isName(parts[1]) && !isName(parts[2]) {
		return 0, false
	}
	days = float64(date.Unix() / secondsADay)
	if parts[4] == "" {
		return days, true
	}
	midnight := time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, layout := range clockLayouts {
		if clock, err := time.Parse(layout, strings.ToUpper(parts[4])); err == nil {
			return days + clock.Sub(midnight).Seconds()/secondsADay, true
		}
	}
	return 0, false
}

// rareForm is a way to write dates that datePattern does not know, with its rewriting.
type rareForm struct {
	pattern *regexp.Regexp
	common  string
}

var rareForms = sync.OnceValue(func() []rareForm {
	return []rareForm{
		// SAS and Stata: 12OCT2023:09:07:00, 12oct2023, 2023OCT12.
		{regexp.MustCompile(`^(\d\d?-?[A-Za-z]{3}-?\d{2,4}):(\d\d?:)`), "${1} ${2}"},
		{regexp.MustCompile(`^(\d{1,4})([A-Za-z]{3})(\d{2,4})\b`), "${1}-${2}-${3}"},
		// Long dates: Thursday, 12th October 2023.
		{regexp.MustCompile(`^(?i)(mon|tues?|wed|wednes|thu|thurs|fri|sat|satur|sun)(day)?,? `), ""},
		{regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b`), "${1}"},
		{regexp.MustCompile(`^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]`), "${1}-${2}-${3}"},
	}
})

func inCommonForm(s string) string {
	if !strings.ContainsAny(s, "0123456789") {
		return s
	}
	for _, form := range rareForms() {
		s = form.pattern.ReplaceAllString(s, form.common)
	}
	return s
}

// IsRareDate reports whether s is a date in a form that the oldest saved fits take for a label.
func IsRareDate(s string) bool { return splitDate(s) == nil && IsDate(s) }

// splitDate matches datePattern. ISO timestamps, which come by the million, go without it.
func splitDate(s string) []string {
	if len(s) > 13 && s[4] == '-' && s[7] == '-' && (s[10] == 'T' || s[10] == ' ') && s[13] == ':' {
		return []string{s, s[:4], s[5:7], s[8:10], s[11:]}
	}
	return datePattern().FindStringSubmatch(s)
}

func isName(part string) bool { return part[0] > '9' }

func calendarDay(first, second, third, order string) (time.Time, bool) {
	day, month, year := first, second, third
	switch {
	case isName(first):
		month, day = first, second
	case len(first) == 4, order == YearFirst && len(third) != 4:
		year, day = first, third
	case order == MonthFirst && !isName(second):
		month, day = first, second
	}
	yearLayout := "2006"
	if len(year) == 2 {
		yearLayout = "06"
	}
	for _, monthLayout := range []string{"1", "Jan", "January"} {
		if date, err := time.Parse(yearLayout+" "+monthLayout+" 2", year+" "+month+" "+day); err == nil {
			return date, true
		}
	}
	return time.Time{}, false
}

// Dates reads every label as a date in one order. It returns the index of the
// first label that is not one, or −1.
func Dates(labels []string, order string) (days []float64, bad int) {
	for i, label := range labels {
		day, ok := Date(label, order)
		if !ok {
			return nil, i
		}
		days = append(days, day)
	}
	return days, -1
}

// IsDate reports whether s is a date with its day or its month first, or its year in full.
func IsDate(s string) bool {
	_, ok := Date(s, DayFirst)
	if !ok {
		_, ok = Date(s, MonthFirst)
	}
	return ok
}
