package table_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/table"
)

// column writes a file whose column y holds the cells, in quotes.
func column(separator string, cells ...string) string {
	text := "id" + separator + "y\n"
	for _, cell := range cells {
		text += fmt.Sprintf("a%s%q\n", separator, cell)
	}
	return text
}

func TestValues(t *testing.T) {
	for text, want := range map[string]string{
		column(",", "1", "", "NA", "NaN", ".", "#N/A"):    "[1 NaN NaN NaN NaN NaN]",
		column(",", "1.234", "2.345"):                     "[1.234 2.345]",
		column("\t", "1.234", "2.345"):                    "[1.234 2.345]",
		column(";", "1,234", "2,345"):                     "[1.234 2.345]",
		column(";", "1.234", "2.5"):                       "[1.234 2.5]",
		column("\t", "1,234", "1,234,567"):                "[1234 1.234567e+06]",
		"x;y\n0,5;1.234\n1;900\n":                         "[1234 900]",
		"x\ty\n0.5\t1,234\n1\t900\n":                      "[1234 900]",
		"x;y\n0.5;1.234\n1;900\n":                         "[1.234 900]",
		column(",", "low", "high", "0", "None", "NA"):     `["low" "high" "0" "None" ""]`,
		column(",", "1970-01-03", "", "1970-01-01 12:00"): "[2 NaN 0.5]",
		column(",", "02/01/1970", "31/01/1970"):           "[1 30]",
		column(",", "02/01/1970", "01/31/1970"):           "[31 30]",
	} {
		wantColumns(t, parse(t, text, table.Options{}), want, "y")
	}
}

func TestDoubtIsNeverSilent(t *testing.T) {
	none := table.Options{}
	wantRefusal(t, column(",", "1", "2", "oops", "4"), none, "line 4", `"oops"`, "`factors`")
	wantRefusal(t, column(",", "oops", "2", "3", "4"), none, "line 2", `"oops"`)
	wantRefusal(t, column(",", "1", "<LOD", "<LOD", "<LOD", "4"), none, "line 3", `"<LOD"`)
	wantRefusal(t, column(",", "1", "-Inf"), none, "line 3", `"-Inf"`)
	wantRefusal(t, column(",", "1", "1e999"), none, "line 3", `"1e999"`)
	wantRefusal(t, column(";", "1,5", "2.5", "3,5"), none, "line 3", `"2.5"`, "`decimal`")
	wantRefusal(t, column(",", "2024-01-31", "soon", "2024-02-01"), none, "line 3", `"soon"`)
	wantRefusal(t, column(",", "31/01/2024", "01/31/2024"), none, "line 3", "date")

	for _, text := range []string{column(";", "900", "1.234"), column("\t", "900", "1,234")} {
		wantRefusal(t, text, none, "line 3", "`decimal`")
	}
	wantColumns(t, parse(t, column(";", "900", "1.234"), table.Options{Decimal: ","}), "[900 1234]", "y")
	wantRefusal(t, column(",", "01/02/1970"), none, "line 2", "`date_order`")
	wantColumns(t, parse(t, column(",", "01/02/1970"), table.Options{DateOrder: "mdy"}), "[1]", "y")

	likely, err := parse(t, column(",", "900", "1,234"), none).Values("y")
	if err != nil || likely.Numbers[1] != 1234 || !strings.Contains(likely.Warning, "`decimal`") {
		t.Errorf("got %+v, %v", likely, err)
	}
}

func TestOwnColumns(t *testing.T) {
	rows, err := table.New(table.Numbers("id", []float64{1e6, 2, math.NaN(), 2}), table.Numbers("y", []float64{1, 2, 3, math.Inf(1)}))
	if err != nil {
		t.Fatal(err)
	}
	if labels, err := rows.Labels("id"); fmt.Sprint(labels.Levels, labels.Codes, err) != "[2 1000000] [1 0 -1 0] <nil>" {
		t.Errorf("got %+v, %v", labels, err)
	}
	if _, err := rows.Values("y"); !strings.Contains(fmt.Sprint(err), "row 4") {
		t.Errorf("infinity gave %v", err)
	}
	one := table.Text("a", []string{"x"})
	for _, columns := range [][]table.Column{nil, {one, one}, {one, table.Numbers("b", []float64{1, 2})}} {
		if _, err := table.New(columns...); err == nil {
			t.Errorf("New took %v", columns)
		}
	}
}

func TestSplitKeepsLines(t *testing.T) {
	parts, err := parse(t, "site;y\n10;1,5\n\n9;2\n;3\n10;4\n", table.Options{}).Split("site")
	if err != nil || len(parts) != 2 || parts[0].Level != "9" {
		t.Fatal(parts, err)
	}
	ten := parts[1].Table
	wantColumns(t, ten, "[1.5 4]", "y")
	if ten.Locator()(1) != "data, line 6" || len(ten.Warnings()) != 1 {
		t.Errorf("got %s, with warnings %q", ten.Locator()(1), ten.Warnings())
	}
}

func TestMarksOfOtherProgramsAreMissing(t *testing.T) {
	for mark, warns := range map[string]bool{".a": false, ".Z": false, "._": false, "<NA>": false, "NaT": false,
		"#NULL!": true, "#REF!": true, "#DIV/0!": true, "#NAME?": true, "#WERT!": true, "#¡VALOR!": true, "Err:502": true} {
		for other, want := range map[string]string{"b": `["b" "" "b"]`, "2": "[2 NaN 2]"} {
			rows := parse(t, column(",", other, mark, other), table.Options{})
			wantColumns(t, rows, want, "y")
			if values, _ := rows.Values("y"); strings.Contains(values.Warning, "line 3") != warns {
				t.Errorf("%s gives the warning %q", mark, values.Warning)
			}
		}
	}
	wantColumns(t, parse(t, column(",", "#1", ".ab", "#A"), table.Options{}), `["#1" ".ab" "#A"]`, "y")
	wantColumns(t, parse(t, column(",", "b", ".a"), table.Options{Missing: []string{"NA"}}), `["b" ".a"]`, "y")
	wantColumns(t, parse(t, column(",", "b", ".a"), table.Options{Rules: table.FirstRules}), `["b" ".a"]`, "y")
	wantColumns(t, parse(t, column(",", "1.5", "-999.0"), table.Options{Missing: []string{"-999"}}), "[1.5 NaN]", "y")
	if values, _ := parse(t, column(",", "b", "N/A"), table.Options{}).Values("y"); !strings.Contains(values.Warning, "`missing`") {
		t.Errorf("N/A among labels gives the warning %q", values.Warning)
	}
}

func TestThousandsAreNotDecimalsInALabel(t *testing.T) {
	ids := table.Options{Factors: []string{"y"}}
	wantColumns(t, parse(t, column(";", "1", "1.000", "2,0"), ids), `["1" "1.000" "2"]`, "y")
	wantColumns(t, parse(t, column(",", "1", "1.000", "1,000"), ids), `["1" "1" "1,000"]`, "y")
}
