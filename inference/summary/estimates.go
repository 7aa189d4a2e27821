package summary

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

func estimatesOf(fit *core.Fit, effect core.Effect) []core.Estimate {
	return slices.DeleteFunc(slices.Clone(fit.Estimates), func(e core.Estimate) bool { return e.Effect != effect })
}

// estimateColumns lays estimates out, one a row, in the columns that any of them fills.
func estimateColumns(estimates []core.Estimate, level float64) terminal.Grid {
	tail := 50 * (1 - level)
	lower, upper := fmt.Sprintf("%.4g%%", tail), fmt.Sprintf("%.4g%%", 100-tail)
	rows := terminal.Grid{{""}}
	for _, estimate := range estimates {
		rows.Add(estimate.Term)
	}
	column := func(title string, value func(*core.Estimate) *float64) {
		values := make([]*float64, len(estimates))
		for i := range estimates {
			values[i] = value(&estimates[i])
		}
		rows.AddColumn(title, terminal.Aligned(values))
	}
	column("estimate", func(e *core.Estimate) *float64 { return &e.Estimate })
	column("se", func(e *core.Estimate) *float64 { return e.SE })
	column(lower, func(e *core.Estimate) *float64 { return e.Lower })
	column(upper, func(e *core.Estimate) *float64 { return e.Upper })
	column("boot se", func(e *core.Estimate) *float64 { return e.BootSE })
	column("boot "+lower, func(e *core.Estimate) *float64 { return e.BootLower })
	column("boot "+upper, func(e *core.Estimate) *float64 { return e.BootUpper })
	return rows
}

func formatEstimates(title string, estimates []core.Estimate, level float64) string {
	if len(estimates) == 0 {
		return ""
	}
	return title + "\n" + estimateColumns(estimates, level).Format("l")
}

// formatVariances shows the random terms' variances and correlations, and the
// response's parameters.
func formatVariances(terms []string, fit *core.Fit, level float64) string {
	covariances := map[string]core.Estimate{}
	for _, estimate := range estimatesOf(fit, core.CovarianceEffect) {
		covariances[estimate.Term] = estimate
	}
	var components []core.Estimate
	var deviations []*float64
	var correlations []string
	add := func(label string, estimate core.Estimate, deviation *float64, correlation string) {
		estimate.Term = label
		components, deviations, correlations = append(components, estimate), append(deviations, deviation), append(correlations, correlation)
	}
	for i, term := range terms {
		variance, ok := covariances[term+","+term]
		if !ok {
			continue
		}
		var cells []string
		for _, other := range terms[:i] {
			scale := math.Sqrt(variance.Estimate * covariances[other+","+other].Estimate)
			if scale > 0 {
				cells = append(cells, fmt.Sprintf("%5.2f", covariances[other+","+term].Estimate/scale))
			} else {
				cells = append(cells, "    .")
			}
		}
		add(term, variance, new(math.Sqrt(variance.Estimate)), strings.Join(cells, " "))
	}
	for _, estimate := range estimatesOf(fit, core.ResponseEffect) {
		if estimate.Term == "sigma2" {
			add("Residual (sigma2)", estimate, new(math.Sqrt(estimate.Estimate)), "")
		} else {
			add("Response "+estimate.Term, estimate, nil, "")
		}
	}
	if len(components) == 0 {
		return ""
	}
	rows := estimateColumns(components, level)
	rows.AddColumn("sqrt", terminal.Aligned(deviations))
	rows.AddColumn("correlation", correlations)
	return "Variance components\n" + rows.Format("l")
}

// formatFamily shows the family's own parameters. Those named like "weight[2]" and
// "mass[2].age" make a table with a row for each index.
func formatFamily(fit *core.Fit, level float64) string {
	var others []core.Estimate
	var indices, titles []string
	cells := map[[2]string]core.Estimate{}
	for _, estimate := range estimatesOf(fit, core.FamilyEffect) {
		name, rest, opened := strings.Cut(estimate.Term, "[")
		index, suffix, closed := strings.Cut(rest, "]")
		if _, err := strconv.Atoi(index); err != nil || !opened || !closed || estimate.BootSE != nil {
			others = append(others, estimate)
			continue
		}
		indices, titles = appendNew(indices, index), appendNew(titles, name+suffix)
		cells[[2]string{index, name + suffix}] = estimate
	}
	rest := formatEstimates("Parameters of the family", others, level)
	if len(indices) == 0 {
		return rest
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
	return terminal.JoinSections("Masses\n"+rows.Format(""), rest)
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
