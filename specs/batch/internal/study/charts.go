package study

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/report/page"
)

const plottedDraws = 200

// scatter plots draws of the first two random terms, or the distribution function of the only one.
func (t *truth) scatter(seed uint64) (page.Chart, error) {
	effects, _, err := t.drawEffects(numeric.NewRand(seed, numberOf(t.name)), plottedDraws)
	if err != nil {
		return page.Chart{}, err
	}
	columns := slices.Collect(slices.Chunk(numeric.Transpose(effects, plottedDraws, len(t.terms)), plottedDraws))
	chart, dots := page.Chart{Title: t.name, X: page.Axis{Label: t.terms[0]}}, page.Series{X: columns[0], Style: page.Points, Colour: page.Blue}
	if len(t.terms) > 1 {
		chart.Y.Label, dots.Y = t.terms[1], columns[1]
	} else {
		slices.Sort(dots.X)
		for i := range plottedDraws {
			dots.Y = append(dots.Y, (float64(i)+0.5)/plottedDraws)
		}
		chart.Y.Label = "share of draws below"
	}
	chart.Series = []page.Series{dots}
	return chart, nil
}

// abscissa is what a scenario's measures are plotted against.
type abscissa struct {
	label, where string
	cells        []cell
	// place gives a cell's line, and its x; that is 0 for a level across the chart.
	place func(cell) (line string, x int)
}

// abscissa is the masses at the largest size, if there are several of them, and else the size that varies.
func (s *Study) abscissa(cells []cell) abscissa {
	largest := cells[len(cells)-1].at
	keep := func(wanted func(*setting) bool) []cell {
		return slices.DeleteFunc(slices.Clone(cells), func(c cell) bool { return !wanted(c.at) })
	}
	name := func(c cell) string {
		if c.model.masses == "" {
			return c.model.label
		}
		return c.model.label + ", g=" + c.model.masses
	}
	switch {
	case slices.ContainsFunc(s.fits, func(fit Fit) bool { return len(fit.Plan.Spec.Masses) > 1 }):
		return abscissa{"masses", fmt.Sprintf("%d groups of %d rows", largest.groups, largest.rows),
			keep(func(at *setting) bool { return at == largest }),
			func(c cell) (string, int) { g, _ := strconv.Atoi(c.model.masses); return c.model.label, g }}
	case len(s.spec.Groups) == 1 && len(s.spec.RowsPerGroup) > 1:
		return abscissa{"rows in a group", fmt.Sprintf("%d groups", largest.groups), cells,
			func(c cell) (string, int) { return name(c), c.at.rows }}
	}
	return abscissa{"groups", fmt.Sprintf("groups of %d rows", largest.rows),
		keep(func(at *setting) bool { return at.rows == largest.rows }),
		func(c cell) (string, int) { return name(c), c.at.groups }}
}

func (a abscissa) chart(title, label string, q quantity, name string) page.Chart {
	chart := page.Chart{Title: title, X: page.Axis{Label: a.label, Whole: true}, Y: page.Axis{Label: label}}
	for _, c := range a.cells {
		line, x := a.place(c)
		i := slices.IndexFunc(chart.Series, func(series page.Series) bool { return series.Name == line })
		if i < 0 {
			i = len(chart.Series)
			chart.Series = append(chart.Series, page.Series{Name: line, Style: page.Level, Colour: page.Colour(i)})
		}
		series := &chart.Series[i]
		if series.Y = append(series.Y, c.find(q, name).value); x > 0 {
			series.X, series.Style = append(series.X, float64(x)), page.MarkedLine
		}
	}
	return chart
}

// trends plots a scenario's criterion, the accuracy of each term, and the coverage of the fixed effects.
func (s *Study) trends(cells []cell, terms []quantity) page.Figure {
	a, spec := s.abscissa(cells), s.fits[0].Plan.Spec
	figure := page.Figure{
		Name: "measures", Title: "Fit, accuracy and coverage with " + a.where,
		Caption: "Lower is better for the criterion and for the mean absolute deviation (MAD). " +
			"The var and cov are those of the random effects. Coverage should reach the grey line.",
		Charts: []page.Chart{a.chart(spec.Criterion.Name, "mean", quantity{criterion, spec.Criterion.Name}, "mean")},
	}
	for _, term := range terms {
		figure.Charts = append(figure.Charts, a.chart(term.title(), "MAD", term, "mad"))
	}
	for _, term := range terms {
		covered := slices.ContainsFunc(a.cells, func(c cell) bool { return numeric.Finite(c.find(term, "coverage").value) })
		if term.effect == core.FixedEffect && covered {
			chart := a.chart(term.title(), "coverage", term, "coverage")
			chart.Series = append(chart.Series, page.Series{Y: []float64{spec.Level}, Style: page.Level, Colour: page.Grey})
			figure.Charts = append(figure.Charts, chart)
		}
	}
	return figure
}
