package formula

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/table"
)

// Formulas whose nesting is judged, two by two, against the ranks of their columns.
var nestedTerms = []string{
	"1", "x", "0 + x", "scale(x)", "0 + scale(x)", "log(x)", "x + I(x^2)", "I(x^2)", "poly(x, 2)", "0 + poly(x, 2)", "poly(x, 3, raw = TRUE)",
	"ns(x, df = 2)", "ns(x, df = 3)", "ns(x, df = 4)", "bs(x, df = 4)", "I(x > 4)", "dose", "factor(dose)", "poly(dose, 2)",
	"a", "0 + a", "a + b", "a * b", "b * a", "a:b", "a / b", "a + x", "a * x", "a:x", "a * poly(x, 2)", "a * b * x", "a * factor(dose)", "a * dose", "x * dose",
}

func TestNestAgreesWithTheRanksOfTheColumns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := "id,y,a,b,dose,x\n"
	for i := range 120 {
		text += fmt.Sprintf("%d,%d,a%d,b%d,%d,%.3f\n", i%10, i, random.IntN(3), random.IntN(2), 1+random.IntN(4), 1+8*random.Float64())
	}
	rows, err := table.Parse(strings.NewReader(text), "rows.csv", table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var built []*Built
	var columns [][]column
	for _, terms := range nestedTerms {
		f, err := Parse("y ~ " + terms + " + (1 | id)")
		if err != nil {
			t.Fatal(err)
		}
		b, err := f.Build(rows, Options{})
		if err != nil {
			t.Fatal(err)
		}
		// Rows are sorted by their covariates, and so in another order under each formula.
		own := make([]column, len(b.Data.Fixed))
		for j := range own {
			own[j].values = make([]float64, rows.Len())
			for i, source := range b.Data.Source {
				own[j].values[source] = b.Data.X[i*len(own)+j]
			}
		}
		built, columns = append(built, b), append(columns, own)
	}
	for n, narrow := range built {
		for w, wide := range built {
			want := !slices.Contains(redundant(slices.Concat(columns[w], columns[n]))[len(columns[w]):], false)
			got, err := Nest(narrow.Design, wide.Design)
			// That two centred columns have the same centre is a fact of the data.
			hidden := nestedTerms[n] == "0 + scale(x)" && nestedTerms[w] == "0 + poly(x, 2)"
			if err != nil || got.Fixed != (want && !hidden) {
				t.Errorf("%s within %s: %v, %v; the ranks say %v", nestedTerms[n], nestedTerms[w], got.Fixed, err, want)
			}
		}
	}
}
