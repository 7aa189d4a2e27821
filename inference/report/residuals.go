package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/inference/report/page"
)

// agreement is the section on how the fit agrees with the rows.
func (r *report) agreement() (page.Section, error) {
	if r.data.Nominal {
		return r.nominalAgreement(), nil
	}
	fitted, residuals := r.diagnostics.Fitted, r.diagnostics.Residuals
	shown := sampled(mostDots, fitted, residuals)
	scatter := page.Chart{X: page.Axis{Label: "Fitted value"}, Y: page.Axis{Label: "Residual"}, Series: []page.Series{
		{Style: page.Level, Y: []float64{0}, Colour: page.Grey},
		r.rowDots(fitted, residuals, shown),
		trend(fitted, residuals),
	}}
	charts := []page.Chart{scatter, r.quantileChart(r.diagnostics.Quantile)}
	opening := "First, the response less its fitted value: a local mean that bends away from zero points to a missing term. Second, randomised"
	if r.isBlank(scatter) {
		charts, opening = charts[1:], "Randomised"
	}
	section := page.Section{Title: "Fit to the data"}
	section.Add(paragraphs(r.fit.CountsNote())...)
	if !r.anonymous && (len(r.data.Random) > 0 || len(r.data.Groups) < len(r.data.Y)) {
		section.Add(r.groupsFigure())
	}
	section.Add(r.calibration()...)
	section.Add(page.Figure{
		Name: "residuals", Title: "Residuals", Charts: charts,
		Caption: opening + " quantile residuals, which are standard normal for any response if the model is right: " +
			"ends that leave the diagonal mean tails that the model lacks." +
			r.dotsNote(len(shown), "with the extremes among them; the local mean and the quantiles come from all"),
	})
	section.Add(r.errorFigures()...)
	section.Add(r.outliers())
	return section, nil
}

// trend joins the means of y in bins of x that have equal counts.
func trend(x, y []float64) page.Series {
	order, bins := ranked(x), min(len(x)/25, 20)
	if bins < 3 || !(x[order[0]] < x[order[len(x)-1]]) {
		return page.Series{}
	}
	line := page.Series{Name: "Local mean", Style: page.Line, Colour: page.Orange}
	for first := 0; first < len(x); {
		// Equal values stay in one bin, and so does a short remainder.
		end := first + len(x)/bins
		for end < len(x) && (x[order[end]] == x[order[end-1]] || len(x)-end < len(x)/bins/2) {
			end++
		}
		rows := order[first:min(end, len(x))]
		line.X, line.Y, first = append(line.X, stat.Mean(pick(x, rows), nil)), append(line.Y, stat.Mean(pick(y, rows), nil)), end
	}
	return line
}

// quantileChart sets residuals against the quantiles of the standard normal law.
// Where they crowd, it leaves out those that would lie on their neighbour.
func (r *report) quantileChart(residuals []float64) page.Chart {
	residuals = sortedFinite(residuals)
	n, gap := len(residuals), 0.0
	if n > mostDots {
		gap = 0.03
	}
	dots := page.Series{Name: "Rows"}
	if r.anonymous {
		dots = binnedQuantiles(residuals)
		residuals = nil
	}
	for i, residual := range residuals {
		expected := distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(n))
		if last := len(dots.X) - 1; i == 0 || i == n-1 || math.Hypot(expected-dots.X[last], residual-dots.Y[last]) >= gap {
			dots.X, dots.Y = append(dots.X, expected), append(dots.Y, residual)
		}
	}
	reach := slices.Max(append(dots.X, 1))
	diagonal := page.Series{Name: "Under the model", Style: page.DashedLine, Colour: page.Ink, X: []float64{-reach, reach}, Y: []float64{-reach, reach}}
	return page.Chart{X: page.Axis{Label: "Normal quantile"}, Y: page.Axis{Label: "Quantile residual"}, Series: []page.Series{dots, diagonal}}
}

// binnedQuantiles joins the means of sorted residuals, and of their normal quantiles, in bins of at least five rows.
func binnedQuantiles(residuals []float64) page.Series {
	const fewestRows, mostBins = 5, 100
	n, line := len(residuals), page.Series{Name: "Local mean", Style: page.Line}
	bins := min(n/fewestRows, mostBins)
	for bin := range bins {
		first, end := bin*n/bins, (bin+1)*n/bins
		expected := 0.0
		for i := first; i < end; i++ {
			expected += distuv.UnitNormal.Quantile((float64(i)+0.5)/float64(n)) / float64(end-first)
		}
		line.X, line.Y = append(line.X, expected), append(line.Y, stat.Mean(residuals[first:end], nil))
	}
	return line
}

// outliers lists the rows or groups that a heavy-tailed model gave little weight.
func (r *report) outliers() page.Block {
	outliers := r.fit.Outliers
	if outliers == nil {
		return page.Table{}
	}
	noun, lightest, place := "row", outliers.Rows, "Place in the data"
	if len(lightest) == 0 {
		noun, lightest, place = "group", outliers.Groups, "First row"
	}
	told := fmt.Sprintf("The fit gave %s a weight below %s, where a normal model gives each a weight of 1. They are worth checking.",
		count(outliers.Count, noun), strconv.FormatFloat(outliers.Threshold, 'g', -1, 64))
	if r.anonymous && len(lightest) > 0 {
		return page.Text(told)
	}
	table := page.Table{
		Title: "Down-weighted " + noun + "s", Header: []string{"Group", place, "Weight"}, Labels: 2, Folded: len(lightest) > mostRows,
		Caption: told + thinnedNote(len(lightest), outliers.Count, noun, "the lightest first"),
	}
	for _, outlier := range lightest {
		table.Rows = append(table.Rows, []string{outlier.Group, outlier.Where, strconv.FormatFloat(outlier.Weight, 'g', 2, 64)})
	}
	return table
}
