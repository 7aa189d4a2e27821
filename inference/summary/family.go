package summary

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// formatFamily shows the family's own parameters. Those named like "weight[2]" and
// "mass[2].age" make a table with a row for each index.
func formatFamily(fit reading.Fit) string {
	// The variance components say all there is to say of a Gaussian law.
	if fit.Solution.Traits().Gaussian {
		return ""
	}
	var others []core.Estimate
	var indices, titles []string
	cells := map[[2]string]core.Estimate{}
	for _, estimate := range fit.Part(core.FamilyEffect) {
		name, rest, opened := strings.Cut(estimate.Term, "[")
		index, suffix, closed := strings.Cut(rest, "]")
		if _, err := strconv.Atoi(index); err != nil || !opened || !closed || estimate.BootSE != nil {
			others = append(others, estimate)
			continue
		}
		indices, titles = appendNew(indices, index), appendNew(titles, name+suffix)
		cells[[2]string{index, name + suffix}] = estimate
	}
	rest := formatEstimates("Parameters of the family", others, fit.Level)
	if len(indices) == 0 {
		return rest + terminal.Notes(fit.MassesNote())
	}
	rows := terminal.Grid{{""}}
	for _, index := range indices {
		rows.Add(index)
	}
	for _, title := range titles {
		values, errors := make([]*float64, len(indices)), make([]*float64, len(indices))
		for i, index := range indices {
			if estimate, ok := cells[[2]string{index, title}]; ok {
				values[i], errors[i] = &estimate.Estimate, estimate.SE
			}
		}
		rows.AddColumn(title, terminal.Aligned(values))
		rows.AddColumn("se", terminal.Aligned(errors))
	}
	classes := ""
	if fit.Solution.Traits().Mixture() {
		classes = "--group-effects gives each group's probability of each class."
	}
	return terminal.JoinSections("Masses\n"+rows.Format("")+terminal.Notes(fit.MassesNote(), classes), rest)
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func formatOutliers(outliers *core.Outliers) string {
	if outliers == nil || outliers.Count == 0 {
		return ""
	}
	const mostShown = 5
	noun, lightest, rows := "row", outliers.Rows, terminal.Grid{{"group", "", "weight"}}
	if len(lightest) == 0 {
		noun, lightest = "group", outliers.Groups
	}
	for _, outlier := range lightest[:min(len(lightest), mostShown)] {
		if noun == "group" {
			outlier.Where = ""
		}
		rows.Add(outlier.Group, outlier.Where, terminal.Decimals(outlier.Weight, 3))
	}
	title := fmt.Sprintf("Down-weighted below %g: %s", outliers.Threshold, terminal.Count(outliers.Count, noun))
	if outliers.Count > mostShown {
		title += ", of which the lightest are"
	}
	return title + "\n" + rows.Format("ll")
}
