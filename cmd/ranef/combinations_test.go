package main

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
)

var update = flag.Bool("update", false, "rewrite the table in docs/combinations.md")

// The table's rows.
var requests = []struct {
	label, terms string
	keys         []string
}{
	{"One random term", intercept, nil},
	{"… with `weights`", intercept, []string{weighted}},
	{"… with `variance` or `correlation`", intercept, []string{byLevels, serial}},
	{"Nested terms, or several on one factor", nested, nil},
	{"… with `weights`", nested, []string{weighted}},
	{"… with `variance` or `correlation`", nested, []string{byLevels, serial}},
	{"Crossed terms", crossed, nil},
	{"… with `weights`", crossed, []string{weighted}},
	{"… with `variance` or `correlation`", crossed, []string{byLevels, serialInSchools}},
	{"Any of these with `reml`", intercept, []string{restricted}},
}

func inCode(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }

// combinationsTable asks of each built-in family and response whether it would be fitted.
// Responses with the same answers share a column.
func combinationsTable(t *testing.T) string {
	dir, registry := writeRows(t, 1), specs.Builtin()
	families := namesOf(registry.Families.All())
	var columns, headings [][]string
	for _, response := range namesOf(registry.Responses.All()) {
		var column []string
		for _, request := range requests {
			served := slices.DeleteFunc(slices.Clone(families), func(family string) bool {
				return model{family, response, request.terms, request.keys}.refusal(t, dir) != nil
			})
			switch len(served) {
			case 0:
				column = append(column, "no")
			case len(families):
				column = append(column, "any family")
			default:
				column = append(column, inCode(served))
			}
		}
		i := slices.IndexFunc(columns, func(other []string) bool { return slices.Equal(column, other) })
		if i < 0 {
			i = len(columns)
			columns = append(columns, column)
			headings = append(headings, nil)
		}
		headings[i] = append(headings[i], response)
	}
	text := "| Response: |"
	for _, heading := range headings {
		text += " " + inCode(heading) + " |"
	}
	text += "\n|---|" + strings.Repeat("---|", len(columns)) + "\n"
	for r, request := range requests {
		text += "| " + request.label + " |"
		for _, column := range columns {
			text += " " + column[r] + " |"
		}
		text += "\n"
	}
	return text
}

func TestTheManualShowsWhatCombines(t *testing.T) {
	t.Parallel()
	const page, begin, end = "../../docs/combinations.md", "<!-- generated -->\n", "<!-- end -->\n"
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(strings.ReplaceAll(string(text), "\r", ""), begin)
	shown, after, _ := strings.Cut(rest, end)
	want := "\n" + combinationsTable(t) + "\n"
	if *update {
		write(t, ".", page, before+begin+want+end+after)
	} else if shown != want {
		t.Errorf("the table is out of date: run this test with -update, for\n%s", want)
	}
}
