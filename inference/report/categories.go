package report

import (
	"fmt"

	"github.com/ranef-project/ranef/inference/report/page"
)

// calibration sets each category's fitted probability against how often it occurs. There is no
// figure for a response without categories, or for too few rows.
func (r *report) calibration() []page.Block {
	labels := r.data.Categories
	if labels == nil {
		return nil
	}
	chart := page.Chart{
		X: page.Axis{Label: "Fitted probability", Ceiling: 1}, Y: page.Axis{Label: "Share of rows", Ceiling: 1},
		Series: []page.Series{{Name: "Agreement", Style: page.DashedLine, Colour: page.Ink, X: []float64{0, 1}, Y: []float64{0, 1}}},
	}
	for k, label := range labels[:min(len(labels), mostLines)] {
		occurs := make([]float64, len(r.data.Y))
		for i, y := range r.data.Y {
			if int(y) == k+1 {
				occurs[i] = 1
			}
		}
		line := trend(column(r.diagnostics.Probabilities, len(labels), k), occurs)
		line.Name, line.Colour = label, page.Colour(k)
		if line.X != nil {
			chart.Series = append(chart.Series, line)
		}
	}
	if len(chart.Series) == 1 {
		return nil
	}
	figure := page.Figure{
		Name: "calibration", Title: "Fitted and observed categories", Charts: []page.Chart{chart},
		Caption: "Rows are put in bins by their fitted probability of a category, given their group. Each line shows how often the category occurs in those bins. " +
			"It should follow the diagonal, or be a little steeper, since the groups' effects are fitted to these same rows.",
	}
	if len(labels) > mostLines {
		figure.Caption += fmt.Sprintf(" It shows the first %d of %d categories.", mostLines, len(labels))
	}
	return []page.Block{figure}
}

// nominalAgreement is the section on how a nominal fit, which has no mean, agrees with the rows.
func (r *report) nominalAgreement() page.Section {
	section := page.Section{Title: "Fit to the data"}
	section.Add(r.calibration()...)
	section.Add(page.Figure{
		Name: "residuals", Title: "Residuals", Charts: []page.Chart{r.quantileChart(r.diagnostics.Quantile)},
		Caption: "Randomised quantile residuals, with the categories in their listed order. They are standard normal if the model is right.",
	})
	return section
}

// meanResponse returns the mean at a linear predictor: for ordered categories, that of their number.
func (r *report) meanResponse(eta float64) float64 {
	if !r.solution.ResponseTraits().Ordered {
		return r.response.Mean(eta)
	}
	mean := 1.0
	for _, threshold := range r.solution.Parameters.Response {
		mean += 1 - r.response.Mean(threshold-eta)
	}
	return mean
}
