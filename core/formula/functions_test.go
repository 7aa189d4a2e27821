package formula_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

func TestKnotsAreRsAndAreKept(t *testing.T) {
	rows := parseCSV(t, "id,x,y\n1,1,1\n1,2,NA\n1,4,3\n2,7,2\n2,NA,2\n2,11,5\n3,16,1\n3,22,NA\n3,5,4\n")
	built := build(t, "y ~ 0 + ns(x, 2) + I(x - mean(x)) + (1 | id)", rows)
	// R counts the rows that lack only y: attributes(ns(c(1, 2, 4, 7, 11, 16, 22, 5), 2)).
	wantEqual(t, "knots", built.Design.Knots["ns(x, 2)"], 1, 6, 22)
	wantEqual(t, "mean", []float64{built.Design.Constants["mean(x)"]}, 8.5)

	// Beyond its boundaries a natural spline is straight.
	far := apply(t, build(t, "y ~ 0 + ns(x, 2) + (1 | id)", rows), "x\n22\n30\n38\n").X
	for j := range 2 {
		if bend := far[j] - 2*far[2+j] + far[4+j]; math.Abs(bend) > 1e-12 || far[j] == far[2+j] {
			t.Errorf("column %d is %v", j, far)
		}
	}

	tied := parseCSV(t, "id,x,y\n1,0,1\n1,0,2\n1,0,3\n2,0,2\n2,8,2\n2,9,5\n3,16,1\n")
	wantEqual(t, "tied knots", build(t, "y ~ ns(x, 3) + (1 | id)", tied).Design.Knots["ns(x, 3)"], 0, 1, 8, 16)
	for text, want := range map[string]string{"ns(x, 2)": "too few distinct", "bs(x, knots = 20)": "between its boundaries, 0 and 16"} {
		_, err := tryBuild("y ~ "+text+" + (1 | id)", tied, formula.Options{})
		wantRefusal(t, err, want)
	}
}

func TestContrastsAndBaselinesAreChecked(t *testing.T) {
	for want, o := range map[string]formula.Options{
		`did you mean "helmert"`: {Contrasts: map[string]string{"a": "helmart"}},
		"write factor(x)":        {Contrasts: map[string]string{"x": "sum"}},
		`no column "aa"`:         {Contrasts: map[string]string{"aa": "sum"}},
		"keep one":               {Baselines: map[string]string{"a": "Mid"}},
	} {
		_, err := tryBuild("y ~ relevel(a, 'up') + x + (1 | id)", readPlots(t), o)
		wantRefusal(t, err, want)
	}
	wantWarning(t, build(t, "y ~ relevel(factor(x), 2) + (1 | id)", parseCSV(t, "id,x,y\n1,0,1\n1,1,2\n2,2,3\n")), `the baseline is "1"`)
}

func TestARandomTermNeedsNoBrackets(t *testing.T) {
	plots := readPlots(t)
	for bare, bracketed := range map[string]string{"y ~ 1 | id": "y ~ 1 + (1 | id)", "y ~ 1 + x | id": "y ~ (x | id)"} {
		built := build(t, bare, plots)
		if !sameNumbers(built.Data, build(t, bracketed, plots).Data) || (len(built.Warnings) > 0) != (len(built.Data.Random) > 1) {
			t.Errorf("%s is not %s, or has the warnings %q", bare, bracketed, built.Warnings)
		}
	}
}

const visits = "id,age,sex,seen,day,y\n1,8,M,TRUE,2024-01-01,1\n1,10,M,FALSE,2024-02-01,2\n2,NA,F,TRUE,2024-03-01,3\n2,12,,TRUE,2024-04-01,4\n3,14,F,TRUE,2024-05-01,NA\n"

func buildWhere(text, test string, rows *table.Table) (*formula.Built, error) {
	f, err := formula.Parse(text)
	if err == nil {
		f, err = f.Where(test)
	}
	if err != nil {
		return nil, err
	}
	return f.Build(rows, formula.Options{})
}

// TestSubset holds the rows to those of R's subset(), less the last, which has no y.
func TestSubset(t *testing.T) {
	rows := parseCSV(t, visits)
	for test, want := range map[string]string{
		`age > 8 & sex == "M"`: "[2] 0", `age > 8`: "[2 4] 1", `age < 9 | sex == "F"`: "[1 3] 1", `sex != "M"`: "[3] 1",
		`!(sex %in% c("M"))`: "[3 4] 1", `!is.na(age) & !is.na(sex)`: "[1 2] 1", `seen`: "[1 3 4] 1", `!seen`: "[2] 0",
		`day >= "2024-03-01"`: "[3 4] 1", `age < mean(age)`: "[1 2] 0", `abs(scale(age)) < 1`: "[2 4] 0", `id %in% 1:2 & TRUE`: "[1 2 3 4] 0",
	} {
		built, err := buildWhere("y ~ (1 | id)", test, rows)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(built.Data.Y, " ", built.DroppedRows); got != want {
			t.Errorf("%s gives the rows and the drops %s, want %s", test, got, want)
		}
		again, err := formula.ApplyWith(built.Design, rows, formula.ApplyOptions{Subset: true})
		if err != nil || !slices.Equal(slices.DeleteFunc(again.Y, math.IsNaN), built.Data.Y) {
			t.Errorf("%s gives other rows the second time: %v", test, err)
		}
		wantEqual(t, "new rows", apply(t, built, "id\n7\n").Groups, "7")
	}
	for test, want := range map[string]string{
		`age`: "not true or false", `age > 99`: "no row", `sex == "m"`: `did you mean "M"`, `agee > 1`: `no column "agee"`,
		`age = 8`: "== to compare", `sex == M`: "sex", `age >`: `subset "age >", at its end`, `3`: "names no column",
	} {
		_, err := buildWhere("y ~ (1 | id)", test, rows)
		wantRefusal(t, err, want)
	}
}

func TestASubsetIsAFileOfItsRows(t *testing.T) {
	const text = "y ~ ns(x, 3) + scale(z) + I(x > mean(x)) + b + (1 | id)"
	plots := readPlots(t)
	parts, err := plots.Split("c")
	if err != nil {
		t.Fatal(err)
	}
	built, err := buildWhere(text, `c == "q"`, plots)
	if err != nil || !sameNumbers(built.Data, build(t, text, parts[1].Table).Data) {
		t.Errorf("the data differ: %v", err)
	}
}
