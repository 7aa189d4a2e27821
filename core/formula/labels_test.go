package formula_test

import (
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

func wantWarning(t *testing.T, built *formula.Built, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(built.Warnings, "\n"), part) {
			t.Errorf("the warnings %q lack %q", built.Warnings, part)
		}
	}
}

func buildWith(t *testing.T, text, rows string, o formula.Options) *formula.Built {
	t.Helper()
	built, err := tryBuild(text, parseCSV(t, rows), o)
	if err != nil {
		t.Fatal(err)
	}
	return built
}

const spellings = "id,y,f\n308,+,échec\n308.0,-,succès\n1e+05,+,.a\n100000,-,échec\n9.0,+,succès\n"

func TestSpellingsOfAWholeNumberAreOneGroup(t *testing.T) {
	built := build(t, "y ~ (1 | id)", parseCSV(t, spellings))
	wantEqual(t, "groups", built.Data.Groups, "9", "308", "100000")
	wantEqual(t, "response", built.Design.ResponseLevels, "-", "+")
	wantEqual(t, "warnings", built.Warnings)
	wantEqual(t, "new rows", apply(t, built, "id\n308.00\n1E+05\n").Groups, "308", "100000")

	for _, pair := range [][2]string{{"007", "7"}, {"1.10", "1.1"}, {"1E5", "100000"}} {
		apart := build(t, "y ~ (1 | id)", parseCSV(t, "id,y\n"+pair[0]+",1\n"+pair[1]+",2\nM1,3\n"))
		wantEqual(t, "start", apart.Data.Start, 0, 1, 2, 3)
		wantWarning(t, apart, `"`+pair[0]+`" and "`+pair[1]+`"`)
	}
	long := build(t, "y ~ (1 | id)", parseCSV(t, "id,y\n12345678901234567890,1\n12345678901234567891,2\n"))
	wantEqual(t, "warnings of long IDs", long.Warnings)
}

func TestADesignOfTheFirstRulesKeepsItsOrderAndGroups(t *testing.T) {
	old, err := parseCSV(t, spellings).Under(table.FirstRules)
	if err != nil {
		t.Fatal(err)
	}
	built := build(t, "y ~ f + (1 | id)", old)
	wantEqual(t, "groups", built.Data.Groups, "9.0", "308", "308.0", "100000", "1e+05")
	wantEqual(t, "response", built.Design.ResponseLevels, "+", "-")
	wantEqual(t, "levels", built.Design.Levels["f"], ".a", "succès", "échec")
	if !sameNumbers(apply(t, built, spellings), built.Data) {
		t.Error("the design gives its own rows other numbers")
	}
	d, err := formula.ApplyWith(built.Design, parseCSV(t, "id,f\n9,.a\n9.0,.a\n308,.a\n308.0,.a\n"), formula.ApplyOptions{Groups: built.Data.Groups})
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, "known groups", d.Groups, "9.0", "308", "308.0")
}

func TestListedLevels(t *testing.T) {
	const rows = "id,dose,arm,ill\n1,2,b,well\n1,10,a,infected\n2,0.50,c,well\n2,2,c,well\n3,2,a,well\n"
	listed := func(levels map[string][]string) formula.Options { return formula.Options{Levels: levels} }
	built := buildWith(t, "ill ~ dose + (1 | id)", rows, listed(map[string][]string{
		"ill": {"well", "infected"}, "dose": {"10", "5", "0.5", "2"}, "arm": {"c", "b", "a"}}))
	wantEqual(t, "terms", built.Data.Fixed, "(Intercept)", "dose0.5", "dose2")
	wantEqual(t, "y", built.Data.Y, 0, 1, 0, 0, 0)
	wantWarning(t, built, `"5" is listed`, `"arm", which is not a factor`)
	wantEqual(t, "new rows", apply(t, built, "dose\n0.5\n").X, 1, 1, 0)

	for want, levels := range map[string]map[string][]string{
		`line 2: arm has the level "b"`: {"arm": {"c", "a"}},
		`"a" twice`:                     {"arm": {"a", "b", "c", "a"}},
		`no column "armm"`:              {"armm": {"a"}},
	} {
		_, err := tryBuild("ill ~ arm + (1 | id)", parseCSV(t, rows), listed(levels))
		wantRefusal(t, err, want)
	}
}

func TestTimesAreFactorsUntilAsked(t *testing.T) {
	rows := parseCSV(t, "id,y,clock,month,sas\n1,1,06:00:00,1970-02,02JAN1970\n1,2,18:00:00,1970-03,01FEB1970\n")
	wantEqual(t, "dates", build(t, "y ~ 0 + sas + (1 | id)", rows).Data.X, 1, 31)
	for column, want := range map[string][]float64{"clock": {0.25, 0.75}, "month": {31, 59}} {
		wantWarning(t, build(t, "y ~ "+column+" + (1 | id)", rows), "as.numeric("+column+")")
		wantEqual(t, "warnings", build(t, "y ~ factor("+column+") + (1 | id)", rows).Warnings)
		wantEqual(t, column, build(t, "y ~ 0 + as.numeric("+column+") + (1 | id)", rows).Data.X, want...)
	}
}
