package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// compare adds the other models of the document to a section.
func (r *report) compare(section *page.Section) {
	if ranked, _ := reading.Ranked(r.document); r.document.Laws != nil && len(ranked) > 1 {
		section.Add(r.comparisonTable("The models with normal effects", "By maximum likelihood; Δ is the distance from the chosen one.", ranked))
	} else if r.fit.Objective != nil && len(ranked) > 1 {
		section.Add(r.robustComparison())
	} else if fits := r.document.Fits; len(ranked) > 1 {
		if slices.ContainsFunc(fits, func(fit core.Fit) bool { return fit.Masses > 0 && fit.Masses != r.fit.Masses }) {
			section.Add(r.criterionFigure())
		}
		section.Add(r.comparisonTables()...)
	}
	skipped := page.Table{Title: "Models that could not be fitted", Header: []string{"Family", "Response", "Masses", "Reason"}, Labels: 4, Folded: true}
	for _, model := range r.document.Skipped {
		skipped.Rows = append(skipped.Rows, []string{model.Family, model.Structure.After(model.Response), massesOf(&core.Fit{Masses: model.Masses, EffectiveMasses: model.Masses}), model.Reason})
	}
	if skipped.Rows != nil {
		section.Add(skipped)
	}
}

func criterionOf(fit *core.Fit, name string) float64 {
	if value, ok := fit.Criteria[name]; ok {
		return value
	}
	return math.NaN()
}

// comparisonTables ranks the fits. A long list shows its best, and folds the whole away.
func (r *report) comparisonTables() []page.Block {
	const mostOpen = 8
	fits, by := r.document.Fits, r.document.Criterion
	scores := make([]float64, len(fits))
	for i := range fits {
		scores[i] = criterionOf(&fits[i], by)
		if math.IsNaN(scores[i]) {
			scores[i] = math.Inf(1)
		}
	}
	order := ranked(scores)
	caption := fmt.Sprintf("Ranked by %s, lowest first; Δ is the distance from the chosen model. The shaded row is this report's.", criterionName(by))
	if slices.ContainsFunc(fits, func(fit core.Fit) bool { return fit.EffectiveMasses < fit.Masses }) {
		caption += " Masses such as “3 of 4” mean that some emptied or met."
	}
	if len(fits) <= mostRows {
		return []page.Block{r.comparisonTable("The models", caption, order)}
	}
	all := r.comparisonTable(fmt.Sprintf("All %d models", len(fits)), "", order)
	all.Folded = true
	best := slices.Clone(order[:mostOpen])
	for _, i := range order[mostOpen:] {
		if i == r.index || !slices.ContainsFunc(best, func(b int) bool { return modelOf(&fits[b]) == modelOf(&fits[i]) }) {
			best = append(best, i)
		}
	}
	return []page.Block{r.comparisonTable("The best models, and the best of each kind", caption, best), all}
}

func (r *report) comparisonTable(title, caption string, indices []int) page.Table {
	fits, by := r.document.Fits, r.document.Criterion
	criteria := []string{"aic", "bic"}
	if !slices.Contains(criteria, by) {
		criteria = append(criteria, by)
	}
	table := page.Table{Title: title, Caption: caption, Labels: 2, Header: []string{"Family", "Response", "Masses", "Log-likelihood", "Parameters"}}
	for _, name := range criteria {
		table.Header = append(table.Header, criterionName(name))
	}
	table.Header = append(table.Header, "Δ"+criterionName(by))
	stopped := slices.ContainsFunc(pick(fits, indices), func(fit core.Fit) bool { return fit.Status != core.Converged })
	if stopped {
		table.Header = append(table.Header, "Status")
	}
	_, selected := reading.Ranked(r.document)
	for _, i := range indices {
		fit := &fits[i]
		if i == r.index {
			table.Marked = []int{len(table.Rows)}
		}
		row := []string{
			withOptions(fit.Family, fit.FamilyOptions), fit.Structure.After(withOptions(fit.Response, fit.ResponseOptions)),
			massesOf(fit), page.Decimals(fit.LogLik, 2), strconv.Itoa(fit.Parameters),
		}
		for _, name := range criteria {
			row = append(row, page.Decimals(criterionOf(fit, name), 2))
		}
		row = append(row, page.Decimals(criterionOf(fit, by)-criterionOf(&fits[selected], by), 2))
		if stopped {
			row = append(row, string(fit.Status))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

func modelOf(fit *core.Fit) string {
	return withOptions(fit.Family, fit.FamilyOptions) + ", " + withOptions(fit.Response, fit.ResponseOptions) + fit.Structure.After(" response")
}

func (r *report) criterionFigure() page.Figure {
	by := r.document.Criterion
	return page.Figure{
		Name: "comparison", Title: "Fit against the number of masses",
		Caption: fmt.Sprintf("More masses never lower the likelihood, and %s charges for them: lower is better. "+
			"A dashed line is a family without masses. The ring marks this report's model.", criterionName(by)),
		Charts: []page.Chart{
			r.againstMasses(criterionName(by), func(fit *core.Fit) float64 { return criterionOf(fit, by) }),
			r.againstMasses("Log-likelihood", func(fit *core.Fit) float64 { return fit.LogLik }),
		},
	}
}

// againstMasses draws a line for each family and response.
func (r *report) againstMasses(label string, value func(*core.Fit) float64) page.Chart {
	chart := page.Chart{X: page.Axis{Label: "Masses, g", Whole: true}, Y: page.Axis{Label: label}}
	name := modelOf
	if !slices.ContainsFunc(r.document.Fits, func(fit core.Fit) bool {
		return withOptions(fit.Response, fit.ResponseOptions) != withOptions(r.fit.Response, r.fit.ResponseOptions) || fit.Structure != r.fit.Structure
	}) {
		name = func(fit *core.Fit) string { return withOptions(fit.Family, fit.FamilyOptions) }
	}
	lines := map[string]int{}
	for i := range r.document.Fits {
		fit := &r.document.Fits[i]
		if _, known := lines[name(fit)]; !known {
			lines[name(fit)] = len(chart.Series)
			chart.Series = append(chart.Series, page.Series{Name: name(fit), Style: page.Level, Colour: page.Colour(len(chart.Series))})
		}
		series := &chart.Series[lines[name(fit)]]
		series.Y = append(series.Y, value(fit))
		if fit.Masses > 0 {
			series.X, series.Style = append(series.X, float64(fit.Masses)), page.MarkedLine
		}
	}
	for i, series := range chart.Series {
		if order := ranked(series.X); series.X != nil {
			chart.Series[i].X, chart.Series[i].Y = pick(series.X, order), pick(series.Y, order)
		}
	}
	if r.fit.Masses > 0 {
		chart.Series = append(chart.Series, page.Series{Style: page.Rings, Colour: page.Ink, X: []float64{float64(r.fit.Masses)}, Y: []float64{value(r.fit.Fit)}})
	}
	return chart
}
