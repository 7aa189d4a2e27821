// Package terminal lays out tables and numbers as text, and keeps users' text from
// steering the terminal.
//
// It is exported only because several of ranef's folders share it: users should not need
// it. It imports nothing of ranef.
package terminal

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Harmless writes out the characters of a user's text that could steer a terminal.
func Harmless(text string) string {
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

// Grid is a table for a terminal, as rows of cells.
type Grid [][]string

// Add adds a row.
func (g *Grid) Add(cells ...string) { *g = append(*g, cells) }

// AddColumn adds a title to the first row and a cell to each other, unless all are empty.
func (g Grid) AddColumn(title string, cells []string) {
	if strings.Join(cells, "") == "" {
		return
	}
	for i, cell := range append([]string{title}, cells...) {
		g[i] = append(g[i], cell)
	}
}

// Format lays the cells out, made harmless, and leaves out columns that are empty.
// align has an l or r for each column; columns beyond it go to the right.
func (g Grid) Format(align string) string {
	var widths []int
	for _, row := range g {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], columnsOf(Harmless(cell)))
		}
	}
	var out strings.Builder
	for _, row := range g {
		line := ""
		for i, cell := range row {
			cell = Harmless(cell)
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

// Decimals words a number with that many places, and never as −0.
func Decimals(value float64, places int) string {
	text := strconv.FormatFloat(value, 'f', places, 64)
	if strings.Trim(text, "-0.") == "" {
		return strings.TrimPrefix(text, "-")
	}
	return text
}

// Aligned words a column of numbers with the same number of places: enough for five
// digits of the largest and four of the smallest. A number that is far smaller or
// larger than usual gets an exponent, and nil an empty cell.
func Aligned(values []*float64) []string {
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
			cells[i] = Decimals(*value, min(max(forLargest, forSmallest), forSmallest+1))
		} else if value != nil && math.Abs(*value) > 1 {
			cells[i] = strconv.FormatFloat(*value, 'g', 9, 64)
		} else if value != nil {
			cells[i] = strconv.FormatFloat(*value, 'e', 3, 64)
		}
	}
	return cells
}

// JoinSections puts a blank line between the sections that are not empty.
func JoinSections(sections ...string) string {
	return strings.Join(slices.DeleteFunc(sections, func(s string) bool { return s == "" }), "\n")
}

// Count words a number of things, such as "1 row" or "3 rows".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// Label words a component with its options, such as "t(df=4)", unless the option
// "label" names it.
func Label(name string, options map[string]any) string {
	if label, _ := options["label"].(string); label != "" {
		return label
	}
	if len(options) == 0 {
		return name
	}
	var given []string
	for _, key := range slices.Sorted(maps.Keys(options)) {
		value := fmt.Sprint(options[key])
		_, isExpression := options[key].(string)
		isExpression = isExpression && key == "log_density" // JSON would escape its < and &.
		if text, err := json.Marshal(options[key]); err == nil && !isExpression {
			value = strings.Trim(string(text), `"`)
		}
		given = append(given, key+"="+value)
	}
	return name + "(" + strings.Join(given, ", ") + ")"
}

// Notes lays out paragraphs under a table, each from a new line. An option in brackets
// stays on one line, so that it can be copied.
func Notes(paragraphs ...string) string {
	const width = 88
	var out strings.Builder
	for _, paragraph := range paragraphs {
		prose, option, hasOption := strings.Cut(Harmless(paragraph), " (--")
		words := strings.Fields(prose)
		if hasOption {
			option, rest, _ := strings.Cut(option, ")")
			after := strings.Split(rest, " ")
			words = append(words, "(--"+option+")"+after[0])
			words = append(words, after[1:]...)
		}
		line := " "
		for _, word := range words {
			if line != " " && len([]rune(line+" "+word)) > width {
				out.WriteString(line + "\n")
				line = " "
			}
			line += " " + word
		}
		if line != " " {
			out.WriteString(line + "\n")
		}
	}
	return out.String()
}
