package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/report/page"
)

// forest returns the forest plot of a fit with known variances, and its prediction interval.
func (r *report) forest() ([]page.Block, error) {
	structure := r.fit.Structure
	if !structure.Known() {
		return nil, nil
	}
	blocks := paragraphs(r.fit.HeterogeneityNote(), r.fit.NewStudyNote())
	if r.anonymous {
		// The plot is of the rows themselves.
		return blocks, nil
	}
	scales, err := within.Scales(structure, r.solution.Parameters.Structure, r.data)
	if err != nil {
		return nil, err
	}
	reach, rows := significance.Critical(r.level(), math.Inf(1)), len(r.data.Y)
	order, ranks := ranked(r.data.Y), evenly(rows, mostBars)
	given := page.Series{Name: "Observed", Sideways: true, Colour: page.Grey, Style: page.Marks}
	shrunken := page.Series{Name: "Shrunken", Sideways: true, Style: page.Marks}
	chart := page.Chart{X: page.Axis{Label: "Effect"}, Y: page.Axis{Label: r.data.Factor}}
	if study := r.fit.NewStudy; study != nil {
		chart.YNames = []string{"New study"}
		chart.Series = []page.Series{
			{Style: page.DashedLine, Colour: page.Grey, X: []float64{study.Estimate, study.Estimate}, Y: []float64{0.5, float64(len(ranks)) + 1.5}},
			{Style: page.Marks, Colour: page.Orange, Sideways: true, X: []float64{study.Estimate}, Y: []float64{1}, Lower: []float64{study.Lower}, Upper: []float64{study.Upper}},
		}
	}
	// The two bars of a study lie this far above and below its name.
	const apart = 0.18
	for _, rank := range ranks {
		i := order[rank]
		next, _ := slices.BinarySearch(r.data.Start, i+1)
		chart.YNames = append(chart.YNames, r.data.Groups[next-1])
		place := float64(len(chart.YNames))
		addBar(&given, r.data.Y[i], place+apart, reach*scales[i])
		addBar(&shrunken, r.studies.Linear[i], place-apart, reach*r.studies.LinearSD[i])
	}
	chart.Series = append(chart.Series, given, shrunken)
	caption := fmt.Sprintf("Each study's own estimate, in rank order, and its shrunken effect: the posterior mean of its true effect. Both have their %.4g%% intervals. %s",
		100*r.level(), r.barsNote())
	figure := page.Figure{Name: "forest", Title: "Forest plot", Charts: []page.Chart{chart}, Caption: caption + thinnedNote(len(ranks), rows, "row", "evenly spaced by rank")}
	return append([]page.Block{figure}, blocks...), nil
}

func addBar(series *page.Series, x, y, half float64) {
	series.X, series.Y = append(series.X, x), append(series.Y, y)
	series.Lower, series.Upper = append(series.Lower, x-half), append(series.Upper, x+half)
}
