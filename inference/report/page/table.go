package page

import (
	"strings"
	"unicode"
)

// The sizes, in pixels, that page.css gives a table on a phone.
const (
	// phoneWidth is what the margins leave of a screen of 360 pixels.
	phoneWidth = 328
	// letterWidth is that of a digit in DejaVu Sans, the widest font that systems commonly fall back on.
	letterWidth = 8.4
	cellPadding = 13
)

// wide says whether the columns would not fit side by side on a phone.
func (t Table) wide() bool {
	var widths []float64
	measure := func(column int, text string) {
		for len(widths) <= column {
			widths = append(widths, 0)
		}
		widths[column] = max(widths[column], textWidth(text))
	}
	// Headings and labels may break between words, and numbers may not.
	for r, row := range append([][]string{t.Header}, t.Rows...) {
		for c, cell := range row {
			if r > 0 && c >= t.Labels {
				measure(c, cell)
				continue
			}
			for word := range strings.FieldsSeq(cell) {
				measure(c, word)
			}
		}
	}
	total := 0.0
	for _, width := range widths {
		total += width + cellPadding
	}
	return total > phoneWidth
}

func textWidth(text string) (width float64) {
	for _, r := range visible(text) {
		width += letterWidth
		if unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul) {
			width += letterWidth
		} else if unicode.IsUpper(r) {
			width += letterWidth / 3
		}
	}
	return width
}

// heading returns that of a column, if it has one.
func (t Table) heading(column int) string {
	if column >= len(t.Header) {
		return ""
	}
	return t.Header[column]
}
