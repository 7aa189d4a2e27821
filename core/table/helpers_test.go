package table_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

func tryParse(text string, o table.Options) (*table.Table, error) {
	return table.Parse(strings.NewReader(text), "data", o)
}

func parse(t testing.TB, text string, o table.Options) *table.Table {
	t.Helper()
	rows, err := tryParse(text, o)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

// show prints columns as Values reads them: numbers bare, and labels in quotes.
func show(rows *table.Table, names ...string) (string, error) {
	var columns []string
	for _, name := range names {
		values, err := rows.Values(name)
		if err != nil {
			return "", err
		}
		if values.Numbers != nil {
			columns = append(columns, fmt.Sprint(values.Numbers))
			continue
		}
		labels := make([]string, len(values.Codes))
		for row, code := range values.Codes {
			if code >= 0 {
				labels[row] = values.Levels[code]
			}
		}
		columns = append(columns, fmt.Sprintf("%q", labels))
	}
	return strings.Join(columns, " "), nil
}

func wantColumns(t testing.TB, rows *table.Table, want string, names ...string) {
	t.Helper()
	if got, err := show(rows, names...); got != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

// wantRefusal checks that reading the text, and then its column y, is refused.
func wantRefusal(t testing.TB, text string, o table.Options, parts ...string) {
	t.Helper()
	rows, err := tryParse(text, o)
	if err == nil {
		_, err = rows.Values("y")
	}
	if !errors.Is(err, core.ErrRefused) {
		t.Fatalf("got %v, want a refusal with %q", err, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q lacks %q", err, part)
		}
	}
}

func under(t testing.TB, rows *table.Table, rules table.Rules) *table.Table {
	t.Helper()
	other, err := rows.Under(rules)
	check(t, err)
	return other
}
