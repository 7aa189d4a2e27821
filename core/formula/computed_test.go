package formula_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

const computedFormula = "y ~ 1 + `wave(x)` + (1 | g)"

// computedFrame holds the matrix wave(x), whose columns are the sine and the cosine. Its rows
// were the user's from the fifth on.
func computedFrame(t *testing.T, x []float64) *table.Table {
	t.Helper()
	frame := bytes.NewBufferString(fmt.Sprintf("ranef frame 1\n"+`{"name": "data", "rows": %d, "runs": [[5, %[1]d]], "written": "y ~ wave(x) + (1 | g)", `+
		`"computed": [{"label": "wave(x)", "columns": ["wave(x)", "second"], "names": ["wave(x)sin", "wave(x)cos"], "sources": ["x"]}], `+
		`"columns": [{"name": "x", "numbers": true}, {"name": "y", "numbers": true}, {"name": "wave(x)", "numbers": true}, `+
		`{"name": "second", "numbers": true}, {"name": "g", "labels": {"levels": ["a", "b"]}}]}`+"\n", len(x)))
	var sines, cosines []float64
	var groups []int32
	for i, value := range x {
		sines, cosines, groups = append(sines, math.Sin(value)), append(cosines, math.Cos(value)), append(groups, int32(i%2))
	}
	for _, values := range []any{x, x, sines, cosines, groups} {
		if err := binary.Write(frame, binary.LittleEndian, values); err != nil {
			t.Fatal(err)
		}
	}
	rows, err := table.Parse(frame, "frame", table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestComputedVariablesKeepTheirNamesAndAreAskedForOnAGrid(t *testing.T) {
	rows := computedFrame(t, []float64{1, 2, 3, 4, 5, 6})
	f, err := formula.Parse(computedFormula)
	if err != nil {
		t.Fatal(err)
	}
	built, err := f.Build(rows, formula.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if want := []string{"(Intercept)", "wave(x)sin", "wave(x)cos"}; !slices.Equal(built.Design.Fixed, want) {
		t.Errorf("the columns are %q, want %q", built.Design.Fixed, want)
	}
	if where := rows.Locator()(0); !strings.HasSuffix(where, "row 5") {
		t.Errorf("the first row is at %q, want row 5", where)
	}
	layout, err := formula.NewLayout(built.Design, rows, built.Data.Source)
	if err != nil {
		t.Fatal(err)
	}
	if len(layout.Predictors) != 1 || layout.Predictors[0].Column != "x" || layout.Terms[0].Name != "wave(x)" {
		t.Fatalf("the layout has %v and %v, want x and wave(x)", layout.Predictors, layout.Terms)
	}
	points := [][]formula.Value{{formula.Number(0.5)}}
	if _, err := layout.Grid(t.Context(), points); err == nil {
		t.Error("a grid was made with nobody to compute it")
	}
	rows.ComputeWith(func(at table.Points) (*table.Table, error) { return computedFrame(t, at.Numbers["x"]), nil })
	grid, err := layout.Grid(t.Context(), points)
	if err != nil {
		t.Fatal(err)
	}
	if want := []float64{1, math.Sin(0.5), math.Cos(0.5)}; !slices.Equal(grid.Data.X, want) {
		t.Errorf("the grid's row is %v, want %v", grid.Data.X, want)
	}
}
