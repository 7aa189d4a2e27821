package formula_test

import (
	"encoding/csv"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

// TestColumnsAreThoseOfR compares both designs with testdata/model_matrix.R.
func TestColumnsAreThoseOfR(t *testing.T) {
	text, err := os.ReadFile("testdata/model_matrix.csv")
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	type model struct{ side, coding string } // the coding is that of the factor a
	names, sums := map[model][]string{}, map[model][]float64{}
	for _, record := range records[1:] {
		sum, err := strconv.ParseFloat(record[2], 64)
		if err != nil {
			t.Fatal(err)
		}
		m := model{record[0], record[3]}
		names[m], sums[m] = append(names[m], record[1]), append(sums[m], sum)
	}
	plots := readPlots(t)
	for m := range names {
		t.Run(m.side+m.coding, func(t *testing.T) {
			build := func(text string) *formula.Built {
				var o formula.Options
				if m.coding != "" {
					o.Contrasts = map[string]string{"a": m.coding}
				}
				built, err := tryBuild(text, plots, o)
				if err != nil {
					t.Fatal(err)
				}
				return built
			}
			check := func(matrix []float64, got []string, source []int32) {
				wantEqual(t, "names", got, names[m]...)
				if t.Failed() {
					return
				}
				for j, want := range sums[m] {
					sum := 0.0
					for i, row := range source {
						sum += math.Sin(float64(row+1)) * matrix[i*len(got)+j]
					}
					if math.Abs(sum-want) > 1e-10*math.Abs(want) {
						t.Errorf("%s sums to %v, want %v", got[j], sum, want)
					}
				}
			}
			built := build("y ~ (1 | id) + " + m.side)
			check(built.Data.X, built.Data.Fixed, built.Data.Source)
			if len(built.Warnings) == 0 && built.Data.Offset == nil {
				d := build("y ~ (" + m.side + " | id)").Data
				check(d.Z, d.Random, d.Source)
			}
		})
	}
}

func TestRedundantColumns(t *testing.T) {
	const rows = 3000
	column := func(name string, value func(age, noise float64) float64) table.Column {
		values := make([]float64, rows)
		for i := range values {
			values[i] = value(float64(i%11), math.Sin(float64(i)))
		}
		return table.Numbers(name, values)
	}
	data := newTable(t,
		column("y", func(_, noise float64) float64 { return noise * noise }),
		column("id", func(_, noise float64) float64 { return math.Round(9 * noise) }),
		column("age", func(age, _ float64) float64 { return age }),
		column("x", func(_, noise float64) float64 { return noise }),
		column("year", func(age, _ float64) float64 { return 2000 + age }),
		column("seconds", func(_, noise float64) float64 { return 1.7e9 + 5*noise }),
		column("millis", func(age, _ float64) float64 { return 1.7e12 + 10*age }),
		column("rounded", func(_, noise float64) float64 { return math.Round(noise/3*1e8) / 1e8 }),
		column("zero", func(_, _ float64) float64 { return 0 }),
		column("tenth", func(_, _ float64) float64 { return 0.1 }),
	)
	for side, dropped := range map[string][]string{
		"year + I(year^2) + I(year^3)":    nil,
		"seconds * I(age > 4)":            nil,
		"millis + x":                      nil,
		"I(x * 1e6) + I(age * 1e-9)":      nil,
		"x + I(x + age/1e5)":              nil,
		"age + year":                      {"year"},
		"millis + age":                    {"age"},
		"seconds + x":                     {"x"},
		"x + rounded":                     {"rounded"},
		"x + age + I(1e6 * x - age/7)":    {"I(1e+06 * x - age/7)"},
		"zero + tenth + x":                {"zero", "tenth"},
		"I(age > 4) * I(age > 7) + x":     {"I(age > 4)TRUE:I(age > 7)TRUE"},
		"I(age > 4) * I(age < 2) + x":     {"I(age > 4)TRUE:I(age < 2)TRUE"},
		"factor(age) + poly(year, 2) + x": {"poly(year, 2)1", "poly(year, 2)2"},
	} {
		built := build(t, "y ~ "+side+" + (1 | id)", data)
		var named []string
		for _, warning := range built.Warnings {
			named = append(named, strings.Split(warning, `"`)[1])
		}
		wantEqual(t, side, named, dropped...)
	}
	if !sameNumbers(build(t, "y ~ age + year + zero + x + (1 | id)", data).Data, build(t, "y ~ age + x + (1 | id)", data).Data) {
		t.Error("dropping columns differs from leaving them out")
	}
	_, err := tryBuild("y ~ age + (age + year | id)", data, formula.Options{})
	wantRefusal(t, err, `"year" is collinear`)
	_, err = tryBuild("y ~ age + (zero | id)", data, formula.Options{})
	wantRefusal(t, err, `"zero" is zero in every row`)

	for text, want := range map[string]string{
		"y ~ factor(x) + (1 | id)":                                "limit of 1000 for a factor",
		"y ~ (poly(x, 6):poly(age, 6) | id)":                      "limit of 32",
		"y ~ factor(age):factor(id):poly(x, 20) + (1 | id)":       "limit of 2000",
		"y ~ poly(age, 11) + (1 | id)":                            "has 11",
		"y ~ scale(tenth) + (1 | id)":                             "no spread",
		"y ~ I(seconds^20) + (1 | id)":                            "too large",
		"y ~ I(seconds^10):I(millis^10) + (1 | id)":               "too large",
		"y ~ x + offset(log(age)) + (1 | id)":                     "row 1: log(age) is -Inf",
		"sqrt(x) ~ age + (1 | id)":                                "row 5: sqrt(x) is NaN",
		"y ~ agee + (1 | id)":                                     `did you mean "age"`,
		"y ~ I(age == \"old\") + (1 | id)":                        `no level "old"`,
		"cbind(age, log(zero)) ~ I(age == 3 | x > 0) + (1 | id) ": "log(zero)",
	} {
		_, err := tryBuild(text, data, formula.Options{})
		wantRefusal(t, err, want)
	}
}
