package report

import (
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/report/page"
)

const (
	// mostNamed is the most groups whose names fit beside a chart.
	mostNamed = 40
	// mostBars is the most intervals that can be told apart in one chart.
	mostBars = 150
)

// caterpillars returns a figure for each bracket of the formula.
func (r *report) caterpillars() []page.Block {
	first := r.caterpillar(r.data.Random, r.data.Groups, r.posteriors)
	if r.solution.At != nil {
		first.Caption += " Under point masses they are too short: a group that is sure of its mass has none."
	}
	if len(r.data.Further) > 0 {
		first.Title = "The effects of " + r.data.Factor
	}
	figures := []page.Block{first}
	for t, term := range r.data.Further {
		figure := r.caterpillar(term.Random, term.Levels, &r.posteriors.Further[t])
		figure.Name = fmt.Sprintf("caterpillar-%d", t+2)
		figure.Title = "The effects of " + term.Factor
		figures = append(figures, figure)
	}
	return figures
}

// caterpillar shows each group's posterior mean with its interval, in rank order, for each of a factor's terms.
func (r *report) caterpillar(terms, groups []string, posteriors *core.Posteriors) page.Figure {
	reach := significance.Critical(r.level(), math.Inf(1))
	figure := page.Figure{
		Name: "caterpillar", Title: "The groups' effects",
		Caption: fmt.Sprintf("Each group's posterior mean, in rank order, with a bar of %.2f posterior standard deviations on each side. "+
			"The dashed line is the average group. The bars take the fitted law as known.", reach),
	}
	figure.Caption += thinnedNote(mostBars, len(groups), "group", "evenly spaced by rank")

	q := len(terms)
	for term, name := range terms[:min(q, mostTerms)] {
		means := column(posteriors.Mean, q, term)
		variances := column(posteriors.Covariance, q*q, term*q+term)
		order, ranks := ranked(means), evenly(len(groups), mostBars)
		bars := page.Series{Sideways: true}
		for _, rank := range ranks {
			j := order[rank]
			half := reach * math.Sqrt(max(variances[j], 0))
			bars.X = append(bars.X, means[j])
			bars.Y = append(bars.Y, float64(rank+1))
			bars.Lower = append(bars.Lower, means[j]-half)
			bars.Upper = append(bars.Upper, means[j]+half)
		}
		average := page.Series{Style: page.DashedLine, Colour: page.Grey, X: []float64{0, 0}, Y: []float64{0.5, float64(len(groups)) + 0.5}}
		chart := page.Chart{X: page.Axis{Label: "Effect on " + name}, Y: page.Axis{Label: "Rank", Whole: true}, Series: []page.Series{average, bars}}
		if len(groups) <= mostNamed {
			chart.Y.Label, chart.YNames = "Group", pick(groups, order)
		}
		figure.Charts = append(figure.Charts, chart)
	}
	return figure
}
