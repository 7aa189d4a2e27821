package whiten

import (
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/law/summary"
)

// trial has 90 patients in two arms, of whom two in three miss a visit.
func trial() *core.Data {
	random := numeric.NewRand(30)
	data := &core.Data{Fixed: []string{"1", "arm", "base"}, Start: []int{0}, Columns: []core.Column{{Name: "visit", Levels: []string{"a", "b", "c"}}}}
	for patient := range 90 {
		base := random.NormFloat64()
		for visit := range 3 {
			if visit == 0 || visit != patient%3 {
				data.X, data.Y = append(data.X, 1, float64(patient%2*visit), base), append(data.Y, base+random.NormFloat64())
				data.Columns[0].Values = append(data.Columns[0].Values, float64(visit))
			}
		}
		data.Groups, data.Start = append(data.Groups, ""), append(data.Start, len(data.Y))
	}
	return data
}

// The condensed rows give what all the rows do, and the gradient in ψ is that of the likelihood.
func TestCondensedRowsHaveTheSameLikelihood(t *testing.T) {
	data := trial()
	law, _ := core.Model{Family: normal.New()}.Law(nil, nil)
	response, _ := responses.Normal().Bind(nil)
	for _, name := range []string{core.Compound, core.Unstructured} {
		for _, reml := range []bool{false, true} {
			model, err := New(core.Structure{Correlation: core.Correlation{Name: name, Time: "visit"}}, data, 1)
			if err != nil {
				t.Fatal(err)
			}
			state := core.State{Beta: []float64{0.1, -0.2, 0.7}, Phi: []float64{0.3}, Psi: make([]float64, model.Size())}
			model.Start(state.Psi, numeric.NewRand(1))
			var figures [2][]float64
			for k, condenses := range []bool{false, true} {
				prepared, err := EStep{EStep: summary.New(), Model: model, Summarises: condenses}.Prepare(data, core.Setup{Continuous: true, REML: reml})
				if err != nil {
					t.Fatal(err)
				}
				e := prepared.Evaluator([]core.Law{law}, response).(*Evaluator)
				if rows := len(e.sums.prepared.rows.data.Y); condenses != (rows < len(data.Y)/4) {
					t.Fatalf("%d of %d rows are kept", rows, len(data.Y))
				}
				figures[k] = checkedFigures(t, e, state)
			}
			if !slices.EqualFunc(figures[0], figures[1], func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
				t.Errorf("%s, REML %t: all the rows give %g, and the condensed %g", name, reml, figures[0], figures[1])
			}
		}
	}
}

func checkedFigures(t *testing.T, e *Evaluator, state core.State) []float64 {
	const step = 1e-5
	expect := func(entry int, change float64) *core.Expected {
		moved, out := state, &core.Expected{FixedScore: make([]float64, 3), FixedCurvature: make([]float64, 9), ResponseSums: make([]float64, 2)}
		moved.Psi = slices.Clone(state.Psi)
		moved.Psi[entry] += change
		e.Expect(&moved, out)
		return out
	}
	gradient := make([]float64, len(state.Psi))
	e.psiGradient(&state, gradient)
	for entry, slope := range gradient {
		if want := (expect(entry, step).LogLik - expect(entry, -step).LogLik) / (2 * step); !(math.Abs(slope-want) < 1e-6) {
			t.Errorf("the slope in entry %d is %g, want %g", entry, slope, want)
		}
	}
	here := expect(0, 0)
	return slices.Concat([]float64{here.LogLik}, here.FixedScore, here.FixedCurvature, here.ResponseSums, gradient)
}
