package summary

import (
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// formatLaws gives the account that the family auto, or an average, makes of the law of the effects.
func formatLaws(fit reading.Fit) string {
	if !fit.HasLaws() {
		return ""
	}
	rows, best := fit.LawsTable()
	if rows == nil {
		return reading.LawsTitle + "\n" + terminal.Notes(fit.LawsVerdict())
	}
	for i := range rows {
		rows[i] = append([]string{""}, rows[i]...)
	}
	rows[best][0] = "*"
	return reading.LawsTitle + "\n" + rows.Format("ll") + terminal.Notes(fit.LawsCaption(), fit.LawsVerdict())
}

// formatSharper sets an average's own errors beside the anchored ones.
func formatSharper(fit reading.Fit) string {
	if fit.Sharper == nil {
		return ""
	}
	return formatEstimates(reading.SharperTitle, fit.Sharper, fit.Level) + terminal.Notes(fit.OneLawNote())
}
