package table

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/charset"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// shape is what every row of a file must look like, and what is kept of it.
type shape struct {
	origin    origin
	separator byte
	header    []string // up to the last column that has a name
	width     int      // of the header's line, which may end in empty cells
	kept      []int
}

// parser turns chunks of text into pieces, and reuses its buffers from one to the next.
type parser struct {
	*shape
	text  []byte
	cells [][]byte   // for each kept column
	ends  [][]uint32 // likewise
	rows  lineIndex

	// These hold what the pieces keep.
	textArena bulk.Arena[byte]
	endArena  bulk.Arena[uint32]
}

// piece is the rows of one chunk.
type piece struct {
	blocks []block // for each kept column
	rows   lineIndex
	footer footer
	err    error
}

// parse reads p.text, which starts on the given line.
func (p *parser) parse(line int) piece {
	p.reset()
	var firsts [mostFooterRows][]byte // the first filled cell of each of the last rows, in a ring
	s := scanner{text: p.text, separator: p.separator, nextLine: line}
	for s.scan() {
		if len(s.fields) != len(p.header) {
			if isAside(s.fields) {
				continue
			}
			if err := p.mendWidth(&s); err != nil {
				return piece{err: err}
			}
		}
		for i, column := range p.kept {
			p.cells[i] = append(p.cells[i], s.fields[column]...)
			p.ends[i] = append(p.ends[i], uint32(len(p.cells[i])))
		}
		firsts[p.rows.len%mostFooterRows] = firstFilled(s.fields)
		p.rows.add(s.line, 1)
	}
	if s.err != nil {
		return piece{err: core.Refuse("%s: %w", p.origin.at(s.line), s.err)}
	}
	result := piece{rows: p.rows, blocks: make([]block, len(p.kept))}
	oldest := p.rows.len % mostFooterRows
	result.footer = findFooter(p.text, slices.Concat(firsts[oldest:], firsts[:oldest]))
	for i := range p.kept {
		result.blocks[i], result.err = p.block(i)
		if result.err != nil {
			break
		}
	}
	return result
}

func (p *parser) reset() {
	if p.cells == nil {
		p.cells, p.ends = make([][]byte, len(p.kept)), make([][]uint32, len(p.kept))
		rows := min(bytes.Count(p.text, []byte{'\n'}), len(p.text)/len(p.header))
		for i := range p.kept {
			p.cells[i], p.ends[i] = make([]byte, 0, 2*len(p.text)/len(p.header)), make([]uint32, 0, 2*rows)
		}
	}
	for i := range p.kept {
		p.cells[i], p.ends[i] = p.cells[i][:0], append(p.ends[i][:0], 0)
	}
	p.rows = lineIndex{}
}

// mendWidth accepts a record that differs from the header only by empty cells at
// its end. A sheet's rows are never ragged, since each cell has its place.
func (p *parser) mendWidth(s *scanner) error {
	count := len(s.fields)
	if p.origin.unit == inGrid {
		for len(s.fields) < len(p.header) {
			s.fields = append(s.fields, nil)
		}
		return nil
	}
	if count >= len(p.header) && firstFilled(s.fields[min(count, p.width):]) == nil {
		return nil
	}
	advice := "give every row a cell for each column"
	if count > len(p.header) {
		advice = "put quotes around cells that hold the separator, or set `separator` under `data`"
	}
	return core.Refuse("%s has a different number of cells (%d) from the header on line %d (%d); %s",
		p.origin.at(s.line), count, p.origin.headerLine, len(p.header), advice)
}

// block copies the cells of the i-th kept column out of the buffers, as UTF-8.
func (p *parser) block(i int) (block, error) {
	b := block{text: bulk.String(&p.textArena, p.cells[i]), ends: p.endArena.Clone(p.ends[i])}
	if utf8.ValidString(b.text) {
		return b, nil
	}
	raw := block{text: b.text, ends: p.ends[i]}
	var text strings.Builder
	for row := range raw.len() {
		mended := charset.Western(raw.cell(row))
		if mended != raw.cell(row) && looksMisread(mended) {
			return b, core.Refuse("%s: the text in column %q is neither UTF-8 nor Western European (it would read %q); save the file as UTF-8, or set `encoding` under `data`, such as windows-1251, gbk, shift_jis or euc-kr",
				p.origin.at(p.rows.line(row)), cell.Clip(p.header[p.kept[i]]), cell.Clip(mended))
		}
		text.WriteString(strings.TrimSpace(mended))
		b.ends[row+1] = uint32(text.Len())
	}
	b.text = text.String()
	return b, nil
}

func firstFilled(fields [][]byte) []byte {
	for _, field := range fields {
		if len(field) > 0 {
			return field
		}
	}
	return nil
}

// isAside reports whether a record of the wrong width is a comment or a code fence.
func isAside(fields [][]byte) bool {
	first := string(fields[0])
	return first == "#" || strings.HasPrefix(first, "# ") || first == "```"
}
