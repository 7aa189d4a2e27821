package table_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/ranef-project/ranef/core/table"
)

var noOptions table.Options

func TestARepeatedNameMattersOnlyIfItIsUsed(t *testing.T) {
	const text = "ok,y,ok\nyes,1,no\nno,2,no\n"
	for _, kept := range [][]string{nil, {"y"}} {
		wantColumns(t, parse(t, text, table.Options{Columns: kept}), "[1 2]", "y")
	}
	wantRefusal(t, text, table.Options{Columns: []string{"y", "OK"}}, "line 1", "columns 1 and 3")
}

func TestMixedUnitsAreAmbiguous(t *testing.T) {
	shares := column(",", "12.5%", "12.5", "0")
	wantRefusal(t, shares, noOptions, "line 3", `"12.5%"`, "`percent`")
	wantRefusal(t, column(";", "50", "12,5 ％"), noOptions, "line 2", "`percent`")
	wantColumns(t, parse(t, shares, table.Options{Percent: "all"}), "[0.125 0.125 0]", "y")
	wantColumns(t, parse(t, shares, table.Options{Percent: "marked"}), "[0.125 12.5 0]", "y")
	wantColumns(t, parse(t, shares, table.Options{Rules: table.SecondRules}), "[0.125 12.5 0]", "y")
	wantColumns(t, parse(t, column(",", "12.5%", "0", "NA"), noOptions), "[0.125 0 NaN]", "y")

	prices := column(",", "$5", "7", "(¥600)")
	wantRefusal(t, prices, noOptions, "line 4", `"$5"`, "`currency`")
	wantColumns(t, parse(t, prices, table.Options{Currency: "same"}), "[5 7 -600]", "y")
	wantColumns(t, parse(t, column(",", "¥5", "7", "￥6"), noOptions), "[5 7 6]", "y")
}

func daysOf(dates ...string) string {
	var days []float64
	for _, date := range dates {
		day, _ := time.Parse(time.DateOnly, date)
		days = append(days, float64(day.Unix()/86400))
	}
	return fmt.Sprint(days)
}

func TestTwoDigitYearsAcrossACenturyAreAmbiguous(t *testing.T) {
	births := column(",", "25/03/50", "25/03/68", "25/03/79")
	for _, text := range []string{births, column(",", "25/03/1955", "25/03/56"), column(",", "25MAR65", "25MAR99", "25MAR05")} {
		wantRefusal(t, text, noOptions, "`first_year`")
	}
	wantColumns(t, parse(t, births, table.Options{FirstYear: 1930}), daysOf("1950-03-25", "1968-03-25", "1979-03-25"), "y")
	wantColumns(t, parse(t, births, table.Options{Rules: table.SecondRules}), daysOf("2050-03-25", "2068-03-25", "1979-03-25"), "y")
	wantColumns(t, parse(t, column(",", "25/03/1850", "25/03/29"), table.Options{FirstYear: 1930}), daysOf("1850-03-25", "2029-03-25"), "y")
	wantColumns(t, parse(t, column(",", "25/03/98", "25/03/03"), noOptions), daysOf("1998-03-25", "2003-03-25"), "y")
	wantColumns(t, parse(t, column(",", "25/03/1920", "25/03/2020"), noOptions), daysOf("1920-03-25", "2020-03-25"), "y")

	if _, err := parse(t, column(",", "Mar-50", "Mar-79"), noOptions).Numeric("y", ""); !strings.Contains(fmt.Sprint(err), "`first_year`") {
		t.Errorf("months gave %v", err)
	}
	if values, _ := parse(t, column(",", "25/03/67", "25/03/68"), noOptions).Values("y"); !strings.Contains(values.Warning, "2068") {
		t.Errorf("dates in the future gave the warning %q", values.Warning)
	}
}

func TestCodesFarFromTheRestAreAmbiguous(t *testing.T) {
	for cells, isCode := range map[string]bool{
		"9.4 11.8 -999 10.2": true, "9.4 11.8 9999 10.2": true, "-1.5 2 -99.9": true, "1 5 99": true, "1 5 -9": true,
		"1 5 -998 -999": true, "0 52000 -99": true, "3 8 777 999": true,
		"18 60 99": false, "20 800 999": false, "-700 300 -999": false, "-12 4 -9": false, "0 99 99": false, "1 5 -1000": false, "1 2 9": false,
	} {
		refusal := func(o table.Options) error {
			rows := parse(t, column(",", strings.Fields(cells)...), o)
			values, err := rows.Values("y")
			check(t, err)
			return rows.CheckCodes("y", values.Numbers, []int32{0, 1, 2, 3}, func(float64) bool { return false })
		}
		if err := refusal(noOptions); strings.Contains(fmt.Sprint(err), "`missing`") != isCode {
			t.Errorf("%s gave %v", cells, err)
		}
		for _, settled := range []table.Options{{Missing: []string{"NA"}}, {Rules: table.SecondRules}} {
			if err := refusal(settled); err != nil {
				t.Errorf("%s gave %v", cells, err)
			}
		}
	}
	wantColumns(t, parse(t, column(",", "1.5", "-99.90", "−99.9"), table.Options{Missing: []string{"-99.9"}}), "[1.5 NaN NaN]", "y")
}

