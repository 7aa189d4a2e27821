package cell

import (
	"strconv"
	"strings"
)

// Clip shortens a user's text for an error message.
func Clip(s string) string {
	const longest = 80
	if len(s) <= longest {
		return s
	}
	return strings.ToValidUTF8(s[:longest], "") + "…"
}

// Printable replaces the characters that would steer a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsGraphic(r) {
			return r
		}
		return '\uFFFD'
	}, s)
}
