// Package table reads data files as people save them (delimited text, gzip and
// xlsx), gives their columns as numbers or labels, and writes CSV that is safe
// to open in a spreadsheet. Of this module it imports only core, core/charset and core/numeric.
//
// A table keeps its cells as typed. Whether 007 is a number or a label is
// decided by the use that is made of its column.
package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Table is a set of named columns of one length. It never changes once it is
// made, so goroutines may share it.
type Table struct {
	columns  []Column
	rows     int
	header   []string // the names of all columns, kept or not
	origin   origin
	options  Options
	marks    marks
	host     host
	warnings []string
	access   Access
	// reread is set if other rules may give other cells or rows.
	reread func(Rules) (*Table, error)
}

// Column is a named column for [New].
type Column struct {
	name    string
	rows    int
	numbers []float64 // set for a column made by Numbers
	blocks  []block   // set for text
	// typed is set for a column of a typed frame that has labels. It may have numbers too.
	typed *typedLabels
}

// block holds the cells of adjacent rows in one string.
type block struct {
	first int // the row of the first cell
	text  string
	ends  []uint32 // cell i is text[ends[i]:ends[i+1]]
}

func (b *block) len() int          { return len(b.ends) - 1 }
func (b *block) cell(i int) string { return b.text[b.ends[i]:b.ends[i+1]] }

// Numbers makes a column of numbers, in which NaN is missing. The slice is not
// copied, and must not change while the table is in use.
func Numbers(name string, values []float64) Column {
	return Column{name: name, rows: len(values), numbers: values}
}

// Text makes a column whose cells are read as those of a file are.
func Text(name string, values []string) Column {
	const rowsABlock = 1 << 12
	c := Column{name: name}
	for cells := range slices.Chunk(values, rowsABlock) {
		b := block{text: strings.Join(cells, ""), ends: make([]uint32, len(cells)+1)}
		for i, s := range cells {
			b.ends[i+1] = b.ends[i] + uint32(len(s))
		}
		c.add(b)
	}
	return c
}

func (c *Column) add(b block) {
	b.first = c.rows
	c.blocks = append(c.blocks, b)
	c.rows += b.len()
}

func (c *Column) cell(row int) string {
	if c.typed != nil {
		return c.typed.cell(row)
	}
	if c.numbers != nil {
		return formatNumber(c.numbers[row])
	}
	i, found := slices.BinarySearchFunc(c.blocks, row, func(b block, row int) int { return b.first - row })
	if !found {
		i--
	}
	return c.blocks[i].cell(row - c.blocks[i].first)
}

// formatNumber writes x in full, and as NA if it is missing.
func formatNumber(x float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return "NA"
	case x == 0:
		return "0"
	case size < 1e-5 || size >= 1e21:
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// New makes a table of a program's own columns.
func New(columns ...Column) (*Table, error) {
	if len(columns) == 0 || columns[0].rows == 0 {
		return nil, core.Refuse("a table needs at least one column and one row")
	}
	t := &Table{columns: slices.Clone(columns), rows: columns[0].rows, origin: origin{name: "the table", unit: inGrid}}
	t.origin.rows.add(1, t.rows)
	for _, c := range columns {
		if c.rows != t.rows {
			return nil, core.Refuse("column %q has %d rows, but column %q has %d", c.name, c.rows, columns[0].name, t.rows)
		}
		if slices.Contains(t.header, c.name) {
			return nil, core.Refuse("two columns are named %q; rename one", c.name)
		}
		t.header = append(t.header, c.name)
	}
	return t, nil
}

// WithoutText returns the table as if some columns of text had not been read, and the bytes that they take.
//
// Users should not need it: a formula lets go of the cells that it has turned into numbers.
func (t *Table) WithoutText(names ...string) (rest *Table, bytes int) {
	rest = new(*t)
	rest.reread = nil
	rest.columns = slices.Clone(t.columns)
	for _, name := range names {
		i, err := rest.Index(name)
		if err != nil || rest.columns[i].blocks == nil {
			continue
		}
		for _, b := range rest.columns[i].blocks {
			bytes += len(b.text) + 4*len(b.ends)
		}
		rest.columns = slices.Delete(rest.columns, i, i+1)
	}
	return rest, bytes
}

// Len returns the number of rows.
func (t *Table) Len() int { return t.rows }

// Name returns the name of the table's file, for messages.
func (t *Table) Name() string { return t.origin.name }

// Names returns the names of the columns that were kept, in the file's order.
// A column of row names has the name "".
func (t *Table) Names() []string {
	names := make([]string, len(t.columns))
	for i := range t.columns {
		names[i] = t.columns[i].name
	}
	return names
}

// Cell returns a cell as it was typed, less quotes and padding. The column is an
// index into [Table.Names].
func (t *Table) Cell(row, column int) string { return t.columns[column].cell(row) }

// Locator returns a function that words the place of a row, such as "boys.csv, line 12".
func (t *Table) Locator() func(row int) string { return t.origin.where }

// Warnings tells of the rows that were set aside in reading, such as one of totals.
func (t *Table) Warnings() []string { return slices.Clone(t.warnings) }

// Index finds a column among [Table.Names]. A name in another letter case is
// found if only one column matches it.
func (t *Table) Index(name string) (int, error) {
	found := matches(t.header, name)
	if err := t.CheckNames(name); err != nil {
		return 0, err
	}
	if len(found) == 0 {
		return 0, t.noColumn(name)
	}
	i := slices.IndexFunc(t.columns, func(c Column) bool { return c.name == t.header[found[0]] })
	if i < 0 {
		return 0, fmt.Errorf("column %q of %s was not among those read", name, t.Name())
	}
	return i, nil
}

// CheckNames refuses a name that could be either of two columns. One that no column has passes.
func (t *Table) CheckNames(names ...string) error {
	for _, name := range names {
		switch found := matches(t.header, name); {
		case len(found) < 2:
		case t.header[found[0]] == t.header[found[1]]:
			return core.Refuse("%s: duplicate name %q in columns %d and %d; rename one", t.origin.at(t.origin.headerLine), cell.Clip(name), found[0]+1, found[1]+1)
		default:
			return core.Refuse("%q could be column %q or %q of %s; type it in the same letter case", name, t.header[found[0]], t.header[found[1]], t.Name())
		}
	}
	return nil
}

func (t *Table) noColumn(name string) error {
	var names []string
	for _, candidate := range t.header {
		if candidate != "" {
			names = append(names, cell.Clip(cell.Printable(candidate)))
		}
	}
	hint := ""
	switch {
	case t.origin.headerLine == 0:
	case len(names) == 1:
		hint = " (only one column was found: set `separator` under `data` if there are more)"
	case t.origin.headerLine > 1 || slices.ContainsFunc(names, cell.IsNumber):
		hint = fmt.Sprintf(" (the names were taken from %s %d: set `header` under `data` if they are elsewhere)", t.origin.unit, t.origin.headerLine)
	case slices.ContainsFunc(names, looksMisread):
		hint = " (set `encoding` under `data` if the names look wrong)"
	}
	return core.Refuse("no column %q in %s%s; %s", cell.Clip(name), t.Name(), hint, core.Suggest(name, names))
}

// matches returns the places of name in the header, or else those of all the
// names that differ from it only in case or in how accents are stored.
func matches(header []string, name string) (found []int) {
	for i, candidate := range header {
		if candidate == name {
			found = append(found, i)
		}
	}
	if found != nil {
		return found
	}
	name = norm.NFC.String(name)
	for i, candidate := range header {
		if strings.EqualFold(norm.NFC.String(candidate), name) {
			found = append(found, i)
		}
	}
	return found
}
