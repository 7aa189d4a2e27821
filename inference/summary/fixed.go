package summary

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// estimateColumns lays estimates out, one a row, in the columns that any of them fills.
// The first column of numbers has the given name.
func estimateColumns(estimates []core.Estimate, name string, level float64) terminal.Grid {
	tail := 50 * (1 - level)
	lower, upper := fmt.Sprintf("%.4g%%", tail), fmt.Sprintf("%.4g%%", 100-tail)
	rows := terminal.Grid{{""}}
	for _, estimate := range estimates {
		rows.Add(reading.TermOf(estimate, estimates))
	}
	numbers := func(title string, value func(*core.Estimate) *float64) {
		values := make([]*float64, len(estimates))
		for i := range estimates {
			values[i] = value(&estimates[i])
		}
		rows.AddColumn(title, terminal.Aligned(values))
	}
	words := func(title string, cell func(*core.Estimate) string) {
		cells := make([]string, len(estimates))
		for i := range estimates {
			cells[i] = cell(&estimates[i])
		}
		rows.AddColumn(title, cells)
	}
	numbers(name, (*core.Estimate).Value)
	numbers("se", func(e *core.Estimate) *float64 { return e.SE })
	numbers(lower, func(e *core.Estimate) *float64 { return e.Lower })
	numbers(upper, func(e *core.Estimate) *float64 { return e.Upper })
	words(reading.StatisticName(estimates), func(e *core.Estimate) string { return optional(e.Statistic, 2) })
	words("df", func(e *core.Estimate) string { return reading.DF(e, estimates) })
	words("p", func(e *core.Estimate) string { return reading.PValue(e.PValue) })
	numbers("boot se", func(e *core.Estimate) *float64 { return e.BootSE })
	numbers("boot "+lower, func(e *core.Estimate) *float64 { return e.BootLower })
	numbers("boot "+upper, func(e *core.Estimate) *float64 { return e.BootUpper })
	return rows
}

// optional words a number with that many places, and nil as an empty cell.
func optional(value *float64, places int) string {
	if value == nil {
		return ""
	}
	return terminal.Decimals(*value, places)
}

func formatEstimates(title string, estimates []core.Estimate, level float64) string {
	if len(estimates) == 0 {
		return ""
	}
	return terminal.Harmless(title) + "\n" + estimateColumns(estimates, "estimate", level).Format("l")
}

func formatFixed(fit reading.Fit) string {
	table := formatEstimates("Fixed effects", fit.Part(core.FixedEffect), fit.Level)
	if table == "" {
		table = "No fixed effects\n"
	}
	table += terminal.Notes(fit.IntervalsNote(), fit.UndeterminedNote(), fit.ClumpsNote(), fit.CountsNote())
	for _, predictor := range fit.Predictors() {
		table = terminal.JoinSections(table, formatEstimates(predictor.Title, predictor.Estimates, fit.Level))
	}
	return table
}

func formatRatios(fit reading.Fit) string {
	name, err := fit.RatioName()
	if err != nil {
		return "No ratios\n" + terminal.Notes("For the chosen fit, "+err.Error()+".")
	}
	ratios := fit.Ratios()
	if len(ratios) == 0 {
		return ""
	}
	return "Fixed effects as ratios\n" + estimateColumns(ratios, name, fit.Level).Format("l") + terminal.Notes(reading.RatiosNote)
}

// formatNormal sets the normal model beside a fit of another family.
func formatNormal(fit reading.Fit) string {
	if fit.Normal == nil {
		return ""
	}
	title := fit.NormalTitle() + " (" + fit.NormalAIC() + ")"
	table := formatEstimates(title, fit.Normal.Estimates, fit.Level)
	if table == "" {
		table = terminal.Harmless(title) + "\n"
	}
	return table + terminal.Notes(fit.NormalVerdict(), fit.SharedScaleNote())
}
