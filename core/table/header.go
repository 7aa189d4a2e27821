package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// findHeader picks the header among the records above the data. It is the first
// that has all the wanted names, or else the one with the most words. Titles and
// notes have fewer, or stand apart.
func findHeader(records []record, wanted []string) int {
	if i := slices.IndexFunc(records, func(r record) bool { return r.names(wanted) }); i >= 0 || len(records) == 0 {
		return max(i, 0)
	}
	usual, header := usualFilled(records), 0
	for i, r := range records {
		best := records[header]
		switch {
		case r.isComment():
		case r.filled >= usual && startsNumbers(records[i:]):
			if best.filled <= usual/2 && best.words <= r.words {
				return i // a header with numbers among its names, below a title
			}
			return header
		case r.words > best.words, best.isComment(), r.words == usual && best.filled > len(r.cells):
			header = i
		case i > 0 && r.words == best.words && r.numbers == 0 && r.line > records[i-1].nextLine:
			header = i
		}
	}
	return header
}

// usualFilled returns the median number of cells that are not empty.
func usualFilled(records []record) int {
	counts := make([]int, len(records))
	for i, r := range records {
		counts[i] = r.filled
	}
	slices.Sort(counts)
	return counts[len(counts)/2]
}

// startsNumbers reports whether the first record has numbers, and so has the next line.
func startsNumbers(records []record) bool {
	return records[0].numbers > 0 && (len(records) == 1 || records[1].line == records[0].nextLine && records[1].numbers > 0)
}

// names reports whether r holds all of several names.
func (r record) names(wanted []string) bool {
	lacks := func(name string) bool { return len(matches(r.cells, name)) == 0 }
	return len(wanted) > 1 && !r.isComment() && !slices.ContainsFunc(wanted, lacks)
}

func (r record) isComment() bool {
	return strings.HasPrefix(r.cells[0], "# ") || r.cells[0] == "#" && r.filled == 1
}

// body returns the records below the header.
func (l layout) body() []record { return l.records[l.header+1:] }

// hasRowNames reports whether each row starts with a name that the header has
// no cell for, as R's write.table leaves it. Row names are all different.
func (l layout) hasRowNames() bool {
	width := len(l.records[l.header].cells)
	seen, filled := map[string]bool{}, false
	for _, r := range l.body() {
		if len(r.cells) != width+1 || seen[r.cells[0]] {
			return false
		}
		seen[r.cells[0]] = true
		filled = filled || r.cells[width] != ""
	}
	return filled && width > 1
}

// hasUnits reports whether the row below the header holds units. It has no
// number, and over the columns of numbers it has several words, or one in brackets.
func (l layout) hasUnits(o *Options) bool {
	body := l.body()
	if len(body) < 3 || body[0].numbers > 0 {
		return false
	}
	evidence := 0
	for i, text := range body[0].cells {
		if o.missingNumber(text) || i >= len(body[1].cells) {
			continue
		}
		if text == body[1].cells[i] {
			return false
		}
		hasWord := func(r record) bool { return i < len(r.cells) && !isValue(r.cells[i]) && !o.missingNumber(r.cells[i]) }
		hasValue := func(r record) bool { return i < len(r.cells) && isValue(r.cells[i]) }
		if slices.ContainsFunc(body, hasValue) && !slices.ContainsFunc(body[1:], hasWord) {
			evidence++
			if text[0] == '(' || text[0] == '[' {
				evidence++
			}
		}
	}
	return evidence >= 2
}

// takeHeader names the table's columns, and returns the shape of its rows.
func (t *Table) takeHeader(l layout) (*shape, error) {
	switch {
	case len(l.records) > 0:
	case l.stop.err != nil:
		return nil, core.Refuse("%s: %w", t.origin.at(l.stop.line), l.stop.err)
	case t.options.Header > 1:
		return nil, core.Refuse("`header` is %d, but no such %s is near the start of %s", t.options.Header, t.origin.unit, t.Name())
	default:
		return nil, core.Refuse("%s is empty; it needs a line of column names and rows of data", t.Name())
	}
	header := l.records[l.header]
	t.header, t.origin.headerLine = header.cells, header.line
	if t.origin.unit == inText && l.hasRowNames() {
		t.header = slices.Insert(t.header, 0, "")
	}
	for t.header[len(t.header)-1] == "" {
		t.header = t.header[:len(t.header)-1]
	}
	if err := t.checkHeader(header); err != nil {
		return nil, err
	}
	s := &shape{origin: t.origin, separator: l.separator, header: t.header, width: max(len(t.header), len(header.cells))}
	keep := make([]bool, len(t.header))
	for _, name := range t.options.Columns {
		for _, i := range matches(t.header, name) {
			keep[i] = true
		}
	}
	for i, name := range t.header {
		if keep[i] || t.options.Columns == nil {
			s.kept = append(s.kept, i)
			t.columns = append(t.columns, Column{name: name})
		}
	}
	return s, nil
}

func (t *Table) checkHeader(header record) error {
	place := t.origin.at(header.line)
	if header.words == 0 && t.options.Header == 0 {
		return core.Refuse("%s holds numbers where the names of the columns should be; add a line of names, or set `header` under `data`", place)
	}
	if err := t.CheckNames(t.options.Columns...); err != nil {
		return err
	}
	for _, name := range t.options.Factors {
		if len(matches(t.header, name)) == 0 {
			return fmt.Errorf("`factors`: %w", t.noColumn(name))
		}
	}
	return nil
}
