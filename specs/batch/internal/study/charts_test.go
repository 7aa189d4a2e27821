package study

import (
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/specs"
)

func TestCoverageHasWilsonsBarsOnAnAxisThatEndsAtOne(t *testing.T) {
	s := &Study{fits: []Fit{{Plan: &specs.Plan{Spec: specs.Spec{Level: 0.95}}}}, models: []model{{label: "normal"}}}
	term := quantity{"fixed", "x"}
	var cells []cell
	for i, share := range []float64{0.8, 1} {
		covered := measure{quantity: term, name: "coverage", value: share, count: 10}
		cells = append(cells, cell{at: &setting{groups: 10 + i, rows: 2}, model: s.models[0], measures: []measure{covered}})
	}
	chart := s.coverageFigure(s.plots(cells)[0], []quantity{term}).Charts[0]
	// From R: prop.test(8, 10, correct = FALSE), and the same of 10.
	got, want := slices.Concat(chart.Series[0].Lower, chart.Series[0].Upper), []float64{0.4901625, 0.7224672, 0.9433178, 1}
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-6 }) || chart.Y.Floor != 0 || chart.Y.Ceiling != 1 {
		t.Errorf("got the limits %v on the axis %+v", got, chart.Y)
	}
}

func TestDiscoveriesAllowForTheNumberOfTests(t *testing.T) {
	// From R: p.adjust(p, "BH") <= 0.05.
	got := discoveries([]float64{0.045, 0.019, 0.6, 0.015, 0.9})
	if !slices.Equal(got, []bool{false, true, false, true, false}) {
		t.Errorf("got %v", got)
	}
}
