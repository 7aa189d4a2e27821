package table

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// A typed frame is how the R and Python packages hand over a data frame. Nothing in it is
// guessed at. It has this signature, one line of JSON (a [frameHeader]), and then each column's
// values, little-endian: its float64 numbers, with NaN for missing, and then the int32 codes of
// its labels, with −1 for missing.
const frameSignature = "ranef frame 1\n"

type frameHeader struct {
	// Name stands for the frame in messages.
	Name    string        `json:"name"`
	Rows    int           `json:"rows"`
	Columns []frameColumn `json:"columns"`
	// Others names the columns that were not sent, as hints for a misspelt name.
	Others []string `json:"others"`
	// Runs tells where the rows stand in the user's data, if some were left out: each has the
	// number of a row, from 1, and how many follow on from it.
	Runs [][2]int `json:"runs"`
	// Written and Computed are set by a maker that has evaluated the formula's variables itself.
	Written  string     `json:"written"`
	Computed []Computed `json:"computed"`
}

// frameColumn has numbers, labels or both. A date has both: it is a number as a term, and a
// label as a group.
type frameColumn struct {
	Name    string       `json:"name"`
	Numbers bool         `json:"numbers"`
	Labels  *Declaration `json:"labels"`
}

// Declaration is what a typed frame says of a column of labels.
type Declaration struct {
	Levels []string `json:"levels"`
	// Sort asks for the order that the labels would have in a file.
	Sort bool `json:"sort"`
	// Factor says that somebody chose the order, and not the alphabet.
	Factor bool `json:"factor"`
	// Coding names the contrasts, and Custom gives any that have no name.
	Coding string                `json:"coding"`
	Custom []core.ContrastColumn `json:"custom"`
}

// typedLabels are those of a column of a typed frame.
type typedLabels struct {
	Declaration
	codes []int32
}

// Declared returns what a typed frame says of a column's labels. It is nil for any other column.
func (t *Table) Declared(name string) *Declaration {
	i, err := t.Index(name)
	if err != nil || t.columns[i].typed == nil {
		return nil
	}
	return &t.columns[i].typed.Declaration
}

func parseFrame(in *bufio.Reader, o Options) (*Table, error) {
	if o.Sheet+o.Separator+o.Decimal+o.Encoding+o.DateOrder+o.Percent+o.Currency+o.LastRow != "" || o.Header != 0 || o.FirstYear != 0 || o.Missing != nil {
		return nil, core.Refuse("a data frame is read as it is: remove the keys under `data` that say how to read a file")
	}
	header, err := readFrameHeader(in)
	if err != nil {
		return nil, err
	}
	if header.Rows == 0 {
		return nil, core.Refuse("%s has no rows", header.Name)
	}
	t := &Table{rows: header.Rows, options: o, origin: origin{name: header.Name, unit: inGrid}}
	for _, run := range header.Runs {
		t.origin.rows.add(run[0], run[1])
	}
	t.origin.rows.add(t.origin.rows.len+1, t.rows-t.origin.rows.len)
	t.host = host{written: header.Written, computed: header.Computed}
	for _, described := range header.Columns {
		if slices.Contains(t.header, described.Name) {
			return nil, core.Refuse("two columns of %s are named %q; rename one", header.Name, cell.Clip(described.Name))
		}
		column, err := readFrameColumn(in, described, t.rows)
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", cell.Clip(described.Name), err)
		}
		t.columns = append(t.columns, column)
		t.header = append(t.header, column.name)
	}
	t.header = append(t.header, header.Others...)
	return t, nil
}

func readFrameHeader(in *bufio.Reader) (header frameHeader, err error) {
	if _, err := in.Discard(len(frameSignature)); err != nil {
		return header, err
	}
	line, err := in.ReadBytes('\n')
	if err != nil {
		return header, err
	}
	if err := json.Unmarshal(line, &header); err != nil {
		return header, err
	}
	if header.Rows < 0 || header.Rows > maxLines || len(header.Columns) > maxColumns {
		return header, fmt.Errorf("it claims %d rows and %d columns", header.Rows, len(header.Columns))
	}
	for _, computed := range header.Computed {
		if err := computed.check(); err != nil {
			return header, err
		}
	}
	return header, nil
}

func readFrameColumn(in io.Reader, described frameColumn, rows int) (c Column, err error) {
	c = Column{name: described.Name, rows: rows}
	if !described.Numbers && described.Labels == nil {
		return c, errors.New("it has neither numbers nor labels")
	}
	if described.Numbers {
		c.numbers, err = readValues[float64](in, rows)
	}
	if err != nil || described.Labels == nil {
		return c, err
	}
	c.typed = &typedLabels{Declaration: *described.Labels}
	c.typed.codes, err = readValues[int32](in, rows)
	if err != nil {
		return c, err
	}
	if err := c.typed.check(); err != nil {
		return c, err
	}
	if c.typed.Sort {
		c.typed.Levels = cell.Arrange(c.typed.Levels, c.typed.codes, cell.Order(c.typed.Levels))
	}
	return c, nil
}

// readValues reads in pieces, so that a false count of rows cannot claim much memory.
func readValues[T float64 | int32](in io.Reader, count int) (values []T, err error) {
	piece := make([]T, min(count, 1<<16))
	for len(values) < count {
		piece = piece[:min(len(piece), count-len(values))]
		if err := binary.Read(in, binary.LittleEndian, piece); err != nil {
			return nil, fmt.Errorf("it is cut short: %w", err)
		}
		values = append(values, piece...)
	}
	return values, nil
}

func (l *typedLabels) check() error {
	if len(slices.Compact(slices.Sorted(slices.Values(l.Levels)))) < len(l.Levels) {
		return errors.New("two of its levels have one label")
	}
	if slices.Min(l.codes) < -1 || int(slices.Max(l.codes)) >= len(l.Levels) {
		return errors.New("a row has a code that is no level's")
	}
	for _, contrast := range l.Custom {
		if len(contrast.Values) != len(l.Levels) || l.Sort {
			return errors.New("its contrasts do not follow its levels")
		}
	}
	return nil
}

func (l *typedLabels) values() Values {
	return Values{Levels: slices.Clone(l.Levels), Codes: slices.Clone(l.codes)}
}

func (l *typedLabels) cell(row int) string {
	if l.codes[row] < 0 {
		return ""
	}
	return l.Levels[l.codes[row]]
}

// readTyped reads a column that has only labels. Of those, TRUE and FALSE alone are numbers too.
func (t *Table) readTyped(c *Column, labelsAllowed bool) (Values, error) {
	if labelsAllowed {
		return c.typed.values(), nil
	}
	if truths, ok := truthValues(c.typed.Levels); ok {
		return Values{Numbers: expand(truths, c.typed.codes)}, nil
	}
	return Values{}, core.Refuse("column %q of %s holds labels, where numbers are needed; convert it first", cell.Clip(c.name), t.Name())
}

// asNumeric follows R: a factor gives the places of its levels, and text the numbers that it spells.
func (l *typedLabels) asNumeric() (_ Values, ok bool) {
	numbers := make([]float64, len(l.Levels))
	for i, level := range l.Levels {
		numbers[i] = float64(i + 1)
		if l.Factor {
			continue
		}
		numbers[i], ok = cell.Plain(level, '.')
		if !ok || math.IsInf(numbers[i], 0) {
			return Values{}, false
		}
	}
	return Values{Numbers: expand(numbers, l.codes)}, true
}
