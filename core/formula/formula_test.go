package formula_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

func TestParseTellsTheParts(t *testing.T) {
	f, err := formula.Parse("cbind(`no. dead`,n-`no. dead`)~âge*体重−1+offset(log(t))+(0+âge|factor(site):id)")
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, "text and group", []string{f.String(), f.Group()},
		"cbind(`no. dead`, n - `no. dead`) ~ âge * 体重 - 1 + offset(log(t)) + (0 + âge | factor(site):id)", "site:id")
	wantEqual(t, "response", f.Response(), "no. dead", "n - `no. dead`")
	wantEqual(t, "columns", f.Columns(), "no. dead", "n", "âge", "体重", "t", "site", "id")
}

func manyNames(n int, sign string) string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("x", i)
	}
	return strings.Join(names, sign)
}

var badFormulas = []struct{ text, want string }{
	{"", "empty"},
	{"y + x", "one ~"},
	{"y ~ x ~ (1|g)", "one ~"},
	{"~ x + (1|g)", "response is missing"},
	{"y = x + (1|g)", "write ~"},
	{"y ~ x + 1|g", "brackets"},
	{"y ~ x:(1|g)", "brackets"},
	{"y ~ x + (1|g", "closing bracket"},
	{"y ~ x + (1|g))", "character 14"},
	{"y ~ x + + (1|g) +", "at its end"},
	{"y ~ body mass + (1|g)", "backticks"},
	{"y ~ 2x + (1|g)", "backticks"},
	{"y ~ d$x + (1|g)", "'$'"},
	{"y ~ `x + (1|g)", "another `"},
	{`y ~ "x" + (1|g)`, "backticks"},
	{"y ~ (1|g + h)", "(1 | g) + (1 | h)"},
	{"y ~ (1|g/log(h))", "name a column"},
	{"y ~ (0||g)", "no effects"},
	{"y ~ (1|" + manyNames(200, "/") + ")", "limit of 100"},
	{"y ~ (1|log(g))", "name a column"},
	{"y ~ (0|g)", "no effects"},
	{"y ~ (offset(x)|g)", "offset"},
	{"y ~ x^2 + (1|g)", "I(x^2)"},
	{"y ~ 2*x + (1|g)", "I()"},
	{"y ~ . + (1|g)", "name the terms"},
	{"y ~ y + (1|g)", "also among the terms"},
	{"y ~ lg(x) + (1|g)", `did you mean "log"`},
	{"y ~ sqrt(x, 2) + (1|g)", "one argument"},
	{"y ~ poly(x, z) + (1|g)", "must be a number"},
	{"y ~ poly(x, 2.5) + (1|g)", "whole number"},
	{"y ~ poly(x, 1e9) + (1|g)", "1 to 20"},
	{"y ~ log(factor(x)) + (1|g)", "term of its own"},
	{"y ~ I(a:b) + (1|g)", "arithmetic"},
	{"y ~ I(poly(x, 2)) + (1|g)", "term of its own"},
	{"y ~ log(ns(x, 2)) + (1|g)", "term of its own"},
	{"y ~ ns(x, 0) + (1|g)", "from 1 to 100"},
	{"y ~ bs(x, df = 2) + (1|g)", "from 3 to 100"},
	{"y ~ ns(x, 4, knots = 1) + (1|g)", "not its df"},
	{"y ~ ns(x, knots = quantile(x)) + (1|g)", "c(2, 5)"},
	{"y ~ s(x) + (1|g)", "ns(x, df = 4)"},
	{"y ~ qnorm(x) + (1|g)", "not supported"},
	{"y ~ rank(x) + (1|g)", `"rank"; the choices are`},
	{"y ~ relevel(a) + (1|g)", "level to put first"},
	{"y ~ ifelse(x > 1, 'a', z) + (1|g)", "two labels"},
	{"y ~ ifelse(x > 1, 2) + (1|g)", "three arguments"},
	{"y ~ ifelse(is.na(x), 0, x) + (1|g)", "only in a subset"},
	{"y ~ I(a %in% b) + (1|g)", "list of labels"},
	{"y ~ !x + (1|g)", "I(!x)"},
	{"y ~ TRUE + (1|g)", "cannot be a term"},
	{"cbind(a) ~ (1|g)", "two counts"},
	{"1 ~ (1|g)", "no column"},
	{"y ~ (1|g) + " + strings.Repeat("(", 100) + "x" + strings.Repeat(")", 100), "limit of 50"},
	{"y ~ (1|g) + " + strings.Repeat("-", 9000) + "x", "limit of 50"},
	{"y ~ (1|g) + " + manyNames(40, "*"), "limit of 1000"},
	{"y ~ (1|g) + (" + manyNames(500, "+") + ")^500", "limit of 1000"},
	{"y ~ (1|g) + " + manyNames(9000, "+"), "limit of 20000"},
}

func TestParseRefuses(t *testing.T) {
	for _, c := range badFormulas {
		t.Run(c.want, func(t *testing.T) {
			_, err := formula.Parse(c.text)
			wantRefusal(t, err, c.want)
		})
	}
}

// FuzzFormula checks that a formula is refused or else can be saved, and that
// its design gives the same data again.
func FuzzFormula(f *testing.F) {
	for _, c := range badFormulas {
		f.Add(c.text[:min(len(c.text), 80)])
	}
	f.Add("log(x) ~ a*poly(z, 2, raw=T) - b/c + offset(z) + (0 + scale(x, 1) | id:c)")
	f.Add("cbind(dose, 10 - dose) ~ (wet + factor(-z > 0) + I(a == 'up'))^2 + (`leaf area` | id)")
	f.Add("b ~ x %in% a + (c | factor(id))")
	f.Add("ifelse(!wet, 'u', 'v') ~ ns(x - mean(x), 3) * ordered(a) + bs(z, knots = 0) + relevel(factor(dose, c(2, 10, 0.5)), 2) + I(dose %in% 1:3) | id")
	f.Add("y ~ x + (x + b || id/a) + (0 + z | c:b)")
	plots := readPlots(f)
	f.Fuzz(func(t *testing.T, text string) {
		built, err := tryBuild(text, plots, formula.Options{})
		if err != nil {
			if !errors.Is(err, core.ErrRefused) {
				t.Fatalf("not a refusal: %v", err)
			}
			return
		}
		again, err := formula.Apply(built.Design, plots)
		if err != nil || !sameNumbers(again, built.Data) {
			t.Fatalf("the saved design %q gives other data: %v", built.Design.Formula, err)
		}
	})
}
