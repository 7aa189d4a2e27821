package specs_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// fitFile fits a normal model to a file with the text, under further keys of a spec.
func fitFile(t *testing.T, text, formula, keys string) (*specs.Result, error) {
	spec := must(specs.Parse([]byte("family: normal\nse: observed\nreml: true\n" + keys)))
	spec.Formula, spec.Data.Path = formula, filepath.Join(t.TempDir(), "rows.csv")
	if err := os.WriteFile(spec.Data.Path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return spec.Fit(t.Context(), specs.Env{})
}

// The value is lme4's.
func TestColumnsThatAreNotUsedMayShareAName(t *testing.T) {
	result := must(fitFile(t, string(must(os.ReadFile("testdata/repeated-header.csv"))), "y ~ x + (1 | g)", ""))
	if got := result.Best().LogLik; math.Abs(got+102.367) > 1e-3 {
		t.Errorf("the log-likelihood is %v", got)
	}
	twice := must(table.Parse(strings.NewReader("g,x,g\ns01,1,s02\n"), "new", table.Options{}))
	if _, err := must(inference.Open(&result.Document, 0, specs.Builtin())).Data(twice); !strings.Contains(fmt.Sprint(err), "duplicate") {
		t.Errorf("new rows with two columns of groups gave %v", err)
	}
}

const coded = "g,x,form,y\na,1,1.1,9.5\na,2,1.10,10\na,-999,1.2,12\nb,1,1.2,13\nb,2,1.1,12.5\nb,4,1.10,15\nc,1,1.10,8\nc,3,1.2,9\nc,4,1.1,11\n"

func TestACodeStopsAFitUnlessTheSpecKnowsOfIt(t *testing.T) {
	const model = "y ~ x + (1 | g)"
	for _, c := range []struct {
		formula, keys string
		rows          int
	}{
		{model, "", 0},
		{"y ~ 1 + (1 | g)", "subset: x < 4", 0},
		{model, "data: {missing: [NA, -999]}", 8},
		{model, "data: {missing: [NA]}", 9},
		{model, "data: {missing: []}", 9},
		{model, "subset: x > 0", 8},
		{"y ~ I(x == -999) + (1 | g)", "", 9},
	} {
		result, err := fitFile(t, coded, c.formula, c.keys)
		switch {
		case c.rows == 0 && !strings.Contains(fmt.Sprint(err), `line 4: column "x" holds -999`):
			t.Errorf("%v gave %v", c, err)
		case c.rows > 0 && (err != nil || result.Rows != c.rows):
			t.Errorf("%v gave %v, or other rows", c, err)
		}
	}
}

func TestLevelsSayWhetherTwoSpellingsAreOneNumber(t *testing.T) {
	const model = "y ~ factor(form) + (1 | g)"
	if _, err := fitFile(t, coded, model, ""); !strings.Contains(fmt.Sprint(err), "`levels`") {
		t.Errorf("got %v", err)
	}
	for listed, want := range map[string][]string{"[1.1, 1.2]": {"1.1", "1.2"}, "[1.1, 1.2, 1.10]": {"1.1", "1.2", "1.10"}} {
		result := must(fitFile(t, coded, model, "data: {levels: {form: "+listed+"}}"))
		if got := result.Design.Levels["factor(form)"]; !slices.Equal(got, want) || len(result.Warnings) > 0 {
			t.Errorf("%s gives the levels %q, with %q", listed, got, result.Warnings)
		}
	}
}

// The second release saved this fit, of a file that now is refused for each of its columns. Never write it again.
func TestAnOldFitStillReadsItsOwnData(t *testing.T) {
	const path = "testdata/version2-guessed.csv"
	document := must(inference.ReadDocument("testdata/version2-guessed.json"))
	saved := must(inference.Open(document, 0, specs.Builtin()))
	for _, options := range []table.Options{{}, inference.TableOptions(document, path)} {
		got := must(saved.Solution(t.Context(), must(table.Read(path, options)), optimizers.Settings{})).LogLik
		if math.Abs(got-saved.Fit.LogLik) > 1e-6 {
			t.Errorf("its rows give the log-likelihood %v, want %v", got, saved.Fit.LogLik)
		}
	}
}

func TestNewRowsKeepTheKeysThatSayWhatCellsMean(t *testing.T) {
	result := must(fitFile(t, coded, "y ~ 1 + (1 | g)", "data: {first_year: 1930, percent: all, currency: same, last_row: data}"))
	document := new(core.Document)
	if err := json.Unmarshal(must(json.Marshal(result)), document); err != nil {
		t.Fatal(err)
	}
	if got := inference.TableOptions(document, "new.csv"); got.FirstYear != 1930 || got.Percent != "all" || got.Currency != "same" || got.LastRow != "" {
		t.Errorf("got %+v", got)
	}
}
