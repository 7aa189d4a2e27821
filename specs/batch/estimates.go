package batch

import (
	"bytes"
	"encoding/csv"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// estimateTable stacks the tables that "ranef fit --estimates" would write for each job.
type estimateTable struct {
	header []string
	rows   [][]string
}

func newEstimateTable() *estimateTable {
	return &estimateTable{header: slices.Clone(folder.Leading[folder.Estimates])}
}

// add appends the estimates of a job's chosen fit. A column that earlier jobs lacked goes last.
func (t *estimateTable) add(name string, document *core.Document) error {
	var text bytes.Buffer
	result := specs.Result{Document: *document}
	if err := result.WriteEstimates(&text); err != nil {
		return err
	}
	own, err := csv.NewReader(&text).ReadAll()
	if err != nil {
		return err
	}
	for _, column := range own[0] {
		if !slices.Contains(t.header, column) {
			t.header = append(t.header, column)
		}
	}
	for _, cells := range own[1:] {
		row := make([]string, len(t.header))
		copy(row, labelsOf(name, result.Best()))
		for k, column := range own[0] {
			row[slices.Index(t.header, column)] = cells[k]
		}
		t.rows = append(t.rows, row)
	}
	return nil
}

// cells returns the header and the rows, all of one length.
func (t *estimateTable) cells() [][]string {
	cells := [][]string{t.header}
	for _, row := range t.rows {
		cells = append(cells, append(row, make([]string, len(t.header)-len(row))...))
	}
	return cells
}
