package table

import (
	"bytes"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// layout is one reading of the start of a file: its records under one separator,
// and which of them is the header.
type layout struct {
	separator byte
	records   []record
	header    int
	stop      *scanner // holds the error that ended the records, if one did
}

// record is a row from the start of a file.
type record struct {
	cells          []string
	line, nextLine int
	rest           int // the number of bytes after it
	filled         int // cells that are not empty
	numbers        int // cells that are numbers or dates
	words          int // distinct cells that are neither these nor missing
}

// detectLayout finds the separator and the header in the first lines of a file.
func detectLayout(start []byte, o *Options) layout {
	line := 1
	declared, rest := declaredSeparator(start)
	if declared != 0 {
		start, line = rest, 2
	}
	for ; line < o.Header && len(start) > 0; line++ {
		_, start, _ = bytes.Cut(start, []byte{'\n'})
	}
	if o.Separator != "" {
		declared = separatorByte(o.Separator)
	}
	if declared != 0 {
		return newLayout(start, line, declared, o)
	}
	best := newLayout(start, line, ',', o)
	for _, separator := range []byte{';', '\t', '|', ' '} {
		if bytes.IndexByte(start, separator) < 0 && (separator != ' ' || best.separator != '\t') {
			continue
		}
		if next := newLayout(start, line, separator, o); next.beats(best) {
			best = next
		}
	}
	return best
}

// declaredSeparator reads a first line such as "sep=;", which Excel obeys.
func declaredSeparator(start []byte) (separator byte, rest []byte) {
	first, rest, _ := bytes.Cut(start, []byte{'\n'})
	first = bytes.Trim(first, "\"\r")
	if len(first) < 5 || !bytes.EqualFold(first[:4], []byte("sep=")) || len(bytes.Trim(first[5:], string(first[4:5])+" ")) > 0 {
		return 0, start
	}
	return separatorByte(string(first[4:5])), rest
}

func newLayout(start []byte, line int, separator byte, o *Options) layout {
	const mostRecords, mostCells = 120, 200_000
	s := &scanner{text: start, separator: separator, nextLine: line}
	l := layout{separator: separator, stop: s}
	for cells := 0; len(l.records) < mostRecords && cells < mostCells && s.scan(); cells += len(s.fields) {
		l.records = append(l.records, newRecord(s, o))
	}
	if o.Header == 0 {
		l.header = findHeader(l.records, o.Columns)
	}
	return l
}

func newRecord(s *scanner, o *Options) record {
	r := record{line: s.line, nextLine: s.nextLine, rest: len(s.text)}
	words := map[string]bool{}
	for _, field := range s.fields {
		text := toUTF8(string(field))
		r.cells = append(r.cells, text)
		if text != "" {
			r.filled++
		}
		switch {
		case o.missingNumber(text):
		case isValue(text):
			r.numbers++
		default:
			words[text] = true
		}
	}
	r.words = len(words)
	return r
}

// isValue reports whether a cell is a number or a date, and so not a name.
func isValue(text string) bool {
	const longest = 64
	return len(text) <= longest && (cell.IsNumber(text) || text != "" && text[0] <= '9' && cell.IsDate(text))
}

// findHeader picks the header among the records above the data. It is the first
// that has all the wanted names, or else the one with the most words. Titles and
// notes have fewer, or stand apart.
func findHeader(records []record, wanted []string) int {
	if len(records) == 0 {
		return 0
	}
	widths := make([]int, len(records))
	for i, r := range records {
		widths[i] = r.filled
	}
	slices.Sort(widths)
	usual := widths[len(widths)/2]
	header := 0
	for i, r := range records {
		if len(wanted) > 1 && !r.isComment() && !slices.ContainsFunc(wanted, func(name string) bool { return len(matches(r.cells, name)) == 0 }) {
			return i
		}
	}
	for i, r := range records {
		best := records[header]
		if r.numbers > 0 && r.filled >= usual && !r.isComment() && (i+1 == len(records) || records[i+1].line == r.nextLine && records[i+1].numbers > 0) {
			if best.filled <= usual/2 && best.words <= r.words {
				return i // a header with numbers among its names, below a title
			}
			break
		}
		apart := i > 0 && r.line > records[i-1].nextLine && r.numbers == 0
		if best.isComment() && !r.isComment() && r.numbers == 0 || !r.isComment() && (r.words > best.words || r.words == best.words && apart) {
			header = i
		}
	}
	return header
}

func (r record) isComment() bool {
	return strings.HasPrefix(r.cells[0], "# ") || r.cells[0] == "#" && r.filled == 1
}

// beats reports whether l is a likelier reading than other, whose separator is
// the more common. Blanks are the last resort, since cells often hold them.
func (l layout) beats(other layout) bool {
	const tidy = 0.8
	regular, numbers := l.score()
	otherRegular, otherNumbers := other.score()
	if regular < tidy || otherRegular < tidy {
		return regular > otherRegular
	}
	return l.separator != ' ' && numbers > otherNumbers
}

// score returns the share of records from the header on that are as wide as it
// is, and the count of numbers in them. A header of one name scores nothing.
func (l layout) score() (regular float64, numbers int) {
	if len(l.records) == 0 || l.records[l.header].filled < 2 {
		return 0, 0
	}
	header, body := l.records[l.header], l.records[l.header:]
	for _, r := range body {
		if extra := len(r.cells) - len(header.cells); extra == 0 || extra == 1 || r.filled == header.filled {
			regular++
		}
		numbers += r.numbers
	}
	regular /= float64(len(body))
	if header.numbers > 0 || l.separator == ' ' && strings.ContainsAny(strings.Join(header.cells, ""), ",;") {
		regular /= 2 // a row of data that a decimal comma splits, or cells that blanks do
	}
	return regular, numbers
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
	return filled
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
		if o.missingNumber(text) || i >= min(len(body[1].cells), len(body[2].cells)) {
			continue
		}
		if text == body[1].cells[i] {
			return false
		}
		if isValue(body[1].cells[i]) && isValue(body[2].cells[i]) {
			evidence++
			if text[0] == '(' || text[0] == '[' {
				evidence++
			}
		}
	}
	return evidence >= 2
}
