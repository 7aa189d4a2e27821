package batch

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// Warning is a warning of one job.
type Warning struct {
	Name string `json:"name"`
	Text string `json:"warning"`
}

// warningsOf gives those of a job's data, its comparison and its chosen fit.
func warningsOf(name string, document *core.Document) (warnings []Warning) {
	best := document.Fits[document.Selected]
	texts := slices.Concat(document.Warnings, best.Warnings)
	if best.Status != core.Converged {
		texts = append(texts, fmt.Sprintf("the chosen fit did not converge (%s)", best.Status))
	}
	for _, text := range texts {
		warnings = append(warnings, Warning{Name: name, Text: text})
	}
	return warnings
}

func writeWarnings(f *folder.Folder, warnings []Warning) error {
	rows := [][]string{folder.Leading[folder.Warnings]}
	for _, warning := range warnings {
		rows = append(rows, []string{warning.Name, warning.Text})
	}
	return f.WriteTable(folder.Warnings, rows)
}

// readWarnings returns what the last merge wrote. The documents hold the same, so a table
// that cannot be read is no loss: the next merge writes it again.
func readWarnings(f *folder.Folder) (warnings []Warning) {
	if !f.Owns(folder.Warnings) {
		return nil
	}
	content, _ := os.ReadFile(f.Path(folder.Warnings))
	rows, err := csv.NewReader(bytes.NewReader(content)).ReadAll()
	if err != nil || len(rows) == 0 {
		return nil
	}
	for _, row := range rows[1:] {
		warnings = append(warnings, Warning{Name: row[0], Text: row[1]})
	}
	return warnings
}

// mostLogged is the number of warnings that are logged. More would scroll off a terminal.
const mostLogged = 50

// wordWarnings gives the lines of the log.
func wordWarnings(f *folder.Folder, warnings []Warning) (lines []string) {
	for _, warning := range warnings[:min(len(warnings), mostLogged)] {
		lines = append(lines, fmt.Sprintf("job %q: %s", warning.Name, warning.Text))
	}
	if more := len(warnings) - mostLogged; more > 0 {
		lines = append(lines, fmt.Sprintf("%d more warnings are in %s", more, f.Path(folder.Warnings)))
	}
	return lines
}
