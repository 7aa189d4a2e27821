package formula_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

// randomTerms words each term of the data as its factor, its count of levels and its columns.
func randomTerms(d *core.Data) string {
	terms := []string{fmt.Sprint(d.Factor, " ", len(d.Groups), " ", d.Random)}
	for _, further := range d.Further {
		terms = append(terms, fmt.Sprint(further.Factor, " ", len(further.Levels), " ", further.Random))
	}
	return strings.ReplaceAll(strings.Join(terms, "; "), "(Intercept)", "1")
}

// TestRandomTermsAreThoseOfLme4 holds the terms to lFormula's cnms, in the order written.
func TestRandomTermsAreThoseOfLme4(t *testing.T) {
	plots := readPlots(t)
	for side, want := range map[string]string{
		"(1 | b) + (x | id)":                "b 2 [1]; id 3 [1 x]",
		"(1 | id/a)":                        "id 3 [1]; id:a 9 [1]",
		"(x | id/a/b)":                      "id 3 [1 x]; id:a 9 [1 x]; id:a:b 18 [1 x]",
		"(1 | id/(a/b))":                    "id 3 [1]; id:a 9 [1]; id:a:b 18 [1]",
		"(1 | id:c/a)":                      "id:c 6 [1]; id:c:a 18 [1]",
		"(1 | id/a) + (1 | id/b)":           "id 3 [1]; id:a 9 [1]; id:b 6 [1]",
		"(1 | interaction(a, b)) + (1|b:a)": "a:b 6 [1]",
		"(x * z || id)":                     "id 3 [1]; id 3 [x]; id 3 [z]; id 3 [x:z]",
		"(0 + x + poly(z, 2) || id)":        "id 3 [x]; id 3 [poly(z, 2)1 poly(z, 2)2]",
		"(x || id/b)":                       "id 3 [1]; id 3 [x]; id:b 6 [1]; id:b 6 [x]",
		"(0 + x | id) + (1 | id)":           "id 3 [x]; id 3 [1]",
		"(1 || id)":                         "id 3 [1]",
	} {
		built := build(t, "y ~ x + "+side, plots)
		if got := randomTerms(built.Data); got != want || built.Warnings != nil {
			t.Errorf("%s gives %s and the warnings %q, want %s", side, got, built.Warnings, want)
		}
	}
	for side, want := range map[string]string{"(b || id)": "id 3 [1]; id 3 [bno byes]", "(x | id) + (z | id)": "id 3 [1 x]; id 3 [1 z]"} {
		built := build(t, "y ~ "+side, plots)
		wantEqual(t, side, []string{randomTerms(built.Data)}, want)
		wantWarning(t, built, "overlaps")
	}
	_, err := tryBuild("y ~ (1 | id) + (x + I(2 * x) | a)", plots, formula.Options{})
	wantRefusal(t, err, `"I(2 * x)" is collinear`, "effects on a")
}

// rowsOf words each row as its levels and, after each, its row of that term's Z.
func rowsOf(d *core.Data) (rows []string) {
	for j, group := range d.Groups {
		for i := d.Start[j]; i < d.Start[j+1]; i++ {
			row := group
			for _, further := range d.Further {
				label, q := "?", len(further.Random)
				if further.Level[i] != core.NoLevel {
					label = further.Levels[further.Level[i]]
				}
				row += fmt.Sprint(" ", label, further.Z[i*q:(i+1)*q])
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func TestFurtherTermsFollowTheirRows(t *testing.T) {
	built := build(t, "y ~ (1 | school/pupil) + (0 + x | item)", parseCSV(t, `school,pupil,item,x,y
B,1,u,1,1
A,2,v,2,2
A,1.0,v,3,3
A,3,NA,4,4
A,,w,5,5
A,1,u,6,6
`))
	wantEqual(t, "rows", rowsOf(built.Data), "A A:1[1] u[6]", "A A:1[1] v[3]", "A A:2[1] v[2]", "B B:1[1] u[1]")
	wantEqual(t, "y", built.Data.Y, 6, 3, 2, 1)
	wantEqual(t, "items", built.Data.Further[1].Levels, "u", "v")
	wantEqual(t, "dropped", []int{built.DroppedRows}, 2)

	wantEqual(t, "new rows", rowsOf(apply(t, built, "school,pupil,item,x\nA,9,u,1\nC,1,,2\n,1,new,3\nB,,v,4\nB,1,v,\n")),
		"A A:9[1] u[1]", "B ?[1] v[4]", "C C:1[1] ?[2]", " ?[1] new[3]")
	wantEqual(t, "no factors", rowsOf(apply(t, built, "item,x\nv,7\n")), " ?[1] v[7]")
}
