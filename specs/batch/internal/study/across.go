package study

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/inference/report/page"
)

// acrossFigures serves a study of one size, which has no line to draw. Each figure is of one
// measure, and has a chart for each scenario, with a row for each model.
func (r *Results) acrossFigures(names fileNames) (figures []page.Figure) {
	terms := judgedTerms(r.cells)
	for _, h := range headingsOf(r.cells, func(m measure) bool {
		isJudged := slices.Contains(terms, m.quantity) || m.quantity.isScored()
		return isJudged && (m.name == "rmse" || m.name == "coverage" || m.name == wasserstein)
	}) {
		figure := page.Figure{Name: names.take(h.measure, h.quantity.title()), Title: h.title, Caption: "Lower is better." + barsNote}
		if h.measure == "coverage" {
			figure.Caption = "It should reach the grey line." + barsNote
		}
		for _, own := range r.scenarios()[:min(len(r.study.spec.Scenarios), mostPlotted)] {
			if slices.ContainsFunc(own, func(c cell) bool { return c.find(h.quantity, h.measure).count > 0 }) {
				figure.Charts = append(figure.Charts, r.study.modelsChart(own, h))
			}
		}
		spanAlike(figure.Charts, h.measure == "coverage")
		figures = append(figures, figure)
	}
	return figures
}

// spanAlike lets charts be compared. Coverages share one axis, and errors each start at zero.
func spanAlike(charts []page.Chart, isCoverage bool) {
	const margin = 0.04
	low := 1.0
	for i := range charts {
		high := 0.0
		for _, series := range charts[i].Series {
			for _, value := range slices.DeleteFunc(slices.Concat(series.X, series.Lower, series.Upper), math.IsNaN) {
				low, high = min(low, value), max(high, value)
			}
		}
		charts[i].X.Max = high * (1 + margin)
	}
	if isCoverage {
		for i := range charts {
			charts[i].X.Min, charts[i].X.Max = max(low-margin*(1-low), 0), 1
		}
	}
}

// modelsChart plots a measure of one setting, with the first model at the top.
func (s *Study) modelsChart(cells []cell, h heading) page.Chart {
	chart := page.Chart{Title: cells[0].at.truth.name, X: page.Axis{Label: h.title}}
	ceiling := math.Inf(1)
	if h.measure == "coverage" {
		ceiling = 1
		for _, level := range s.levels() {
			line := page.Series{Style: page.DashedLine, Colour: page.Grey, X: []float64{level, level}, Y: []float64{0.4, float64(len(cells)) + 0.6}}
			chart.Series = append(chart.Series, line)
		}
	}
	marks := page.Series{Style: page.Marks, Colour: page.Blue, Sideways: true}
	for _, c := range slices.Backward(cells) {
		m := c.find(h.quantity, h.measure)
		lower, upper := m.interval()
		chart.YNames = append(chart.YNames, c.model.name())
		marks.X, marks.Y = append(marks.X, m.value), append(marks.Y, float64(len(chart.YNames)))
		marks.Lower, marks.Upper = append(marks.Lower, max(lower, 0)), append(marks.Upper, min(upper, ceiling))
	}
	chart.Series = append(chart.Series, marks)
	return chart
}
