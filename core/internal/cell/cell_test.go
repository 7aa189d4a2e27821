package cell

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

func checkPlain(t *testing.T, s string) {
	want, err := strconv.ParseFloat(s, 64)
	wantOK := err == nil && strings.Trim(s, "0123456789.eE+-") == ""
	got, ok := Plain(s, '.')
	if ok != wantOK || ok && math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("Plain(%q) = %v, %v; want %v, %v", s, got, ok, want, wantOK)
	}
}

func TestPlainRoundsAsStrconvDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		digits := strconv.FormatUint(random.Uint64()>>random.IntN(24), 10)
		point := random.IntN(len(digits) + 1)
		checkPlain(t, digits[:point]+"."+digits[point:])
		whole := 1<<52 + random.Uint64N(1<<52) // the floats here are the whole numbers
		checkPlain(t, fmt.Sprintf("-%d.%s", whole, []string{"5", "499", "501"}[random.IntN(3)]))
	}
}

func FuzzPlain(f *testing.F) {
	for _, s := range []string{"", "-", ".", "-0", "+.5", "5.", "1e5", "1e", "1E-400", "1e999", "1e1_0", "Inf", "0x10", "1234567/", "1234567:8", "1.2.3"} {
		f.Add(s)
	}
	f.Fuzz(checkPlain)
}

func TestNumber(t *testing.T) {
	none := math.NaN()
	for s, want := range map[string][2]float64{ // with a decimal point, and with a comma
		"1,234.5": {1234.5, none}, "1.234,5": {none, 1234.5}, "1,234": {1234, 1.234}, "0,234": {none, 0.234},
		"1\u00a0234,5": {none, 1234.5}, "1’234.5": {1234.5, none}, "12,34,567": {1234567, none}, "1,23": {none, 1.23},
		"−2.5": {-2.5, none}, "(1,200.5)": {-1200.5, none}, "25-": {-25, -25}, "１２．５": {12.5, none},
		"-$1,200.50": {-1200.5, none}, "12,5 €": {none, 12.5}, "12.3%": {0.123, none}, "1,5e3": {none, 1500},
		"1 2": {none, none}, "10²": {none, none}, "--1": {none, none}, "10-12": {none, none}, "<5": {none, none},
		"1,234 567": {none, none}, "31.01.2024": {none, none}, "192.168.1.100": {none, none},
	} {
		for i, decimal := range []byte{'.', ','} {
			if got, ok := Number(s, decimal); ok == math.IsNaN(want[i]) || ok && got != want[i] {
				t.Errorf("Number(%q, %q) = %v, %v; want %v", s, decimal, got, ok, want[i])
			}
		}
	}
}

func TestDate(t *testing.T) {
	const day = 19754 // as.numeric(as.Date("2024-02-01")) in R
	for _, c := range []struct {
		text, order string
		want        float64
	}{
		{"2024-02-01", MonthFirst, day}, {"2024/2/1", DayFirst, day}, {"01.02.2024", DayFirst, day},
		{"2/1/24", MonthFirst, day}, {"24-02-01", YearFirst, day}, {"1-Feb-24", MonthFirst, day},
		{"February 1, 2024", DayFirst, day}, {"2024-02-01 06:00:00", DayFirst, day + 0.25},
		{"2024-02-01T14:00:00.000+02:00", DayFirst, day + 0.5}, {"2/1/2024 6:00 pm", MonthFirst, day + 0.75},
		{"1969-12-31", DayFirst, -1},
	} {
		if got, ok := Date(c.text, c.order); !ok || got != c.want {
			t.Errorf("Date(%q, %s) = %v, %v; want %v", c.text, c.order, got, ok, c.want)
		}
	}
	for _, s := range []string{"2023-02-29", "13/13/2024", "1.2.3", "2024-02-01 25:00", "lot 1 24", "10 12 14", "Feb 2024"} {
		if IsDate(s) {
			t.Errorf("%q is taken for a date", s)
		}
	}
}

func TestDatesOfOtherPrograms(t *testing.T) {
	const day = 19642 // as.numeric(as.Date("2023-10-12")) in R
	for text, want := range map[string]float64{
		"12OCT2023": day, "12oct2023": day, "12OCT23": day, "2OCT2023": day - 10, "2023OCT12": day, "12OCT2023:06:00:00": day + 0.25,
		"12oct2023 18:00:00": day + 0.75, "12-OCT-23:06:00": day + 0.25, "Thursday, October 12th, 2023": day, "2023年10月12日": day,
	} {
		if got, ok := Date(text, DayFirst); !ok || got != want || !IsRareDate(text) {
			t.Errorf("Date(%q) = %v, %v; want %v", text, got, ok, want)
		}
	}
	for _, text := range []string{"12ABC2023", "32OCT2023", "12OCT2023b", "Monday"} {
		if IsDate(text) {
			t.Errorf("%q is taken for a date", text)
		}
	}
}

func TestTimesAndPeriods(t *testing.T) {
	for text, seconds := range map[string]float64{"09:07:00": 32820, "9:07": 32820, "12:30 AM": 1800, "1:00 p.m.": 46800, "36:00": 129600, "1:23.5": 83.5} {
		if got, ok := Clock(text); !ok || got != seconds/86400 {
			t.Errorf("Clock(%q) = %v, %v", text, got, ok)
		}
	}
	const february = 18659 // as.numeric(as.Date("2021-02-01")) in R, a Monday
	for text, want := range map[string]float64{"2021-02": february, "2/2021": february, "FEB2021": february, "Feb-21": february,
		"2021m2": february, "2021-W05": february, "2021Q2": february + 59, "Q1 2021": february - 31} {
		if got, ok := Period(text); !ok || got != want {
			t.Errorf("Period(%q) = %v, %v", text, got, ok)
		}
	}
}

func TestWholeNumber(t *testing.T) {
	for label, want := range map[string]string{"308.0": "308", "308,00": "308", "-3.0": "-3", "0.0": "0", "1e+05": "100000", "1.2E+07": "12000000", "1234.000": "1234"} {
		if got := WholeNumber(label, 0); got != want {
			t.Errorf("%s is %s, want %s", label, got, want)
		}
	}
	for _, label := range []string{"007", "007.0", "1.10", "1E5", "12e+3", "1.25e+01", "1.000", "1,000", "3.", "M1.0", "1e+999"} {
		if got := WholeNumber(label, 0); got != label {
			t.Errorf("%s is changed to %s", label, got)
		}
	}
}

func TestOrder(t *testing.T) {
	for _, want := range []string{"- +", "<5 10+", "échec succès", "a A ä b Ö z", "-1 2 10", "31/01/2024 01/02/2024", "31OCT2023 01NOV2023"} {
		labels := strings.Fields(want)
		slices.Reverse(labels)
		if got := strings.Join(Arrange(labels, nil, Order(labels)), " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAlphanumericOrderIsTheRootCollation(t *testing.T) {
	const letters = "019abzABZ" + separators
	random := rand.New(rand.NewPCG(1, 2))
	labels := make([]string, 2000)
	for i := range labels {
		for range 1 + random.IntN(4) {
			labels[i] += string(letters[random.IntN(len(letters))])
		}
	}
	got := Arrange(labels, nil, alphanumericOrder(labels))
	collate.New(language.Und).SortStrings(labels)
	if !slices.Equal(got, labels) {
		t.Error("the orders differ")
	}
}
