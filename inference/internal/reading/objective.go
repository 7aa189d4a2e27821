package reading

import (
	"fmt"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Maximised names what the fit's trace follows.
func (f Fit) Maximised() string {
	if f.Objective != nil {
		return "objective"
	}
	return "log-likelihood"
}

// SetAsideNote says how many groups an objective set aside, and what that means for the errors.
func (f Fit) SetAsideNote() string {
	if f.Objective == nil {
		return ""
	}
	count, outlying := len(f.Objective.SetAside), 0
	if count == 0 {
		return "No group was set aside."
	}
	for _, aside := range f.Objective.SetAside {
		if aside.Outlying {
			outlying++
		}
	}
	note := fmt.Sprintf("The fit set aside %d of the %s: each has less than half the usual weight.", count, terminal.Count(f.Document.Groups, "group"))
	if f.Objective.Refitted {
		note = fmt.Sprintf("The fit set aside %d of the %s, and its estimates are those of the rest.", count, terminal.Count(f.Document.Groups, "group"))
	}
	switch {
	case f.Errors == "":
		return note
	case outlying == count:
		return note + " The standard errors leave them out."
	}
	return note + fmt.Sprintf(" The standard errors leave out only those that are outlying (%d).", outlying)
}

// SetAside lists the lightest groups that an objective set aside, under a header. It is nil if there are none.
func (f Fit) SetAside(most int) (rows terminal.Grid) {
	if f.Objective == nil || len(f.Objective.SetAside) == 0 {
		return nil
	}
	rows.Add("group", "weight", "outlying")
	for _, aside := range f.Objective.SetAside[:min(most, len(f.Objective.SetAside))] {
		outlying := "no"
		if aside.Outlying {
			outlying = "yes"
		}
		rows.Add(aside.Group, terminal.Decimals(aside.Weight, 3), outlying)
	}
	return rows
}

// RobustComparison lists the fits of a document under an objective, below a header, and says how
// one was chosen.
func RobustComparison(document *core.Document) (rows terminal.Grid, note string) {
	by, chosen := document.Criterion, &document.Fits[document.Selected]
	rows.Add("family", "response", "masses", "objective", "set aside", "parameters", "Δ"+by)
	for i := range document.Fits {
		fit := &document.Fits[i]
		masses, distance := "", ""
		if fit.Masses > 0 {
			masses = strconv.Itoa(fit.Masses)
		}
		best, _ := chosen.Score(by)
		if score, known := fit.Score(by); known {
			distance = terminal.Decimals(score-best, 2)
		}
		if fit.Objective != nil {
			rows.Add(terminal.Label(fit.Family, fit.FamilyOptions), fit.Structure.After(terminal.Label(fit.Response, fit.ResponseOptions)), masses,
				terminal.Decimals(fit.Objective.Value, 2), strconv.Itoa(len(fit.Objective.SetAside)), strconv.Itoa(fit.Parameters), distance)
		}
	}
	return rows, fmt.Sprintf("The objective cannot compare models, so %s did, on the %s that the robust start kept; lower is better.",
		by, terminal.Count(chosen.Objective.StartGroups, "group"))
}
