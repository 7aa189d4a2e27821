package formula_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

// typedFrame has labels that a text file would change, merge or take as missing.
func typedFrame(t *testing.T, coding string) []byte {
	t.Helper()
	frame := bytes.NewBufferString("ranef frame 1\n" + `{"name": "data", "rows": 6, "columns": [{"name": "y", "numbers": true}, ` +
		`{"name": "f", "labels": {"levels": ["1.10", "NA", "1.1"], "factor": true` + coding + `}}, ` +
		`{"name": "g", "labels": {"levels": ["8.0", " 8", "8"]}}]}` + "\n")
	for _, values := range []any{[]float64{math.Pi, 2, 3, 4, 5, 6}, []int32{0, 1, 2, 0, -1, 2}, []int32{0, 0, 1, 1, 2, 2}} {
		if err := binary.Write(frame, binary.LittleEndian, values); err != nil {
			t.Fatal(err)
		}
	}
	return frame.Bytes()
}

func TestTypedFrameArrivesWhole(t *testing.T) {
	custom := `, "custom": [{"name": "a", "values": [1, 2, 4]}, {"name": "b", "values": [0, 1, 0]}]`
	for _, c := range []struct {
		term, coding string
		names        []string
		firstRow     []float64
	}{
		{"f", "", []string{"fNA", "f1.1"}, []float64{1, 0, 0}},
		{"f", `, "coding": "helmert"`, []string{"f1", "f2"}, []float64{1, -1, -1}},
		{"f", custom, []string{"fa", "fb"}, []float64{1, 1, 0}},
		{"factor(f)", custom, []string{"factor(f)NA", "factor(f)1.1"}, []float64{1, 0, 0}},
		{"as.numeric(f)", "", []string{"as.numeric(f)"}, []float64{1, 1}},
	} {
		rows, err := table.Parse(bytes.NewReader(typedFrame(t, c.coding)), "frame", table.Options{})
		if err != nil {
			t.Fatal(err)
		}
		f, err := formula.Parse("y ~ " + c.term + " + (1 | g)")
		if err != nil {
			t.Fatal(err)
		}
		built, err := f.Build(rows, formula.Options{})
		if err != nil {
			t.Fatal(err)
		}
		data, p := built.Data, len(c.firstRow)
		first := slices.Index(data.Y, math.Pi)
		if !slices.Equal(data.Fixed[1:], c.names) || !slices.Equal(data.X[first*p:][:p], c.firstRow) {
			t.Errorf("%s%s: got the columns %q with %v", c.term, c.coding, data.Fixed, data.X)
		}
		if !slices.Equal(data.Groups, []string{"8.0", " 8", "8"}) || built.DroppedRows != 1 {
			t.Errorf("%s: got the groups %q, and %d rows dropped", c.term, data.Groups, built.DroppedRows)
		}
		again, err := formula.Apply(built.Design, rows)
		if err != nil || !slices.Equal(again.X, data.X) {
			t.Errorf("%s%s: the saved design gives other columns (%v)", c.term, c.coding, err)
		}
	}
}

func TestDamagedFrameIsRefused(t *testing.T) {
	whole := string(typedFrame(t, ""))
	damaged := []string{
		whole[:len(whole)-1],
		strings.Replace(whole, `"rows": 6`, `"rows": 400000000`, 1),
		strings.Replace(whole, `, "1.1"]`, `]`, 1),
		strings.Replace(whole, `"NA"`, `"1.1"`, 1),
		strings.Replace(whole, `"name": "g"`, `"name": "f"`, 1),
	}
	for i, text := range damaged {
		if _, err := table.Parse(strings.NewReader(text), "frame", table.Options{}); !errors.Is(err, core.ErrRefused) {
			t.Errorf("case %d: got %v, want a refusal", i, err)
		}
	}
}
