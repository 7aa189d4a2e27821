package summary

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// formatObjective takes the place of the likelihood and its criteria.
func formatObjective(fit *core.Fit) string {
	return terminal.Grid{{"objective", "parameters"}, {terminal.Decimals(fit.Objective.Value, 3), strconv.Itoa(fit.Parameters)}}.Format("")
}

func formatSetAside(fit reading.Fit) string {
	const most = 30
	if fit.Objective == nil {
		return ""
	}
	text, more := "Groups set aside\n", ""
	if rows := fit.SetAside(most); rows != nil {
		text += rows.Format("l")
	}
	if left := len(fit.Objective.SetAside) - most; left > 0 {
		more = fmt.Sprintf("The saved fit lists the other %d.", left)
	}
	return text + terminal.Notes(reading.Join(fit.SetAsideNote(), more))
}

func formatRobustComparison(document *core.Document) string {
	rows, note := reading.RobustComparison(document)
	for i, row := range rows {
		mark := ""
		if i-1 == document.Selected {
			mark = "*"
		}
		rows[i] = slices.Insert(row, 0, mark)
	}
	return "Comparison (* marks the chosen fit)\n" + rows.Format("lll") + terminal.Notes(note)
}
