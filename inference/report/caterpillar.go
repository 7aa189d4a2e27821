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
	if len(r.described.GroupEffects) == 0 {
		return nil
	}
	first := r.caterpillar(r.data.Random, r.described.GroupEffects)
	if len(r.data.Further) > 0 {
		first.Title = "The effects of " + r.data.Factor
	}
	figures := []page.Block{first}
	for t, term := range r.described.FurtherEffects {
		figure := r.caterpillar(term.Random, term.Levels)
		figure.Name = fmt.Sprintf("caterpillar-%d", t+2)
		figure.Title = "The effects of " + term.Group
		figures = append(figures, figure)
	}
	return figures
}

// caterpillar shows each group's posterior mean with its interval, in rank order, for each of a factor's terms.
func (r *report) caterpillar(terms []string, groups []core.GroupEffect) page.Figure {
	reach := significance.Critical(r.level(), math.Inf(1))
	figure := page.Figure{
		Name: "caterpillar", Title: "The groups' effects",
		Caption: fmt.Sprintf("Each group's posterior mean, in rank order, with its %.4g%% interval. The dashed line is the average group. %s", 100*r.level(), r.barsNote()),
	}
	figure.Caption += thinnedNote(mostBars, len(groups), "group", "evenly spaced by rank")

	for term, name := range terms[:min(len(terms), mostTerms)] {
		labels, means, deviations := make([]string, len(groups)), make([]float64, len(groups)), make([]float64, len(groups))
		for j, effect := range groups {
			labels[j], means[j], deviations[j] = effect.Group, effect.Mean[term], math.NaN()
			if effect.SD != nil {
				deviations[j] = effect.SD[term]
			}
		}
		order, ranks := ranked(means), evenly(len(groups), mostBars)
		bars := page.Series{Sideways: true}
		for _, rank := range ranks {
			j := order[rank]
			half := reach * deviations[j]
			bars.X = append(bars.X, means[j])
			bars.Y = append(bars.Y, float64(rank+1))
			bars.Lower = append(bars.Lower, means[j]-half)
			bars.Upper = append(bars.Upper, means[j]+half)
		}
		average := page.Series{Style: page.DashedLine, Colour: page.Grey, X: []float64{0, 0}, Y: []float64{0.5, float64(len(groups)) + 0.5}}
		chart := page.Chart{X: page.Axis{Label: "Effect on " + name}, Y: page.Axis{Label: "Rank", Whole: true}, Series: []page.Series{average, bars}}
		if len(groups) <= mostNamed && !r.anonymous {
			chart.Y.Label, chart.YNames = "Group", pick(labels, order)
		}
		figure.Charts = append(figure.Charts, chart)
	}
	return figure
}

// barsNote says which uncertainty the groups' intervals have.
func (r *report) barsNote() string {
	if groups := r.described.GroupEffects; len(groups) > 0 && groups[0].ConditionalSD != nil {
		return "The bars take in the uncertainty of the fixed effects and of the law."
	}
	return "The bars take the fitted law and the fixed effects as known; se: auto does not."
}
