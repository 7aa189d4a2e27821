package report

import (
	"strings"

	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
)

// laws is the section on the laws that the family auto compared, or that an average weighed. It is empty under any other family.
func (r *report) laws() (page.Section, error) {
	if !r.fit.HasLaws() {
		return page.Section{}, nil
	}
	section := page.Section{Title: reading.LawsTitle}
	section.Add(paragraphs(r.fit.LawsVerdict())...)
	if rows, best := r.fit.LawsTable(); rows != nil {
		for _, row := range rows[1:] {
			for i := 1; i < len(row); i++ {
				row[i] = strings.ReplaceAll(strings.TrimSpace(row[i]), "-", "−")
			}
		}
		section.Add(page.Table{Title: "The laws side by side", Caption: r.fit.LawsCaption(), Header: rows[0], Rows: rows[1:], Labels: 1, Marked: []int{best - 1}})
	}
	return section, nil
}
