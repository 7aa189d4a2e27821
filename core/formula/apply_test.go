package formula_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

const everything = "wet ~ a * poly(x, 2) + scale(z) + factor(dose) + I(2 * z) + ns(y, 3) + I(`leaf area` - mean(`leaf area`)) + ordered(id) + (b | id) + (1 | c)"

func savedDesign(t testing.TB, built *formula.Built) []byte {
	t.Helper()
	saved, err := json.Marshal(built.Design)
	if err != nil {
		t.Fatal(err)
	}
	return saved
}

func apply(t *testing.T, built *formula.Built, text string) *core.Data {
	t.Helper()
	d, err := formula.Apply(built.Design, parseCSV(t, text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestApplyGivesASubsetTheSameColumns(t *testing.T) {
	plots := readPlots(t)
	built := build(t, everything, plots)
	var design core.Design
	if err := json.Unmarshal(savedDesign(t, built), &design); err != nil {
		t.Fatal(err)
	}
	whole, p, q := built.Data, len(built.Data.Fixed), len(built.Data.Random)
	rowAt := map[string]int{}
	for row := range whole.Y {
		rowAt[whole.Where(row)] = row
	}
	parts, err := plots.Split("a")
	if err != nil || len(parts) != 3 {
		t.Fatal(len(parts), err)
	}
	for _, part := range parts {
		d, err := formula.Apply(design, part.Table)
		if err != nil || len(d.Y) != 12 {
			t.Fatal(err)
		}
		for i := range d.Y {
			row := rowAt[d.Where(i)]
			wantEqual(t, "X", d.X[i*p:(i+1)*p], whole.X[row*p:(row+1)*p]...)
			wantEqual(t, "Z", d.Z[i*q:(i+1)*q], whole.Z[row*q:(row+1)*q]...)
		}
	}
}

func TestApplyToIncompleteRows(t *testing.T) {
	train := parseCSV(t, "id,f,dead,alive,total,ill\n1,u,1,3,4,no\n2,v,2,3,5,yes\n")
	built := build(t, "cbind(dead, total - dead) ~ f + (1 | id)", train)
	d := apply(t, built, "f,id,total,dead\nv,,7,\n,1,8,1\nu,new,9,2\nv,NA,,3\n")
	wantEqual(t, "source", d.Source, 2, 0, 3)
	wantEqual(t, "groups", d.Groups, "new", "", "")
	wantEqual(t, "counts", []string{fmt.Sprint(d.Y, d.Trials)}, "[2 NaN 3] [9 7 NaN]")

	d = apply(t, built, "f,total\nv,7\nv,8\n")
	wantEqual(t, "no group column", d.Start, 0, 1, 2)
	wantEqual(t, "trials alone", d.Trials, 7, 8)
	d = apply(t, build(t, "cbind(dead, alive) ~ (1 | id)", train), "id,alive\n1,3\n")
	if !math.IsNaN(d.Trials[0]) {
		t.Errorf("trials are %v without the successes", d.Trials)
	}
	wantEqual(t, "no rows", apply(t, built, "f,total\nNA,7\n").Start, 0)

	binary := build(t, "ill ~ (1 | id)", train)
	wantEqual(t, "one label", apply(t, binary, "id,ill\n1,yes\n").Y, 1)
	wantEqual(t, "no label", []string{fmt.Sprint(apply(t, binary, "id\n1\n").Y)}, "[NaN]")

	_, err := formula.Apply(built.Design, parseCSV(t, "f,total\nu,7\nw,7\n"))
	wantRefusal(t, err, "line 3", `level "w"`, "u, v")
	_, err = formula.Apply(built.Design, parseCSV(t, "g,total\nu,7\n"))
	wantRefusal(t, err, `no column "f"`)
}

func TestApplyReadsColumnsAsTheFitDid(t *testing.T) {
	built := build(t, "y ~ 0 + day + grade + (1 | id)", parseCSV(t, "id,day,grade,y\n1,1/31/1970,A,1\n1,1/2/1970,B,2\n2,1/4/1970,3,2\n2,1/9/1970,A,1\n"))
	wantEqual(t, "X", apply(t, built, "day,grade\n2/1/1970,3\n").X, 31, 1, 0, 0)
}

func TestApplyRefusesADamagedDesign(t *testing.T) {
	plots := readPlots(t)
	for name, damage := range map[string]func(*core.Design){
		"formula":     func(d *core.Design) { d.Formula = "y ~" },
		"fixed":       func(d *core.Design) { d.Fixed[1] = d.Fixed[0] },
		"random":      func(d *core.Design) { d.Random = nil },
		"levels":      func(d *core.Design) { d.Levels["factor(dose)"] = nil },
		"bases":       func(d *core.Design) { d.Bases = nil },
		"short basis": func(d *core.Design) { d.Bases["poly(x, 2)"] = d.Bases["scale(z)"] },
		"zero scale":  func(d *core.Design) { d.Bases["scale(z)"].Scales[0] = 0 },
		"further":     func(d *core.Design) { d.Further = nil },
		"knots":       func(d *core.Design) { d.Knots["ns(y, 3)"][1] = 99 },
		"constants":   func(d *core.Design) { d.Constants = nil },
		"contrasts":   func(d *core.Design) { d.Contrasts["ordered(id)"] = "other" },
		"response":    func(d *core.Design) { d.ResponseLevels = []string{"yes"} },
	} {
		t.Run(name, func(t *testing.T) {
			design := build(t, everything, plots).Design
			damage(&design)
			_, err := formula.Apply(design, plots)
			wantRefusal(t, err, "damaged")
		})
	}
}

func FuzzApply(f *testing.F) {
	plots := readPlots(f)
	f.Add(savedDesign(f, build(f, everything, plots)))
	f.Add(savedDesign(f, build(f, "b ~ I(a == 'up') + (1 | id:c)", plots)))
	f.Add([]byte(`{"formula": "cbind(s, dose - s) ~ factor(log(z)) + (1 | g)", "random": ["(Intercept)"]}`))
	f.Fuzz(func(t *testing.T, saved []byte) {
		var design core.Design
		if json.Unmarshal(saved, &design) != nil {
			return
		}
		d, err := formula.Apply(design, plots)
		if err != nil {
			if !errors.Is(err, core.ErrRefused) {
				t.Fatalf("not a refusal: %v", err)
			}
			return
		}
		if rows := d.Start[len(d.Groups)]; len(d.Y) != rows || len(d.X) != rows*len(design.Fixed) || len(d.Z) != rows*len(design.Random) {
			t.Fatal("the matrices do not match the design")
		}
	})
}
