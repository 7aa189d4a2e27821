package page

import (
	"math"
	"strconv"
	"strings"
	"unicode"
)

// Number words a value to five significant digits, and NaN as an empty cell.
func Number(value float64) string {
	switch size := math.Abs(value); {
	case math.IsNaN(value):
		return ""
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e12:
		return typeset(strconv.FormatFloat(value, 'e', 3, 64))
	default:
		return Decimals(value, max(4-int(math.Floor(math.Log10(size))), 0))
	}
}

// Decimals words a value with that many places, and NaN as an empty cell.
func Decimals(value float64, places int) string {
	if math.IsNaN(value) {
		return ""
	}
	text := strconv.FormatFloat(value, 'f', places, 64)
	if strings.Trim(text, "-0.") == "" {
		text = strings.TrimPrefix(text, "-")
	}
	return typeset(text)
}

// typeset gives a number its proper signs.
func typeset(number string) string {
	number = strings.Replace(strings.ReplaceAll(number, "+", ""), "Inf", "∞", 1)
	return strings.ReplaceAll(number, "-", "−")
}

// visible writes out the characters that XML forbids, or that would reorder the text around them.
func visible(text string) string {
	return spellOut(text, func(r rune) bool {
		return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Noncharacter_Code_Point)
	})
}

// spellOut replaces the unwanted characters by their escapes, such as \u65e5.
func spellOut(text string, unwanted func(rune) bool) string {
	var out strings.Builder
	for _, r := range text {
		if unwanted(r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
