package report

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// variances is the section on the spread of the groups and of the rows.
func (r *report) variances() (page.Section, error) {
	section := page.Section{Title: "Variances"}
	section.Add(
		r.spreadTable(),
		r.estimateTable("Covariance of the random effects", r.fit.Part(core.CovarianceEffect)),
		r.estimateTable("Parameters of the response", r.fit.Part(core.ResponseEffect)),
	)
	// A fit saved by 0.1.0 lacks these, so they are worked out for all.
	explained, err := inference.Explain(r.solution)
	if err != nil {
		return section, err
	}
	note := reading.ExplainedNote(explained, r.fit.HasSlopes())
	if explained.Reason != "" {
		section.Add(page.Text(note))
		return section, nil
	}
	shares := page.Table{Title: "Shares of the variance", Header: []string{"Measure", "Meaning", "Value"}, Labels: 2, Caption: note}
	for _, share := range reading.Shares(explained) {
		shares.Rows = append(shares.Rows, []string{share.Name, share.Meaning, page.Decimals(share.Value, 3)})
	}
	section.Add(shares)
	return section, nil
}

// spreadTable gives the covariance as standard deviations and correlations.
func (r *report) spreadTable() page.Table {
	terms, covariance := r.data.Random, r.solution.Parameters.Covariance
	q := len(terms)
	table := page.Table{Title: "Spread of the random effects", Header: []string{"Term", "Standard deviation"}, Labels: 1}
	for _, term := range terms[:q-1] {
		table.Header = append(table.Header, "Correlation with "+term)
	}
	for a, term := range terms {
		row := make([]string, q+1)
		row[0], row[1] = term, page.Number(r.deviation(a))
		for b := range a {
			if !r.vanishes(a) && !r.vanishes(b) {
				row[2+b] = page.Decimals(covariance[a*q+b]/(r.deviation(a)*r.deviation(b)), 2)
			}
		}
		table.Rows = append(table.Rows, row)
		if math.IsInf(r.deviation(a), 1) {
			table.Caption = "The fitted law has tails so heavy that its variance is infinite."
		}
	}
	return table
}

// deviation is the standard deviation of a random term, which may be zero or infinite.
func (r *report) deviation(term int) float64 {
	return math.Sqrt(max(r.solution.Parameters.Covariance[term*len(r.data.Random)+term], 0))
}
