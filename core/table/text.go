package table

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// chunkBytes is how much text one goroutine parses at a time.
const chunkBytes = 256 << 10

// parseText reads delimited text in UTF-8 or Windows-1252.
func parseText(r io.Reader, from origin, o Options) (*Table, error) {
	in := &input{Reader: r}
	start, err := in.start()
	if err != nil {
		return nil, err
	}
	if isBinary(start) {
		return nil, core.Refuse("%s is a binary file, not a table; save the data as CSV or xlsx", from.name)
	}
	sample := start
	if !in.ended {
		sample = start[:bytes.LastIndexByte(start, '\n')+1]
	}
	if len(sample) == 0 && !in.ended {
		return nil, lineTooLong(from.at(1))
	}
	l := detectLayout(sample, &o)
	t := &Table{origin: from, options: o}
	shape, err := t.takeHeader(l)
	if err != nil {
		return nil, err
	}
	above := l.records[l.header]
	if l.hasUnits(&o) {
		above = l.body()[0]
		t.warnings = append(t.warnings, from.at(above.line)+" was taken for units, and left out")
	}
	t.marks = detectMarks(l)
	pieces, err := in.parseAll(start[len(sample)-above.rest:], above.nextLine, shape)
	if err != nil {
		return nil, err
	}
	if t.join(pieces); t.rows == 0 {
		return nil, core.Refuse("%s has a header on %s %d, but no rows of data", from.name, from.unit, t.origin.headerLine)
	}
	return t, nil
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
	if t.origin.unit == "line" && l.hasRowNames() {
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
	seen := make(map[string]int, len(t.header))
	for i, name := range t.header {
		if first, ok := seen[name]; ok && name != "" {
			return core.Refuse("%s: duplicate name %q in columns %d and %d; rename one", place, cell.Clip(name), first+1, i+1)
		}
		seen[name] = i
	}
	for _, name := range t.options.Factors {
		if len(matches(t.header, name)) == 0 {
			return fmt.Errorf("`factors`: %w", t.noColumn(name))
		}
	}
	return nil
}

// join puts the pieces together, less a last row of totals.
func (t *Table) join(pieces []*piece) {
	pieces = slices.DeleteFunc(pieces, func(p *piece) bool { return len(p.lines) == 0 })
	lines := make([][]int32, len(pieces))
	for i, p := range pieces {
		if i == len(pieces)-1 && p.endsInTotals {
			t.warnings = append(t.warnings, t.origin.at(p.dropLast())+" was taken for totals, and left out")
		}
		lines[i] = p.lines
		for j := range t.columns {
			t.columns[j].add(p.blocks[j])
		}
	}
	t.origin.lines = slices.Concat(lines...)
	t.rows = len(t.origin.lines)
}

// input is text that is read in chunks.
type input struct {
	io.Reader
	ended bool
}

// extend appends up to n more bytes to text.
func (in *input) extend(text []byte, n int) ([]byte, error) {
	old := len(text)
	text = slices.Grow(text, n)
	for len(text) < old+n && !in.ended {
		count, err := in.Read(text[len(text) : old+n])
		text = text[:len(text)+count]
		if in.ended = err != nil; in.ended && err != io.EOF {
			return nil, err
		}
	}
	mendLineEnds(text[max(old-1, 0):])
	return text, nil
}

// start reads enough of the text to tell its layout.
func (in *input) start() (text []byte, err error) {
	const fewestLines = 8
	for size := 16 << 10; !in.ended && err == nil && len(text) < maxLineBytes; size = len(text) {
		if len(text) >= chunkBytes && bytes.Count(text, []byte{'\n'}) >= fewestLines {
			break
		}
		text, err = in.extend(text, size)
	}
	return text, err
}

// parseAll parses the pending text and all that follows, a chunk to a goroutine.
// The error is that of the earliest line.
func (in *input) parseAll(pending []byte, line int, s *shape) ([]*piece, error) {
	idle := make(chan *parser, runtime.GOMAXPROCS(0)+1)
	for range cap(idle) {
		idle <- &parser{shape: s}
	}
	var pieces []*piece
	var running sync.WaitGroup
	var failed atomic.Bool
	for more := true; more && !failed.Load(); more = !in.ended {
		p, result := <-idle, &piece{}
		pieces = append(pieces, result)
		if pending, result.err = in.nextChunk(p, pending, line); result.err != nil {
			break
		}
		first := line
		line += bytes.Count(p.text, []byte{'\n'})
		running.Go(func() {
			if *result = p.parse(first); result.err != nil {
				failed.Store(true)
			}
			idle <- p
		})
	}
	running.Wait()
	for _, result := range pieces {
		if result.err != nil {
			return nil, result.err
		}
	}
	return pieces, nil
}

// nextChunk gives p whole records to parse, and returns the text left over.
func (in *input) nextChunk(p *parser, pending []byte, line int) (rest []byte, err error) {
	if line > maxLines {
		return nil, core.Refuse("%s has more lines than the limit of %d", p.origin.name, maxLines)
	}
	p.text = append(p.text[:0], pending...)
	for size := chunkBytes; !in.ended; size = len(p.text) {
		if p.text, err = in.extend(p.text, size); err != nil || in.ended {
			return nil, err
		}
		if whole := wholeRecords(p.text, p.separator); whole > 0 {
			rest = append(pending[:0], p.text[whole:]...)
			p.text = p.text[:whole]
			return rest, nil
		}
		if len(p.text) > maxLineBytes {
			return nil, lineTooLong(p.origin.at(line))
		}
	}
	return nil, nil
}

func lineTooLong(place string) error {
	return core.Refuse("%s is longer than the limit of %d bytes; look for a quote that is not closed", place, maxLineBytes)
}
