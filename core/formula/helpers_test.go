package formula_test

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

func parseCSV(t testing.TB, text string) *table.Table {
	t.Helper()
	rows, err := table.Parse(strings.NewReader(text), "data.csv", table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func newTable(t testing.TB, columns ...table.Column) *table.Table {
	t.Helper()
	rows, err := table.New(columns...)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func readPlots(t testing.TB) *table.Table {
	t.Helper()
	plots, err := table.Read("testdata/plots.csv", table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return plots
}

func tryBuild(text string, rows *table.Table, o formula.Options) (*formula.Built, error) {
	f, err := formula.Parse(text)
	if err != nil {
		return nil, err
	}
	return f.Build(rows, o)
}

func build(t testing.TB, text string, rows *table.Table) *formula.Built {
	t.Helper()
	built, err := tryBuild(text, rows, formula.Options{})
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return built
}

func wantRefusal(t testing.TB, err error, parts ...string) {
	t.Helper()
	if !errors.Is(err, core.ErrRefused) {
		t.Fatalf("got %v, want a refusal with %q", err, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q lacks %q", err, part)
		}
	}
}

func wantEqual[T comparable](t testing.TB, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// sameNumbers compares all but where the rows came from, to the last bit.
func sameNumbers(a, b *core.Data) bool {
	return slices.Equal(a.Y, b.Y) && slices.Equal(a.Trials, b.Trials) && slices.Equal(a.Offset, b.Offset) &&
		slices.Equal(a.X, b.X) && slices.Equal(a.Z, b.Z) && slices.Equal(a.Start, b.Start) &&
		slices.Equal(a.Fixed, b.Fixed) && slices.Equal(a.Random, b.Random) && slices.Equal(a.Groups, b.Groups) &&
		reflect.DeepEqual(a.Further, b.Further)
}
