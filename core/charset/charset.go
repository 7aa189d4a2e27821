// Package charset turns the bytes of a data file or a spec into text, by the decoders of
// golang.org/x/text. Of this module it imports only core. Users should not need it.
package charset

import (
	"bufio"
	"cmp"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"

	"github.com/ranef-project/ranef/core"
)

// aliases holds the names in R and Python that the web's list lacks.
var aliases = map[string]string{
	"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin-1": "latin1",
	"macroman": "macintosh", "mac_roman": "macintosh", "utf-8-sig": "utf-8", "utf-8-bom": "utf-8",
}

// NewReader decodes by the byte-order mark, or else by the encoding that is named. With
// neither, the bytes pass as they are: give [Western] those that are then put to use.
func NewReader(r io.Reader, name string) (io.Reader, error) {
	named := encoding.Nop
	if name != "" {
		var err error
		named, err = htmlindex.Get(cmp.Or(aliases[strings.ToLower(name)], name))
		if err != nil {
			return nil, core.Refuse("`encoding` is %.40q, which is not known; give a name such as utf-8, utf-16le, windows-1252, windows-1251, shift_jis, gbk or euc-kr", name)
		}
	}
	in := bufio.NewReaderSize(r, 64<<10) // A decoder asks for little at a time.
	if wide := wideEncoding(in); wide != nil {
		return wide.NewDecoder().Reader(in), nil
	}
	return transform.NewReader(in, unicode.BOMOverride(named.NewDecoder())), nil
}

// wideEncoding knows the two forms of Unicode that [unicode.BOMOverride] does not: UTF-32, and
// the unmarked UTF-16 that R and pandas write, in which half of each digit and separator is zero.
func wideEncoding(in *bufio.Reader) encoding.Encoding {
	start, _ := in.Peek(512) // an error comes again on reading
	if mark := string(start[:min(len(start), 4)]); mark == "\xff\xfe\x00\x00" || mark == "\x00\x00\xfe\xff" {
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	}
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch many, few := len(start)/4, len(start)/32; {
	case zeros[1] > many && zeros[0] <= few:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > many && zeros[1] <= few:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// Western reads the bytes of s that are not UTF-8 as Windows-1252. It is apart from
// [NewReader] so that a large table pays only for the cells that it uses.
func Western(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	invalid := runes.Predicate(func(r rune) bool { return r == utf8.RuneError })
	text, _, _ := transform.String(runes.If(invalid, charmap.Windows1252.NewDecoder(), nil), s) // which decodes any byte
	return text
}
