package table

import "bytes"

// R's write.table and some databases write a quote within a cell as \", where CSV has "".
// A cell of CSV may end in a backslash, as "C:\data\" does, so each record is judged by
// itself: it has escapes if its quotes pair up with them, and do not without them.

var escapedQuote = []byte(`\"`)

func hasEscapes(text []byte) bool { return bytes.Contains(text, escapedQuote) }

// mendEscapes rewrites \" as "" in the records that have escapes. It returns the length
// of text that is settled: unless the text is final, its last record may be cut short.
func mendEscapes(text []byte, separator byte, final bool) (settled int) {
	// longest bounds a record with escapes, so that hostile text takes linear time.
	const longest = 64 << 10
	if !hasEscapes(text) {
		return len(text)
	}
	for settled < len(text) {
		rest := text[settled:]
		length, tidy := measureRecord(rest, separator, closingOfCSV, final)
		if !tidy {
			window := rest[:min(len(rest), longest)]
			whole := final && len(window) == len(rest)
			escapedLength, escapedTidy := measureRecord(window, separator, closingOfEscapes, whole)
			if escapedTidy {
				length = escapedLength
				copy(rest, bytes.ReplaceAll(rest[:length], escapedQuote, []byte(`""`)))
			} else if escapedLength == 0 && !final && len(rest) < longest {
				break
			}
		}
		if length == 0 {
			break
		}
		settled += length
	}
	return settled
}

// measureRecord returns the length of the first record, or 0 if it does not end. The
// record is tidy if it ends, and its only quotes are those of quoted cells.
func measureRecord(text []byte, separator byte, closing func(text []byte, open int) int, final bool) (length int, tidy bool) {
	tidy = true
	for at := 0; at < len(text); at++ {
		switch {
		case text[at] == '\n':
			return at + 1, tidy
		case text[at] != '"':
			continue
		case !startsField(text, at, separator):
			tidy = false
		default:
			at = closing(text, at)
			if at < 0 {
				return 0, false
			}
			tidy = tidy && endsField(text, at+1, separator)
		}
	}
	if !final {
		return 0, false
	}
	return len(text), tidy
}

func closingOfCSV(text []byte, open int) int {
	closing, _ := closingQuote(text, open)
	return closing
}

func closingOfEscapes(text []byte, open int) int {
	for i := open + 1; i < len(text); i++ {
		if text[i] == '"' && text[i-1] != '\\' {
			return i
		}
	}
	return -1
}

func endsField(text []byte, at int, separator byte) bool {
	for at < len(text) && isPadding(text[at], separator) {
		if separator == ' ' {
			return true
		}
		at++
	}
	return at == len(text) || text[at] == separator || text[at] == '\n'
}
