package summary

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

func formatComparison(document *core.Document) string {
	ranked, selected := reading.Ranked(document)
	if len(ranked) == 1 {
		return ""
	}
	by, chosen := document.Criterion, document.Fits[selected]
	if chosen.Objective != nil {
		return formatRobustComparison(document)
	}
	criteria := []string{"aic", "bic"}
	if !slices.Contains(criteria, by) {
		criteria = append(criteria, by)
	}
	rows := terminal.Grid{slices.Concat([]string{"", "family", "response", "masses", "loglik", "parameters"}, criteria, []string{"Δ" + by, ""})}
	for _, i := range ranked {
		fit := document.Fits[i]
		row := []string{"", familyOf(&fit), responseOf(&fit), massesOf(&fit), terminal.Decimals(fit.LogLik, 3), strconv.Itoa(fit.Parameters)}
		if i == selected {
			row[0] = "*"
		}
		for _, name := range criteria {
			row = append(row, criterionOf(&fit, name, 0))
		}
		row = append(row, criterionOf(&fit, by, chosen.Criteria[by]))
		if fit.Status != core.Converged {
			row = append(row, string(fit.Status))
		} else if fit.Runaway {
			row = append(row, "a mass at infinity")
		}
		rows.Add(row...)
	}
	return fmt.Sprintf("Comparison by %s (lower is better; * marks the chosen fit)\n%s", terminal.Harmless(by), rows.Format("lll")) +
		terminal.Notes(reading.SharedGainNote(&chosen))
}

func formatSearch(fit reading.Fit) string {
	cycles := terminal.Count(fit.Iterations, "cycle")
	outcome := "Converged after " + cycles
	if fit.Status != core.Converged {
		outcome = fmt.Sprintf("NOT CONVERGED: stopped by %s after %s", fit.Status, cycles)
	}
	outcome += fmt.Sprintf(" (E-step %s, CM-step %s).", fit.Method.EStep, fit.Method.CMStep)
	return "Search\n" + terminal.Notes(outcome, fit.RunsNote(), fit.MoreMassesNote())
}

func formatTrace(fit *core.Fit) string {
	if len(fit.Trace) == 0 {
		return ""
	}
	rows := terminal.Grid{{"cycle", "loglik"}}
	if fit.Objective != nil {
		rows[0][1] = "objective"
	}
	for i, value := range fit.Trace {
		rows.Add(strconv.Itoa(i+1), terminal.Decimals(value, 8))
	}
	return "Trace of the winning run\n" + rows.Format("")
}
