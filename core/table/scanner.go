package table

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// scanner splits delimited text into records. Unlike encoding/csv it allocates
// nothing a record, trims padding, and can split at runs of blanks. Lines end in
// "\n" or "\r\n".
type scanner struct {
	text      []byte // what is left to scan
	separator byte   // ' ' stands for any run of spaces and tabs
	nextLine  int

	line   int      // where the current record starts
	fields [][]byte // the current record, valid until the next scan
	err    error
}

var errOpenQuote = errors.New(`a cell opens with a quote (") that is not closed; close or remove it`)

// scan moves to the next record that is not blank. It returns false at the end
// of the text or on an error.
func (s *scanner) scan() bool {
	for len(s.text) > 0 && s.err == nil {
		if s.text[0] == '\n' {
			s.text = s.text[1:]
			s.nextLine++
			continue
		}
		s.line, s.fields = s.nextLine, s.fields[:0]
		if filled := s.scanRecord(); filled && s.err == nil {
			return true
		}
	}
	return false
}

func (s *scanner) scanRecord() (filled bool) {
	text, at, lineEnd := s.text, 0, endOfLine(s.text, 0)
	for ; at <= lineEnd; at++ {
		for at < lineEnd && isPadding(text[at], s.separator) {
			at++
		}
		if s.separator == ' ' && at == lineEnd {
			break
		}
		var field []byte
		if at < lineEnd && text[at] == '"' {
			field, at, lineEnd = s.quotedField(at, lineEnd)
		} else {
			end := at + s.fieldLength(text[at:lineEnd])
			field, at = text[at:end], end
		}
		if n := len(field); n > 0 && (!isVisible(field[0]) || !isVisible(field[n-1])) {
			field = trim(field)
		}
		if len(field) > maxCellBytes {
			s.err = fmt.Errorf("a cell is longer than the limit of %d bytes; check the quotes and the separator", maxCellBytes)
		} else if len(s.fields) == maxColumns {
			s.err = fmt.Errorf("there are more columns than the limit of %d; keep those that the model needs", maxColumns)
		}
		if s.err != nil {
			return false
		}
		s.fields = append(s.fields, field)
		filled = filled || len(field) > 0
	}
	s.text = text[min(lineEnd+1, len(text)):]
	s.nextLine++
	return filled
}

// quotedField reads the field whose quote is at open. It returns where the field
// ends, and where the line does on which it ends.
func (s *scanner) quotedField(open, lineEnd int) (field []byte, end, newLineEnd int) {
	closing, doubled := closingQuote(s.text, open)
	if closing < 0 {
		s.err = errOpenQuote
		return nil, lineEnd, lineEnd
	}
	field = s.text[open+1 : closing]
	spansLines := closing > lineEnd
	if spansLines {
		s.nextLine += bytes.Count(field, []byte{'\n'})
		lineEnd = endOfLine(s.text, closing)
	}
	if doubled {
		field = bytes.ReplaceAll(field, []byte(`""`), []byte(`"`))
	}
	end = closing + 1
	if end == lineEnd || s.text[end] == s.separator {
		return field, end, lineEnd
	}
	end += s.fieldLength(s.text[end:lineEnd])
	if len(trim(s.text[closing+1:end])) > 0 {
		field = s.text[open:end] // the quotes are part of the text: "Big" Joe
		if spansLines {
			s.err = errOpenQuote
		}
	}
	return field, end, lineEnd
}

func (s *scanner) fieldLength(line []byte) int {
	var n int
	if s.separator == ' ' {
		n = bytes.IndexAny(line, " \t\r")
	} else {
		n = bytes.IndexByte(line, s.separator)
	}
	if n < 0 {
		return len(line)
	}
	return n
}

// closingQuote finds the quote that closes the one at open, or returns −1. It
// reports whether it passed a doubled quote.
func closingQuote(text []byte, open int) (closing int, doubled bool) {
	for i := open + 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return i, doubled
		}
		doubled = true
		i++
	}
	return -1, doubled
}

// wholeRecords returns the length of the complete records that text starts with.
func wholeRecords(text []byte, separator byte) int {
	whole := 0
	for at := 0; ; {
		quote := bytes.IndexByte(text[at:], '"')
		if quote < 0 {
			quote = len(text) - at
		}
		if newline := bytes.LastIndexByte(text[at:at+quote], '\n'); newline >= 0 {
			whole = at + newline + 1
		}
		at += quote
		if at == len(text) {
			return whole
		}
		if startsField(text, at, separator) {
			at, _ = closingQuote(text, at)
			if at < 0 {
				return whole
			}
		}
		at++
	}
}

func startsField(text []byte, at int, separator byte) bool {
	for at > 0 && isPadding(text[at-1], separator) {
		if separator == ' ' {
			return true
		}
		at--
	}
	return at == 0 || text[at-1] == separator || text[at-1] == '\n'
}

func endOfLine(text []byte, from int) int {
	if n := bytes.IndexByte(text[from:], '\n'); n >= 0 {
		return from + n
	}
	return len(text)
}

func isPadding(b, separator byte) bool {
	return b <= ' ' && (b == ' ' || b == '\r' || b == '\t' && separator != '\t')
}

func isVisible(b byte) bool { return b > ' ' && b < utf8.RuneSelf }

// trim removes blanks from both ends, and the invisible marks that exports leave.
func trim(field []byte) []byte {
	if n := len(field) - 1; n > 0 && field[n] == '\r' && isVisible(field[0]) && isVisible(field[n-1]) {
		return field[:n]
	}
	return bytes.TrimFunc(field, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\uFEFF' || r == '\u200B'
	})
}

// mendLineEnds turns each lone "\r" into "\n". One at the very end is left
// until more text shows what follows it.
func mendLineEnds(text []byte) {
	for {
		i := bytes.IndexByte(text, '\r')
		if i < 0 || i == len(text)-1 {
			return
		}
		if text[i+1] != '\n' {
			text[i] = '\n'
		}
		text = text[i+1:]
	}
}
