package summary

import (
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// formatClasses is [Text] for a fit with latent classes.
func formatClasses(fit reading.Fit, ratios string) string {
	sections := []string{formatModel(fit), formatCriteria(fit.Fit)}
	counts := "Number of classes\n"
	if table := fit.CountsTable(); table != nil {
		counts += table.Format("l")
	}
	sections = append(sections, counts+terminal.Notes(fit.ChoiceNote(), fit.RivalsNote()))
	for _, section := range fit.ClassSections() {
		if len(section.Estimates) == 0 {
			continue
		}
		name := "estimate"
		if section.Ratios {
			name = "odds ratio"
		}
		sections = append(sections, section.Title+"\n"+estimateColumns(section.Estimates, name, fit.Level).Format("l")+terminal.Notes(section.Note))
	}
	classification := "Classification\n" + fit.ClassificationTable().Format("l") + terminal.Notes(fit.ClassificationNote(), `"ranef groups" gives each group's class.`)
	return terminal.JoinSections(append(sections, ratios, classification, formatSearch(fit), formatTrace(fit.Fit))...)
}
