package formula_test

import (
	"testing"

	"github.com/ranef-project/ranef/core/formula"
)

func TestNewRowsGetTheFitsBreaksAndCombinations(t *testing.T) {
	rows := parseCSV(t, "id,x,a,dose,y\n1,0,p,8,1\n1,3,q,8,2\n2,5,p,10,3\n2,6,q,10,4\n3,9,p,8,5\n3,12,q,8,NA\n")
	// The row that lacks only y counts, as in R: cut(c(0, 3, 5, 6, 9, 12), 3).
	built := build(t, "y ~ 0 + cut(x, 3) + (1 | id)", rows)
	wantEqual(t, "levels", built.Design.Levels["cut(x, 3)"], "(-0.012,4]", "(4,8]", "(8,12]")
	wantEqual(t, "columns", apply(t, built, "x\n4\n4.001\n12\n").X, 1, 0, 0, 0, 1, 0, 0, 0, 1)
	_, err := formula.Apply(built.Design, parseCSV(t, "x\n1\n13\n"))
	wantRefusal(t, err, "line 3", "x is 13, which is in no interval")
	built.Design.Breaks = nil
	_, err = formula.Apply(built.Design, rows)
	wantRefusal(t, err, "damaged")

	built = build(t, "y ~ 0 + interaction(a, dose) + (1 | id)", rows)
	wantEqual(t, "levels", built.Design.Levels["interaction(a, dose)"], "p.8", "q.8", "p.10", "q.10")
	wantEqual(t, "columns", apply(t, built, "a,dose\nq,10.0\n").X, 0, 0, 0, 1)

	built, err = tryBuild("y ~ interaction(a, dose) + (1 | id)", rows, formula.Options{Baselines: map[string]string{"a": "q"}})
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, "levels", built.Design.Levels["interaction(a, dose)"], "q.8", "p.8", "q.10", "p.10")

	built, err = tryBuild(`cut(y, c(0, 2, 4, 9), c("low", "mid", "high")) ~ (1 | id)`, rows, formula.Options{Categories: formula.OrderedCategories})
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, "categories", built.Design.Categories, "low", "mid", "high")
}

func TestCutAndInteractionAreChecked(t *testing.T) {
	rows := parseCSV(t, "id,x,a,b,y\n1,0,p.q,r,1\n1,0,p,q.r,2\n2,0,p,r,3\n2,6,p,r,4\n")
	for term, want := range map[string]string{
		"cut(x)": "needs its breaks", "cut(x, 2.5)": "c(-Inf, 2.5, Inf)", "cut(x, y)": "must be as in", "cut(x, c(0, 6))": "include.lowest",
		"cut(x, c(1, 1, 9))": "both 1", "cut(x, quantile(x))": "both 0", "cut(x, quantile(y))": "must be as in", "cut(x, seq(0, 1, 0))": "must be as in",
		`cut(x, 2, "a")`: "2 intervals and 1 labels", "cut(x, 2, y)": "or FALSE", "cut(a, 2)": `"a"`, "log(cut(x, 2))": "cannot be computed with",
		"cut(log(x - 1), c(-Inf, Inf))": "has no value", "cut(x, seq(0, 9, length.out = 3))": "must be as in",
		"interaction(a, b)": `label "p.q.r"`, "interaction(sep = 'a')": "must start with", "interaction(a, sep = '_', b)": "must start with",
		"interaction(a, log(x))": "not a finite number", "interaction(a, cut(log(x - 1), 1:2))": "has no value",
		"I(x % 2)": "write %%", "I(y %% x)": "not a finite number", "qlogis(x)": "not a finite number", "np.log(x)": "write log",
		"patsy(x)": "for the Python package",
	} {
		t.Run(term, func(t *testing.T) {
			_, err := tryBuild("y ~ (1 | id) + "+term, rows, formula.Options{})
			wantRefusal(t, err, want)
		})
	}
}

func TestAVariableFromPythonKeepsItsNameInASavedFit(t *testing.T) {
	rows := parseCSV(t, "id,x,a,y\n1,1,p,1\n1,3,q,2\n2,5,p,3\n2,7,q,4\n")
	built := build(t, "y ~ patsy(factor(a), `C(a)`) + patsy(scale(x, scale = FALSE), `center(x)`) + (1 | id)", rows)
	wantEqual(t, "names", built.Data.Fixed, "(Intercept)", "C(a)[T.q]", "center(x)")
	wantEqual(t, "columns", apply(t, built, "a,x\nq,10\n").X, 1, 1, 6)
}
