package cell

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

const secondsADay = 86400

var clockPattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?i)(\d{1,4}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?([ap]\.?m\.?)?$`)
})

// Clock reads a time of day or a duration, such as 09:07:00, 9:07 pm or 36:30, as
// days. Two parts are hours and minutes, unless the second has decimals: 1:23.5
// is minutes and seconds.
func Clock(s string) (days float64, ok bool) {
	parts := clockPattern().FindStringSubmatch(s)
	if parts == nil {
		return 0, false
	}
	first, second, third, decimals, half := parts[1], parts[2], parts[3], parts[4], parts[5]
	if third == "" && decimals != "" {
		first, second, third = "0", first, second
	}
	hours, _ := strconv.Atoi(first)
	minutes, _ := strconv.Atoi(second)
	seconds, _ := Plain("0"+third+strings.Replace(decimals, ",", ".", 1), '.')
	if half != "" {
		if hours > 12 {
			return 0, false
		}
		hours %= 12
		if strings.EqualFold(half[:1], "p") {
			hours += 12
		}
	}
	return (float64(hours*3600+minutes*60) + seconds) / secondsADay, true
}

// monthLayouts are the ways to write a month of a year. Stata writes 2021m2, and SAS FEB2021.
var monthLayouts = []string{"2006-1", "2006/1", "1/2006", "1-2006", "2006m1", "2006M1", "2006年1月", "2006-Jan", "2006 Jan",
	"Jan 2006", "January 2006", "Jan-2006", "January-2006", "Jan2006", "Jan-06"}

var quarterOrWeek = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?i)(?:(\d{4})[-/ ]?([qw])(\d\d?)|([qw])(\d\d?)[-/ ](\d{4}))$`)
})

// Period reads a month, a quarter or an ISO week, such as 2021-02, 2021Q1 or
// 2021-W05, as the days from 1970-01-01 to its first day.
func Period(s string) (days float64, ok bool) {
	for _, layout := range monthLayouts {
		if first, err := time.Parse(layout, s); err == nil {
			return float64(first.Unix() / secondsADay), true
		}
	}
	parts := quarterOrWeek().FindStringSubmatch(s)
	if parts == nil {
		return 0, false
	}
	year, _ := strconv.Atoi(parts[1] + parts[6])
	number, _ := strconv.Atoi(parts[3] + parts[5])
	if strings.EqualFold(parts[2]+parts[4], "q") {
		first := time.Date(year, time.Month(3*number-2), 1, 0, 0, 0, 0, time.UTC)
		return float64(first.Unix() / secondsADay), number >= 1 && number <= 4
	}
	// Week 1 is the one that holds 4 January, and starts on Monday.
	fourth := time.Date(year, time.January, 4, 0, 0, 0, 0, time.UTC)
	sinceMonday := (int(fourth.Weekday()) + 6) % 7
	first := fourth.AddDate(0, 0, 7*(number-1)-sinceMonday)
	return float64(first.Unix() / secondsADay), number >= 1 && number <= 53
}
