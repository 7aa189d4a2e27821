package report

import (
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// search is the section on the models that were tried, and on how sure it is that the fit is the best optimum.
func (r *report) search() (page.Section, error) {
	section := page.Section{Title: "The search"}
	section.Add(paragraphs(reading.Join(r.outcome(), r.fit.RunsNote()), r.fit.MoreMassesNote())...)
	r.compare(&section)
	section.Add(paragraphs(reading.SharedGainNote(r.fit.Fit))...)
	gradient, err := r.gradientFigure()
	if err != nil {
		return section, err
	}
	if gradient.Charts != nil {
		section.Add(gradient)
	}
	trace := r.fit.Trace
	if len(trace) == 0 {
		trace = r.solution.Trace
	}
	if len(trace) == 0 {
		section.Add(page.Text("This fit was saved without its convergence trace. To see one here, fit again with --trace, or with --report."))
	} else {
		section.Add(traceFigure(trace, r.fit.Maximised()))
	}
	return section, nil
}

func (r *report) outcome() string {
	if r.fit.Status != core.Converged {
		return "The fit stopped short after " + count(r.fit.Iterations, "cycle") + ": " + reasonOf(r.fit.Status) + "."
	}
	return "The fit converged after " + count(r.fit.Iterations, "cycle") + "."
}

func traceFigure(trace []float64, maximised string) page.Figure {
	shown, best := evenly(len(trace), mostVertices), slices.Max(trace)
	climb := page.Series{Style: page.Line, Y: pick(trace, shown)}
	if len(shown) <= 40 {
		climb.Style = page.MarkedLine
	}
	var left []float64
	for _, cycle := range shown {
		distance := best - trace[cycle]
		if distance < 1e-13*(1+math.Abs(best)) {
			distance = 0 // It is rounding error.
		}
		climb.X, left = append(climb.X, float64(cycle+1)), append(left, distance)
	}
	cycles := page.Axis{Label: "Cycle", Whole: true}
	figure := page.Figure{
		Name: "trace", Title: "Convergence of the winning run", Caption: "The " + maximised + " after each cycle, which should never fall.",
		Charts: []page.Chart{{X: cycles, Y: page.Axis{Label: strings.ToUpper(maximised[:1]) + maximised[1:]}, Series: []page.Series{climb}}},
	}
	if slices.Max(left) > 0 {
		climb.Y = left
		figure.Charts = append(figure.Charts, page.Chart{X: cycles, Y: page.Axis{Label: "Distance from the last value", Log: true}, Series: []page.Series{climb}})
		figure.Caption += " On the logarithmic scale, a steep end means that little was left to gain."
	}
	figure.Caption += thinnedNote(len(shown), len(trace), "cycle", "evenly spaced")
	return figure
}
