package report

import (
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// setAside names the groups that an objective set aside, unless the report is anonymous.
func (r *report) setAside() page.Block {
	const most = 500
	rows := r.fit.SetAside(most)
	switch {
	case r.fit.Objective == nil:
		return page.Table{}
	case rows == nil || r.anonymous:
		return page.Text(r.fit.SetAsideNote())
	}
	return page.Table{
		Title: "Groups set aside", Header: []string{"Group", "Weight", "Outlying"}, Labels: 1, Rows: rows[1:], Folded: len(rows) > mostRows+1,
		Caption: r.fit.SetAsideNote() + " The figures below show every group." + thinnedNote(len(rows)-1, len(r.fit.Objective.SetAside), "group", "the lightest first"),
	}
}

func (r *report) robustComparison() page.Table {
	rows, note := reading.RobustComparison(r.document)
	return page.Table{
		Title: "The models", Caption: note + " The shaded row is this report's.", Labels: 2, Rows: rows[1:], Marked: []int{r.index},
		Header: []string{"Family", "Response", "Masses", "Objective", "Set aside", "Parameters", "Δ" + criterionName(r.document.Criterion)},
	}
}
