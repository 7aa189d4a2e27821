package report

import (
	"context"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/inference/report/page"
)

// rankGroups finds what "ranef groups" would print of the fit.
func (r *report) rankGroups(ctx context.Context) (err error) {
	if len(r.described.GroupEffects) == 0 {
		return nil
	}
	// A fit to data that no formula built has no design.
	document := *r.document
	document.Design.Fixed, document.Design.Random, document.Design.Further = r.data.Fixed, r.data.Random, nil
	for _, term := range r.data.Further {
		document.Design.Further = append(document.Design.Further, core.DesignTerm{Factor: term.Factor, Random: term.Random})
	}
	saved := &inference.Saved{Document: &document, Fit: r.described, Model: r.model(), Parameters: r.solution.Parameters, Registry: r.solution.Registry()}
	r.ranking, err = groups.Of(ctx, saved, groups.Options{Level: r.level(), Density: true})
	return err
}

// chartTitle tells the charts of several grouping factors apart.
func (r *report) chartTitle(law groups.Law) string {
	if len(r.data.Further) == 0 {
		return ""
	}
	return law.Factor
}

// densityFigure shows the law of each of the first term's effects with its band, beside the normal one.
func (r *report) densityFigure() []page.Block {
	if r.ranking == nil {
		return nil
	}
	figure := page.Figure{Name: "density", Title: "The law's density beside the normal one"}
	var smoothed, compared bool
	for term, law := range r.ranking.Law[:min(len(r.data.Random), mostTerms)] {
		d := law.Density
		if d == nil || r.vanishes(term) {
			continue
		}
		smoothed, compared = smoothed || d.Smoothed, d.Compared
		name := "Fitted law"
		if compared {
			name = "Flexible law"
		}
		figure.Charts = append(figure.Charts, page.Chart{
			Title: r.chartTitle(law), X: page.Axis{Label: "Effect on " + law.Term}, Y: page.Axis{Label: "Density", Max: 1.05 * max(slices.Max(d.Upper), slices.Max(d.Normal))},
			Series: []page.Series{
				{Name: name, Style: page.Band, X: d.At, Y: d.Estimate, Lower: d.Lower, Upper: d.Upper},
				{Name: "Normal law", Style: page.DashedLine, Colour: page.Ink, X: d.At, Y: d.Normal},
			},
		})
	}
	if figure.Charts == nil {
		return nil
	}
	figure.Caption = fmt.Sprintf("The band is the density's %.4g%% interval at each value. It allows for the law's shape as well as its parameters.", 100*r.level())
	if compared {
		figure.Caption += " The flexible law comes from those that were compared, and is not the one behind the estimates."
	}
	if smoothed {
		figure.Caption += " Each point mass is drawn as a narrow peak, which can stand for a smooth law: read the weight of a stretch, and not its peaks."
	} else {
		figure.Caption += " Where the dashed normal law leaves the band, the effects do not look normal."
	}
	return []page.Block{figure}
}

// ranksFigure shows each group's expected rank with its interval, for the effects of every factor.
func (r *report) ranksFigure() []page.Block {
	if r.ranking == nil {
		return nil
	}
	figure := page.Figure{
		Name: "ranks", Title: "The groups' ranks",
		Caption: fmt.Sprintf("Each group's expected rank, from 1 for the lowest, with its %.4g%% interval. Long bars mean that the data say little of the order.", 100*r.level()),
	}
	laws, most := r.ranking.Law[:min(len(r.ranking.Law), mostTerms)], 0
	for _, law := range laws {
		figure.Charts, most = append(figure.Charts, r.ranksChart(law)), max(most, len(law.Groups))
	}
	if len(laws) == 1 && !r.anonymous {
		figure.Caption += " " + laws[0].Extremes()
	}
	if len(laws) < len(r.ranking.Law) {
		figure.Caption += " These are the first " + grouped(mostTerms) + " of " + count(len(r.ranking.Law), "effect") + "."
	}
	figure.Caption += thinnedNote(mostBars, most, "group", "evenly spaced by rank") + " The command ranef groups lists them all."
	return []page.Block{figure}
}

func (r *report) ranksChart(law groups.Law) page.Chart {
	expected := make([]float64, len(law.Groups))
	for j, group := range law.Groups {
		expected[j] = group.Rank
	}
	ordered, bars := pick(law.Groups, ranked(expected)), page.Series{Sideways: true}
	for _, place := range evenly(len(ordered), mostBars) {
		group := ordered[place]
		bars.X, bars.Y = append(bars.X, group.Rank), append(bars.Y, float64(place+1))
		bars.Lower, bars.Upper = append(bars.Lower, float64(group.RankLower)), append(bars.Upper, float64(group.RankUpper))
	}
	chart := page.Chart{
		Title: r.chartTitle(law), X: page.Axis{Label: "Rank on " + law.Term, Whole: true}, Y: page.Axis{Label: "Groups, in order", Whole: true},
		Series: []page.Series{bars},
	}
	if len(ordered) <= mostNamed && !r.anonymous {
		chart.Y.Label = "Group"
		for _, group := range ordered {
			chart.YNames = append(chart.YNames, group.Group)
		}
	}
	return chart
}