func TestOnlyARowThatSumsUpTheOthersIsLeftOut(t *testing.T) {
	const above = "grade,x,y\nPoor,1,10.25\nGood,2,14.5\nFair,4,12.75\nTop,5,11.25\n"
	for footer, rows := range map[string]int{
		"Average,2,13.5":    5,
		"Total,4,11.5":      5,
		"Average,3,13.5":    5,
		"All,2,100":         5,
		"Average,3,12.1875": 4,
		"Mean,,12.19":       4,
		"Total,12,48.75":    4,
		"Total:,4,49":       4,
		"Total,,":           4,
		"Gesamt,12,48.75":   4,
		"Total,12,48.75\nMean,3,12.19\nSD,1.83,1.85": 4,
		"Average,2,13.5\nTotal,14,62.25":             5,
	} {
		got := parse(t, above+footer, noOptions)
		values, err := got.Values("y")
		if left := strings.Count(above+footer, "\n") - rows; err != nil || len(values.Numbers) != rows || len(got.Warnings()) != left {
			t.Errorf("%q leaves %v, with %q and %v", footer, values.Numbers, got.Warnings(), err)
		}
	}
	for _, footer := range []string{"Total,20,60.5", "Average,3,12", "Mean,1,12.1875"} {
		wantRefusal(t, above+footer, noOptions, "line 6", "`last_row`")
		for setting, rows := range map[string]int{"data": 5, "totals": 4} {
			if got := parse(t, above+footer, table.Options{LastRow: setting}).Len(); got != rows {
				t.Errorf("%q as %s leaves %d rows", footer, setting, got)
			}
		}
	}
	wantColumns(t, under(t, parse(t, above+"Average,2,13.5", noOptions), table.SecondRules), "[1 2 4 5]", "x")
	wantColumns(t, under(t, parse(t, above+"Gesamt,12,48.75", noOptions), table.SecondRules), "[1 2 4 5 12]", "x")
}

// styled is a workbook's cell, with the code or the number of its format.
type styled struct{ value, format any }

func bookOf(t *testing.T, cells ...styled) string {
	book := excelize.NewFile()
	check(t, book.SetSheetRow("Sheet1", "A1", &[]any{"id", "y"}))
	var styles strings.Builder
	for i, c := range cells {
		place := fmt.Sprint("B", i+2)
		check(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{"a", c.value}))
		style, err := book.NewStyle(&excelize.Style{Font: &excelize.Font{Size: float64(10 + i)}})
		check(t, err, book.SetCellStyle("Sheet1", place, place, style))
		id, isBuiltIn := c.format.(int)
		if !isBuiltIn {
			id = 200 + i
		}
		fmt.Fprintf(&styles, `<xf numFmtId="%d"/>`, id)
	}
	var codes strings.Builder
	for i, c := range cells {
		fmt.Fprintf(&codes, `<numFmt numFmtId="%d" formatCode='%v'/>`, 200+i, c.format)
	}
	return repacked(t, saved(t, book), "xl/styles.xml", fmt.Appendf(nil, `<styleSheet><numFmts>%s</numFmts><cellXfs><xf/>%s</cellXfs></styleSheet>`, &codes, &styles))
}

func TestAWorkbooksTimesKeepTheirFractions(t *testing.T) {
	const unixEpoch, fine = 25569, "yyyy-mm-dd hh:mm:ss.000"
	at := func(seconds float64, format any) styled { return styled{unixEpoch + seconds/86400, format} }
	rows := parse(t, bookOf(t, at(0.004, fine), at(1.25, fine), at(2.5, 22), at(3599.996, 22)), noOptions)
	for rules, want := range map[table.Rules][]float64{table.CurrentRules: {0.004, 1.25, 2.5, 3600}, table.SecondRules: {0, 1}} {
		values, err := under(t, rows, rules).Values("y")
		check(t, err)
		for i, seconds := range want {
			if got := values.Numbers[i] * 86400; math.Abs(got-seconds) > 1e-9 {
				t.Errorf("got %v seconds, want %v", got, seconds)
			}
		}
	}
}

// ECMA-376 (18.8.30) makes these formats times in Chinese, and dates in Japanese and Korean.
func TestEastAsianFormatsAreTimesOrDates(t *testing.T) {
	for _, id := range []int{34, 35, 52, 53, 55, 56} {
		wantColumns(t, parse(t, bookOf(t, styled{0.25, id}, styled{1.5, id}), noOptions), "[0.25 1.5]", "y")
		wantColumns(t, parse(t, bookOf(t, styled{25600, id}), noOptions), "[31]", "y")
	}
}

func TestAWorkbooksFormatsDoNotHideMixedUnits(t *testing.T) {
	shares := bookOf(t, styled{0.125, 10}, styled{12.5, 0})
	wantRefusal(t, shares, noOptions, "row 3", "`percent`")
	wantColumns(t, parse(t, shares, table.Options{Percent: "all"}), "[0.125 0.125]", "y")
	wantColumns(t, under(t, parse(t, shares, table.Options{Percent: "all"}), table.SecondRules), "[0.125 12.5]", "y")
	wantColumns(t, parse(t, bookOf(t, styled{0.125, "0.0%"}, styled{0.5, 0}), noOptions), "[0.125 0.5]", "y")
	wantColumns(t, parse(t, bookOf(t, styled{0.125, 9}, styled{"50%", 0}), noOptions), "[0.125 0.5]", "y")
	wantRefusal(t, bookOf(t, styled{5, `"$"#,##0`}, styled{600, `[$¥-411]#,##0`}), noOptions, "row 3", "`currency`")
	wantColumns(t, parse(t, bookOf(t, styled{5, `[$€-407]0`}, styled{6, `[$-409]0`}, styled{7, `0 "€"`}), noOptions), "[5 6 7]", "y")
}

func TestDatesThatLostTheirFormatAreNoticed(t *testing.T) {
	for name, warns := range map[string]bool{"Visit date": true, "income": false} {
		values, err := parse(t, "id,"+name+"\na,44199\nb,44210\n", noOptions).Values(name)
		if err != nil || values.Numbers[0] != 44199 || (values.Warning != "") != warns {
			t.Errorf("%s gave %+v, %v", name, values, err)
		}
	}
}
