package table

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

const byteOrderMark = "\uFEFF"

// decode turns text into UTF-8 by its byte-order mark, or else by the encoding
// that is named. Other text passes as it is, and toUTF8 mends the cells in use.
func decode(in *bufio.Reader, name string) (io.Reader, error) {
	named, err := encodingNamed(name)
	if err != nil {
		return nil, err
	}
	if startsWith(in, byteOrderMark) {
		_, err := in.Discard(len(byteOrderMark))
		return in, err
	}
	if wide := wideEncoding(in); wide != nil {
		return wide.NewDecoder().Reader(in), nil
	}
	if named != nil {
		return named.NewDecoder().Reader(in), nil
	}
	return in, nil
}

func encodingNamed(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	// These are the names in R and Python that the web's list lacks.
	aliases := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5",
		"latin-1": "latin1", "macroman": "macintosh", "mac_roman": "macintosh", "utf-8-sig": "utf-8", "utf-8-bom": "utf-8"}
	if alias, ok := aliases[strings.ToLower(name)]; ok {
		name = alias
	}
	named, err := htmlindex.Get(name)
	if err != nil {
		return nil, core.Refuse("`encoding` is %q, which is not known; give a name such as utf-8, utf-16le, windows-1252, windows-1251, shift_jis, gbk or euc-kr", cell.Clip(name))
	}
	return named, nil
}

// wideEncoding knows UTF-16 and UTF-32 by a byte-order mark, and UTF-16 also by
// the zero that is half of every digit and separator.
func wideEncoding(in *bufio.Reader) encoding.Encoding {
	if startsWith(in, "\xff\xfe\x00\x00") || startsWith(in, "\x00\x00\xfe\xff") {
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	}
	start, _ := in.Peek(512)
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch many, few := len(start)/4, len(start)/32; {
	case startsWith(in, "\xff\xfe"), zeros[1] > many && zeros[0] <= few:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case startsWith(in, "\xfe\xff"), zeros[0] > many && zeros[1] <= few:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// toUTF8 reads the bytes of s that are not UTF-8 as Windows-1252.
func toUTF8(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(s[0])
		}
		out.WriteRune(r)
		s = s[size:]
	}
	return out.String()
}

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
