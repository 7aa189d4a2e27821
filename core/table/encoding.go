package table

import (
	"bytes"
	"strings"
	"unicode/utf8"
)

// This file knows the files that are no text, or text in another encoding than was assumed.

// looksMisread reports whether text that was read as Windows-1252 is more likely
// in another code page. Western words hardly ever have four accented letters in
// a row, or nothing else; and they lack the signs that Japanese turns into.
func looksMisread(s string) bool {
	run, wide := 0, 0
	for _, r := range s {
		if r < utf8.RuneSelf {
			run = 0
			continue
		}
		wide++
		run++
		if run == 4 || r == 'ƒ' || r == utf8.RuneError {
			return true
		}
	}
	return wide >= 2 && wide == utf8.RuneCountInString(s)
}

// isBinary reports whether the start of a file has more control characters than
// text does. Zeros that pad a cell do not count.
func isBinary(start []byte) bool {
	start = start[:min(len(start), 4096)]
	controls := 0
	for _, b := range start {
		if b > 0 && b < ' ' && !strings.ContainsRune("\t\n\r\f\x1a\x1b", rune(b)) {
			controls++
		}
	}
	return controls > len(start)/50 || bytes.Count(start, []byte{0}) > len(start)/2
}
