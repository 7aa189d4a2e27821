package table

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
)

// Part is the rows of a table that share one level of a column.
type Part struct {
	Level string
	Table *Table
}

// Split returns one table for each level of a column, in the order of
// [Table.Labels]. Rows keep their line numbers. Those that lack a level are in
// no part, and each part has a warning that counts them.
func (t *Table) Split(column string) ([]Part, error) {
	by, err := t.Labels(column)
	if err != nil {
		return nil, err
	}
	if len(by.Levels) == 0 {
		return nil, core.Refuse("column %q of %s has no values to split by", column, t.Name())
	}
	rows, missing := make([][]int, len(by.Levels)), 0
	for row, code := range by.Codes {
		if code < 0 {
			missing++
			continue
		}
		rows[code] = append(rows[code], row)
	}
	warnings := t.Warnings()
	if missing > 0 {
		warnings = append(warnings, fmt.Sprintf("%q is missing in %d of the rows of %s, which are left out", column, missing, t.Name()))
	}
	parts := make([]Part, len(rows))
	for i, level := range by.Levels {
		parts[i] = Part{level, t.subset(rows[i])}
		parts[i].Table.warnings = warnings
	}
	return parts, nil
}

func (t *Table) subset(rows []int) *Table {
	sub := *t
	sub.rows, sub.columns = len(rows), make([]Column, len(t.columns))
	sub.origin.rows, sub.reread = lineIndex{}, nil
	for _, row := range rows {
		sub.origin.rows.add(t.origin.rows.line(row), 1)
	}
	for i, c := range t.columns {
		if c.numbers != nil {
			sub.columns[i] = Numbers(c.name, pick(rows, func(row int) float64 { return c.numbers[row] }))
		} else {
			sub.columns[i] = Text(c.name, pick(rows, c.cell))
		}
	}
	return &sub
}

func pick[T any](rows []int, at func(row int) T) []T {
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = at(row)
	}
	return picked
}
