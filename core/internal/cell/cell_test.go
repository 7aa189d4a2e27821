package cell

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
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
