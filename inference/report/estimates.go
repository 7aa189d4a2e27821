package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/report/page"
)

// estimates is the section of the fit's tables.
func (r *report) estimates() (page.Section, error) {
	fixed := r.estimateTable("Fixed effects", core.FixedEffect)
	fixed.Caption = r.errorsNote()
	section := page.Section{Title: "Estimates"}
	section.Add(fixed, r.spreadTable(), r.estimateTable("Covariance of the random effects", core.CovarianceEffect))
	if !r.solution.Traits().Gaussian {
		family := r.estimateTable("Parameters of the family", core.FamilyEffect)
		family.Folded = len(family.Rows) > mostRows
		section.Add(family)
	}
	section.Add(r.estimateTable("Parameters of the response", core.ResponseEffect))
	return section, nil
}

// estimateTable lists one part of the model, in the columns that any of its estimates fills.
func (r *report) estimateTable(title string, effect core.Effect) page.Table {
	estimates := slices.DeleteFunc(slices.Clone(r.fit.Estimates), func(e core.Estimate) bool { return e.Effect != effect })
	table := page.Table{Title: title, Header: []string{"Term"}, Labels: 1}
	for _, estimate := range estimates {
		table.Rows = append(table.Rows, []string{estimate.Term})
	}
	addColumn := func(name string, cell func(core.Estimate) string) {
		if slices.ContainsFunc(estimates, func(e core.Estimate) bool { return cell(e) != "" }) {
			table.Header = append(table.Header, name)
			for i, estimate := range estimates {
				table.Rows[i] = append(table.Rows[i], cell(estimate))
			}
		}
	}
	level := fmt.Sprintf("%.4g%% interval", 100*r.fit.Level)
	addColumn("Estimate", func(e core.Estimate) string { return page.Number(e.Estimate) })
	addColumn("Standard error", func(e core.Estimate) string { return optional(e.SE) })
	addColumn(level, func(e core.Estimate) string { return interval(e.Lower, e.Upper) })
	addColumn("Bootstrap error", func(e core.Estimate) string { return optional(e.BootSE) })
	addColumn("Bootstrap "+level, func(e core.Estimate) string { return interval(e.BootLower, e.BootUpper) })
	return table
}

func optional(value *float64) string {
	if value == nil {
		return ""
	}
	return page.Number(*value)
}

func interval(lower, upper *float64) string {
	if lower == nil || upper == nil {
		return ""
	}
	return page.Number(*lower) + " to " + page.Number(*upper)
}

// errorsNote says where the standard errors and intervals come from.
func (r *report) errorsNote() string {
	note := map[string]string{
		"observed": "Standard errors come from the observed information, and intervals are Wald's.",
		"sandwich": "Standard errors are cluster-robust, and intervals are Wald's.",
		"scores":   "Standard errors come from the groups' scores, and intervals are Wald's.",
	}[r.fit.Errors]
	if note != "" && r.fit.Masses > 0 {
		note += " They take the number of masses as known."
	}
	if b := r.fit.Bootstrap; b != nil {
		note += fmt.Sprintf(" The bootstrap (%s) had %s, of which %d failed; its intervals are percentiles.", b.Kind, count(b.Replicates, "replicate"), b.Failed)
	}
	return note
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
		if table.Rows = append(table.Rows, row); math.IsInf(r.deviation(a), 1) {
			table.Caption = "The fitted law has tails so heavy that its variance is infinite."
		}
	}
	return table
}

// deviation is the standard deviation of a random term, which may be zero or infinite.
func (r *report) deviation(term int) float64 {
	return math.Sqrt(max(r.solution.Parameters.Covariance[term*len(r.data.Random)+term], 0))
}

// outliers lists the rows or groups that a heavy-tailed model gave little weight.
func (r *report) outliers() page.Table {
	outliers := r.fit.Outliers
	if outliers == nil {
		return page.Table{}
	}
	noun, lightest, place := "row", outliers.Rows, "Place in the data"
	if len(lightest) == 0 {
		noun, lightest, place = "group", outliers.Groups, "First row"
	}
	table := page.Table{
		Title: "Down-weighted " + noun + "s", Header: []string{"Group", place, "Weight"}, Labels: 2, Folded: len(lightest) > mostRows,
		Caption: fmt.Sprintf("The fit gave %s a weight below %s, where a normal model gives each a weight of 1. They are worth checking.",
			count(outliers.Count, noun), strconv.FormatFloat(outliers.Threshold, 'g', -1, 64)) +
			thinnedNote(len(lightest), outliers.Count, noun, "the lightest first"),
	}
	for _, outlier := range lightest {
		table.Rows = append(table.Rows, []string{outlier.Group, outlier.Where, page.Decimals(outlier.Weight, 3)})
	}
	return table
}
