package table

import (
	"bytes"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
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
	end := t.join(pieces)
	if t.rows == 0 {
		return nil, core.Refuse("%s has a header on %s %d, but no rows of data", from.name, from.unit, t.origin.headerLine)
	}
	return t.withoutTotals(end)
}

// join puts the pieces together, and returns the footer of the last.
func (t *Table) join(pieces []*piece) (end footer) {
	for _, p := range pieces {
		if p.rows.len == 0 {
			continue
		}
		end = p.footer
		t.origin.rows.extend(p.rows)
		for j := range t.columns {
			t.columns[j].add(p.blocks[j])
		}
	}
	t.rows = t.origin.rows.len
	return end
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
		in.ended = err != nil
		if in.ended && err != io.EOF {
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
		pending, result.err = in.nextChunk(p, pending, line)
		if result.err != nil {
			break
		}
		first := line
		line += bytes.Count(p.text, []byte{'\n'})
		running.Go(func() {
			*result = p.parse(first)
			if result.err != nil {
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
		p.text, err = in.extend(p.text, size)
		if err != nil {
			return nil, err
		}
		if in.ended {
			break
		}
		settled := mendEscapes(p.text, p.separator, false)
		if whole := wholeRecords(p.text[:settled], p.separator); whole > 0 {
			rest = append(pending[:0], p.text[whole:]...)
			p.text = p.text[:whole]
			return rest, nil
		}
		if len(p.text) > maxLineBytes {
			return nil, lineTooLong(p.origin.at(line))
		}
	}
	mendEscapes(p.text, p.separator, true)
	return nil, nil
}

func lineTooLong(place string) error {
	return core.Refuse("%s is longer than the limit of %d bytes; look for a quote that is not closed", place, maxLineBytes)
}
