package main

import (
	"encoding/json"
	"io"
	"math"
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

// addColumn adds a title to the first row and a cell to each other, unless all are empty.
func (g grid) addColumn(title string, cells []string) {
	if strings.Join(cells, "") == "" {
		return
	}
	for i, cell := range append([]string{title}, cells...) {
		g[i] = append(g[i], cell)
	}
}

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

// decimals words a number with that many places, and never as −0.
func decimals(value float64, places int) string {
	text := strconv.FormatFloat(value, 'f', places, 64)
	if strings.Trim(text, "-0.") == "" {
		return strings.TrimPrefix(text, "-")
	}
	return text
}

// aligned words a column of numbers with the same number of places: enough for five
// digits of the largest and four of the smallest. A number that is far smaller or
// larger than usual gets an exponent, and nil an empty cell.
func aligned(values []*float64) []string {
	magnitude := func(v float64) int { return int(math.Floor(math.Log10(math.Abs(v)))) }
	ordinary := func(v float64) bool { return v == 0 || math.Abs(v) >= 1e-4 && math.Abs(v) < 1e10 }
	forLargest, forSmallest := 8, 2
	for _, value := range values {
		if value != nil && *value != 0 && ordinary(*value) {
			forLargest, forSmallest = min(forLargest, 4-magnitude(*value)), max(forSmallest, 3-magnitude(*value))
		}
	}
	cells := make([]string, len(values))
	for i, value := range values {
		if value != nil && ordinary(*value) {
			cells[i] = decimals(*value, min(max(forLargest, forSmallest), forSmallest+1))
		} else if value != nil && math.Abs(*value) > 1 {
			cells[i] = strconv.FormatFloat(*value, 'g', 9, 64)
		} else if value != nil {
			cells[i] = strconv.FormatFloat(*value, 'e', 3, 64)
		}
	}
	return cells
}

// writeJSON writes one indented JSON document.
func writeJSON(out io.Writer, document any) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}
