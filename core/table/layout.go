package table

import (
	"bytes"
	"strings"

	"github.com/ranef-project/ranef/core/charset"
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
	if regular, _ := best.score(); len(best.records) > 0 && (regular == 0 || best.separator == ' ' && regular <= 0.5) {
		return newLayout(start, line, '\t', o) // one column, whose cells may hold commas or blanks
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
	if hasEscapes(start) {
		start = bytes.Clone(start) // another separator may be tried on it
		mendEscapes(start, separator, true)
	}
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
		text := charset.Western(string(field))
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
		if extra := len(r.cells) - len(header.cells); extra == 0 || extra == 1 || extra > 1 && r.cells[len(r.cells)-1] == "" {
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
