package report

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// These keep the figure of the fixed terms readable.
const (
	mostCurves = 24
	// mostLines is the number of hues that tell lines apart.
	mostLines = 7
	// mostUpright is the most levels whose names fit side by side.
	mostUpright = 5
)

// terms is the section that tests and plots each fixed term. Where that is refused, the
// rest of the report still stands, and the section gives the reason.
func (r *report) terms(ctx context.Context) (page.Section, error) {
	section := page.Section{Title: "Terms"}
	if r.rows == nil {
		return section, nil
	}
	err := r.addTerms(ctx, &section)
	if errors.Is(err, core.ErrRefused) {
		section.Add(page.Text("The terms cannot all be tested and plotted: " + sentence(err.Error())))
		return section, nil
	}
	return section, err
}

func (r *report) addTerms(ctx context.Context, section *page.Section) error {
	saved := &inference.Saved{Document: r.document, Fit: r.fit.Fit, Model: r.model(), Parameters: r.solution.Parameters}
	analysis, err := effects.OfSolution(ctx, saved, r.rows, r.solution)
	if err != nil {
		return err
	}
	anova, err := analysis.Anova(ctx, 3)
	if err != nil || len(anova.Terms) == 0 {
		return err
	}
	var warnings page.Warnings
	for _, warning := range anova.Warnings {
		warnings = append(warnings, sentence(capitalised(warning)))
	}
	section.Add(warnings, termsTable(anova))
	curves, err := analysis.Curves(ctx)
	if len(curves) > 0 {
		section.Add(r.termsFigure(curves))
	}
	return err
}

// termsTable lists the tests of the fixed terms.
func termsTable(anova *effects.Anova) page.Table {
	table := page.Table{Title: "Tests of the terms", Header: []string{"Term", "χ²", "df", "p"}, Labels: 1}
	if anova.ByF() {
		table.Header = []string{"Term", "F", "df", "Denominator df", "p"}
	}
	for _, test := range anova.Terms {
		statistic, denominator := anova.Shown(test)
		row := []string{test.Term, optionalDecimals(statistic, 2), strconv.Itoa(test.DF)}
		if anova.ByF() {
			row = append(row, denominator)
		}
		table.Rows = append(table.Rows, append(row, reading.PValue(test.P)))
	}
	table.Caption = reading.Join("Wald tests of type 3: each term is tested with all the others in the model.", reading.Join(anova.Notes...))
	return table
}

// termsFigure shows the effect of each fixed term.
func (r *report) termsFigure(curves []effects.Curve) page.Figure {
	shown := "mean response"
	if r.data.Categories != nil {
		shown = "linear predictor"
	}
	if len(r.data.Predictors) > 0 && r.data.Predictors[0].Effect != core.DispersionEffect {
		shown += ", before the " + string(r.data.Predictors[0].Effect) + ","
	}
	figure := page.Figure{
		Name: "effects", Title: "The effect of each fixed term",
		Caption: fmt.Sprintf("The %s in a typical group, whose random effects are zero, with its %.4g%% interval. "+
			"Other covariates are at their means, and other factors are averaged with equal weights.", shown, 100*r.level()) +
			thinnedNote(mostCurves, len(curves), "term", "the first in the formula"),
	}
	for _, curve := range curves[:min(len(curves), mostCurves)] {
		figure.Charts = append(figure.Charts, r.curveChart(curve))
		if len(curve.Lines) > mostLines {
			figure.Caption += fmt.Sprintf(" For %s it shows the first %d of %d lines.", curve.Term, mostLines, len(curve.Lines))
		}
	}
	return figure
}

// curveChart draws a band along a covariate, or a mark with a bar at each level of a factor.
func (r *report) curveChart(curve effects.Curve) page.Chart {
	chart := page.Chart{Title: curve.Term, X: page.Axis{Label: curve.Column}, Y: r.responseAxis()}
	lines := curve.Lines[:min(len(curve.Lines), mostLines)]
	for i, line := range lines {
		series := page.Series{Name: line.Label, Style: page.Band, Colour: page.Colour(i)}
		// The marks of one level stand side by side, within half the room between levels.
		shift := 0.0
		if !curve.Numeric {
			series.Style = page.Marks
			shift = 0.75 + 0.5*(float64(i)+0.5)/float64(len(lines))
		}
		for _, point := range line.Points {
			series.X = append(series.X, point.X+shift)
			series.Y = append(series.Y, point.Estimate)
			series.Lower = append(series.Lower, point.Lower)
			series.Upper = append(series.Upper, point.Upper)
		}
		chart.Series = append(chart.Series, series)
	}
	if curve.Numeric || len(lines) == 0 {
		return chart
	}
	for _, point := range lines[0].Points {
		chart.XNames = append(chart.XNames, point.Label)
	}
	switch levels := len(chart.XNames); {
	case levels > mostNamed:
		chart.XNames, chart.X = nil, page.Axis{Label: "Level of " + curve.Column, Whole: true}
	case levels > mostUpright:
		return sideways(chart)
	}
	return chart
}

// sideways swaps a chart's axes, which gives each name a line of its own.
func sideways(chart page.Chart) page.Chart {
	chart.X, chart.Y = chart.Y, chart.X
	chart.XNames, chart.YNames = nil, chart.XNames
	for i := range chart.Series {
		series := &chart.Series[i]
		series.X, series.Y, series.Sideways = series.Y, series.X, true
	}
	return chart
}

// responseAxis stays inside what the mean response can be.
func (r *report) responseAxis() page.Axis {
	switch {
	case r.data.Nominal:
		return page.Axis{Label: "Log odds against " + r.data.Categories[0]}
	case r.data.Categories != nil:
		return page.Axis{Label: "Latent response"}
	}
	axis := page.Axis{Label: r.responseLabel()}
	switch r.fit.LinkFunction() {
	case core.LogLink:
		axis.Ceiling = math.Inf(1)
	case core.LogitLink, core.ProbitLink, core.CloglogLink:
		axis.Ceiling = 1
	}
	return axis
}
