package table

import (
	"fmt"
	"slices"
)

// origin is where a table's rows came from. It stands apart from the cells, so
// that whoever keeps it for error messages does not keep them in memory.
type origin struct {
	name       string // of the file
	unit       string // inText or inGrid
	headerLine int    // 0 for a program's own columns
	rows       lineIndex
}

// What a place in a file is called. Only lines of text can be ragged.
const (
	inText = "line"
	inGrid = "row"
)

func (o origin) at(line int) string { return fmt.Sprintf("%s, %s %d", o.name, o.unit, line) }

func (o origin) where(row int) string { return o.at(o.rows.line(row)) }

// lineIndex gives the line of each row. It stores runs of rows on adjacent
// lines, of which most files have one.
type lineIndex struct {
	runs []run
	len  int
}

type run struct{ row, line int32 }

// add appends count rows, the first of them on the given line.
func (x *lineIndex) add(line, count int) {
	if n := len(x.runs); n == 0 || int(x.runs[n-1].line-x.runs[n-1].row) != line-x.len {
		x.runs = append(x.runs, run{int32(x.len), int32(line)})
	}
	x.len += count
}

func (x *lineIndex) extend(more lineIndex) {
	for _, r := range more.runs {
		x.runs = append(x.runs, run{r.row + int32(x.len), r.line})
	}
	x.len += more.len
}

func (x lineIndex) line(row int) int {
	i, found := slices.BinarySearchFunc(x.runs, row, func(r run, row int) int { return int(r.row) - row })
	if !found {
		i--
	}
	return row + int(x.runs[i].line-x.runs[i].row)
}
