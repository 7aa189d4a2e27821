package compare

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Text returns the table as "ranef compare" prints it. It leaves out the warnings.
func (t *Table) Text() string {
	var formulas terminal.Grid
	figures := terminal.Grid{{""}}
	notes := slices.Clone(t.Notes)
	for _, m := range t.Models {
		law := m.Family + " effects"
		if strings.HasPrefix(m.Family, classes.Name+"(") {
			law = fmt.Sprintf("%d %s", m.Masses, m.Family)
		} else if m.Masses > 0 {
			law = fmt.Sprintf("%s, masses %d", m.Family, m.Masses)
		}
		formulas.Add(m.Name, m.Formula, law, m.Structure.After(m.Response+" response"))
		figures.Add(m.Name)
		if m.Note != "" {
			notes = append(notes, m.Name+": "+m.Note)
		}
	}
	column := func(title string, cell func(Model) string) {
		cells := make([]string, len(t.Models))
		for i, m := range t.Models {
			cells[i] = cell(m)
		}
		figures.AddColumn(title, cells)
	}
	tested := func(cell func(Model) string) func(Model) string {
		return func(m Model) string {
			if m.P == nil {
				return ""
			}
			return cell(m)
		}
	}
	column("parameters", func(m Model) string { return strconv.Itoa(m.Parameters) })
	column("loglik", func(m Model) string { return terminal.Decimals(m.LogLik, 3) })
	column("aic", func(m Model) string { return terminal.Decimals(m.AIC, 2) })
	column("bic", func(m Model) string { return terminal.Decimals(m.BIC, 2) })
	column("χ²", tested(func(m Model) string { return terminal.Decimals(*m.Statistic, 3) }))
	column("df", tested(func(m Model) string { return strconv.Itoa(m.DF) }))
	column("p", tested(func(m Model) string { return reading.PValue(m.P) }))

	title := "Fits to " + terminal.Count(t.Rows, "row") + ", by maximum likelihood\n"
	if t.REML {
		title = "Fits to " + terminal.Count(t.Rows, "row") + ", by REML\n"
	}
	if slices.ContainsFunc(t.Models, func(m Model) bool { return m.P != nil }) {
		notes = slices.Insert(notes, 0, "Each test is of the likelihood ratio against the fit above it.")
	}
	return terminal.JoinSections(title+formulas.Format("llll"), figures.Format("l"), terminal.Notes(notes...))
}
