package main

import (
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// harmless writes out the characters of a user's text that could steer a terminal.
func harmless(text string) string {
	steers := func(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }
	var out strings.Builder
	for _, r := range text {
		if steers(r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// columnsOf counts the columns that text takes on a terminal.
func columnsOf(text string) (columns int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}

// grid is a table for a terminal, as rows of cells.
type grid [][]string

func (g *grid) add(cells ...string) { *g = append(*g, cells) }

// format lays the cells out, made harmless, and leaves out columns that are empty.
// align has an l or r for each column; columns beyond it go to the right.
func (g grid) format(align string) string {
	var widths []int
	for _, row := range g {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], columnsOf(harmless(cell)))
		}
	}
	var out strings.Builder
	for _, row := range g {
		line := ""
		for i, cell := range row {
			cell = harmless(cell)
			switch padding := strings.Repeat(" ", widths[i]-columnsOf(cell)); {
			case widths[i] == 0:
			case i < len(align) && align[i] == 'l':
				line += "  " + cell + padding
			default:
				line += "  " + padding + cell
			}
		}
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return out.String()
}

// writeJSON writes one indented JSON document.
func writeJSON(out io.Writer, document any) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}
