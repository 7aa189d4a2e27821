package summary

import (
	"fmt"
	"math"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// formatVariances shows the random terms' variances and correlations, and the
// response's parameters.
func formatVariances(fit reading.Fit) string {
	var components []core.Estimate
	var deviations []*float64
	var correlations []string
	add := func(label string, estimate core.Estimate, deviation *float64, correlation string) {
		estimate.Term = label
		components = append(components, estimate)
		deviations = append(deviations, deviation)
		correlations = append(correlations, correlation)
	}
	for _, variance := range fit.Variances() {
		var cells []string
		for _, correlation := range variance.Correlations {
			if numeric.Finite(correlation) {
				cells = append(cells, fmt.Sprintf("%5.2f", correlation))
			} else {
				cells = append(cells, "    .")
			}
		}
		add(reading.WithGroup(variance.Estimate).Term, variance.Estimate, new(math.Sqrt(variance.Estimate.Estimate)), strings.Join(cells, " "))
	}
	for _, estimate := range fit.Part(core.ResponseEffect) {
		switch {
		case fit.Solution.ResponseTraits().Ordered:
			// Thresholds have a table of their own.
		case fit.IsOfVisits(estimate):
			// So do the correlations of visits.
		case estimate.Term == "sigma2":
			add("Residual (sigma2)", estimate, new(math.Sqrt(estimate.Estimate)), "")
		default:
			add("Response "+estimate.Term, estimate, nil, "")
		}
	}
	if len(components) == 0 {
		return ""
	}
	rows := estimateColumns(components, "estimate", fit.Level)
	rows.AddColumn("sqrt", terminal.Aligned(deviations))
	rows.AddColumn("correlation", correlations)
	return "Variance components\n" + rows.Format("l") + terminal.Notes(fit.SingularNote(), fit.StructureNote())
}

// formatVisits shows an unstructured covariance.
func formatVisits(fit reading.Fit) string {
	rows := fit.Visits()
	if rows == nil {
		return ""
	}
	return reading.VisitsTitle + "\n" + rows.Format("l")
}

// formatHeterogeneity shows Cochran's test in a meta-analysis.
func formatHeterogeneity(fit reading.Fit) string {
	if fit.Heterogeneity == nil {
		return ""
	}
	return "Heterogeneity\n" + terminal.Notes(fit.HeterogeneityNote())
}

// formatNewStudy shows the prediction interval of a meta-analysis.
func formatNewStudy(fit reading.Fit) string {
	if fit.NewStudy == nil {
		return ""
	}
	return "Prediction interval for a new study\n" + terminal.Notes(fit.NewStudyNote())
}

// formatExplained shows the intraclass correlation and R².
func formatExplained(fit reading.Fit) string {
	explained := fit.Explained
	if explained == nil {
		return ""
	}
	note := terminal.Notes(reading.ExplainedNote(explained, fit.HasSlopes()))
	if explained.Reason != "" {
		return note
	}
	var rows terminal.Grid
	for _, share := range reading.Shares(explained) {
		rows.Add(share.Name, terminal.Decimals(share.Value, 3), share.Meaning)
	}
	return rows.Format("lrl") + note
}
