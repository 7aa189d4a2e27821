package report

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// variances is the section on the spread of the groups and of the rows.
func (r *report) variances() (page.Section, error) {
	section := page.Section{Title: "Variances"}
	if !numeric.Finite(r.solution.Parameters.Covariance...) {
		section.Add(page.Text("The fitted law has tails so heavy that its variance is infinite."))
	}
	covariances := r.fit.Part(core.CovarianceEffect)
	for i, estimate := range covariances {
		covariances[i] = reading.WithGroup(estimate)
	}
	response := r.estimateTable("Parameters of the response", r.fit.Part(core.ResponseEffect))
	response.Caption = reading.Join(response.Caption, r.fit.StructureNote())
	section.Add(
		r.spreadTable(),
		r.estimateTable("Covariance of the random effects", covariances),
	)
	if !r.solution.ResponseTraits().Ordered {
		section.Add(response)
	}
	if rows := r.fit.Visits(); rows != nil {
		section.Add(page.Table{Title: reading.VisitsTitle, Header: rows[0], Rows: rows[1:], Labels: 1, Caption: "The last columns are correlations."})
	}
	// A document of version 1 lacks these, so they are worked out for all.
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

// spreadTable gives the covariances as standard deviations and correlations.
func (r *report) spreadTable() page.Table {
	table := page.Table{Title: "Spread of the random effects", Header: []string{"Term", "Standard deviation"}, Labels: 1, Caption: r.fit.SingularNote()}
	variances := r.fit.Variances()
	for i, variance := range variances {
		row := []string{reading.WithGroup(variance.Estimate).Term, page.Number(math.Sqrt(variance.Estimate.Estimate))}
		earlier := variances[i-len(variance.Correlations) : i]
		for k, correlation := range variance.Correlations {
			heading := "Correlation with " + earlier[k].Term
			if !slices.Contains(table.Header, heading) {
				table.Header = append(table.Header, heading)
			}
			row = padded(row, len(table.Header))
			row[slices.Index(table.Header, heading)] = page.Decimals(correlation, 2)
		}
		table.Rows = append(table.Rows, row)
	}
	for i, row := range table.Rows {
		table.Rows[i] = padded(row, len(table.Header))
	}
	return table
}

// padded adds empty cells to a row, up to a width.
func padded(row []string, width int) []string {
	return append(row, make([]string, width-len(row))...)
}

// deviation is the standard deviation of a random term, which may be zero or infinite.
func (r *report) deviation(term int) float64 {
	return math.Sqrt(max(r.solution.Parameters.Covariance[term*len(r.data.Random)+term], 0))
}
