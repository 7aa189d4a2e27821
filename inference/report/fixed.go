package report

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// fixed is the section on the fixed effects.
func (r *report) fixed() (page.Section, error) {
	section := page.Section{Title: "Fixed effects"}
	estimates := r.estimateTable("Estimates", r.fit.Part(core.FixedEffect))
	if len(estimates.Rows) == 0 {
		section.Add(page.Text("The model has no fixed effects."))
	}
	estimates.Caption = r.fit.IntervalsNote()
	section.Add(estimates, r.estimateTable(reading.ThresholdsTitle, r.fit.Thresholds()))
	for _, predictor := range r.fit.Predictors() {
		section.Add(r.estimateTable(predictor.Title, predictor.Estimates))
	}
	section.Add(paragraphs(r.fit.UndeterminedNote(), r.fit.ClumpsNote())...)
	if name, err := r.fit.RatioName(); err == nil {
		ratios := r.estimateTable("As "+name+"s", r.fit.Ratios())
		ratios.Caption = reading.RatiosNote
		section.Add(ratios)
	}
	if r.fit.Sharper != nil {
		sharper := r.estimateTable(reading.SharperTitle, r.fit.Sharper)
		sharper.Caption = r.fit.OneLawNote()
		section.Add(sharper)
	}
	if r.fit.Normal != nil {
		normal := r.estimateTable(r.fit.NormalTitle(), r.fit.Normal.Estimates)
		normal.Caption = r.fit.NormalAIC() + "."
		section.Add(normal)
		section.Add(paragraphs(r.fit.NormalVerdict(), r.fit.SharedScaleNote())...)
	}
	return section, nil
}

// paragraphs returns a block for each text that is not empty.
func paragraphs(texts ...string) (blocks []page.Block) {
	for _, text := range texts {
		if text != "" {
			blocks = append(blocks, page.Text(text))
		}
	}
	return blocks
}

// estimateTable lists estimates, in the columns that any of them fills.
func (r *report) estimateTable(title string, estimates []core.Estimate) page.Table {
	table := page.Table{Title: title, Header: []string{"Term"}, Labels: 1}
	for _, estimate := range estimates {
		table.Rows = append(table.Rows, []string{reading.TermOf(estimate, estimates)})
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
	addColumn("Estimate", func(e core.Estimate) string { return optional(e.Value()) })
	addColumn("Standard error", func(e core.Estimate) string { return optional(e.SE) })
	addColumn(reading.StatisticName(estimates), func(e core.Estimate) string { return optionalDecimals(e.Statistic, 2) })
	addColumn("df", func(e core.Estimate) string { return reading.DF(&e, estimates) })
	addColumn("p", func(e core.Estimate) string { return reading.PValue(e.PValue) })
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

func optionalDecimals(value *float64, places int) string {
	if value == nil {
		return ""
	}
	return page.Decimals(*value, places)
}

func interval(lower, upper *float64) string {
	if lower != nil && upper == nil {
		return page.Number(*lower) + " or more"
	}
	if lower == nil {
		return ""
	}
	return page.Number(*lower) + " to " + page.Number(*upper)
}
