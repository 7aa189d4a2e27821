// Package page lays out text, tables and figures as one HTML file that needs no network,
// and saves the figures as SVG, PNG or PDF. The reports of fits and of studies share it.
//
// Every string is plain text, never markup. The same page always gives the same HTML.
//
// Users should not need it, except to write or save a [Page] that a report returns.
//
// Of ranef it imports only core and the packages below that.
package page

import "github.com/ranef-project/ranef/core/table"

// Page is a document.
type Page struct {
	// Kind stands above the title, and Lead below it.
	Kind, Title, Lead string
	// Opening comes before the sections.
	Opening  []Block
	Sections []Section
	Footer   string
	// Access limits who may read the figures that are saved.
	Access table.Access
}

// Section is a part of a page. One without blocks is left out.
type Section struct {
	Title  string
	Blocks []Block
}

// Add appends blocks to the section.
func (s *Section) Add(blocks ...Block) { s.Blocks = append(s.Blocks, blocks...) }

// Block is a [Text], [Warnings], [Facts], [Table] or [Figure].
type Block interface {
	// kind names the template that shows the block.
	kind() string
}

// Text is a paragraph.
type Text string

// Warnings is a list that stands out. An empty one is left out.
type Warnings []string

// Facts is a row of headline figures.
type Facts []Fact

// Fact is a figure with its name.
type Fact struct{ Name, Value string }

// Table is a table of text. One without rows is left out. On a screen too narrow for
// its columns, each row becomes a block of labelled cells.
type Table struct {
	Title, Caption string
	Header         []string
	Rows           [][]string
	// Labels is the number of columns that hold words. They come first; the rest hold numbers.
	Labels int
	// Marked lists the rows that stand out, counted from 0.
	Marked []int
	// Folded hides the table behind its title until it is opened.
	Folded bool
}

// Figure is a grid of charts with one caption.
type Figure struct {
	// Name is that of the figure's file, without a folder or an extension.
	Name           string
	Title, Caption string
	Charts         []Chart
}

func (Text) kind() string     { return "text" }
func (Warnings) kind() string { return "warnings" }
func (Facts) kind() string    { return "facts" }
func (Table) kind() string    { return "table" }
func (Figure) kind() string   { return "figure" }

// Figures returns the page's figures in their order.
func (p *Page) Figures() (figures []Figure) {
	for _, section := range append([]Section{{Blocks: p.Opening}}, p.Sections...) {
		for _, block := range section.Blocks {
			if figure, ok := block.(Figure); ok {
				figures = append(figures, figure)
			}
		}
	}
	return figures
}

// Chart is a pair of axes with series on them.
type Chart struct {
	Title string
	X, Y  Axis
	// XNames and YNames, if given, make an axis one of categories, which lie at 1, 2, 3 and so on.
	XNames, YNames []string
	// Series are drawn in their order.
	Series []Series
}

// Axis is an axis of a chart.
type Axis struct {
	Label string
	// Min and Max are the ends of the axis, if they differ. Otherwise it spans the data.
	Min, Max float64
	// Floor and Ceiling, if they differ, bound what the measure can be, as 0 and 1 bound a share.
	// An axis that spans the data stops there, and any other has no ticks beyond. Either may be infinite.
	Floor, Ceiling float64
	// Whole puts ticks at whole numbers only.
	Whole bool
	// Log spaces powers of ten evenly, and leaves out values that are not positive.
	Log bool
}

// Series is a sequence of points. One that is not finite is left out, and breaks a line.
type Series struct {
	// Name, if given, enters the chart's legend.
	Name   string
	X, Y   []float64
	Style  Style
	Colour Colour
	// Weights gives each of [Discs] its area, as a share of the greatest.
	Weights []float64
	// Lower and Upper, if given, bound an interval about each Y. It is drawn as an error
	// bar, or as shading under the styles [Band] and [Level].
	Lower, Upper []float64
	// Sideways says that the error bars are about each X instead.
	Sideways bool
}

// Style is a way to draw a series.
type Style int

// The styles.
const (
	// Points are dots, which grow smaller and fainter as the chart fills.
	Points Style = iota
	Line
	ThinLine
	DashedLine
	// MarkedLine has a mark at each point. Its shape follows the colour, so that it prints in grey.
	MarkedLine
	// Discs are sized by [Series.Weights].
	Discs
	// Rings draw the eye to points of another series.
	Rings
	// Level is a dashed line across the chart at each Y. It needs no X.
	Level
	// Band is a line with the area between [Series.Lower] and [Series.Upper] shaded.
	Band
	// Marks are those of a [MarkedLine], without the line.
	Marks
)

// Colour is a place in a palette that people with any colour vision can tell apart.
// The numbers from 0 cycle through its hues.
type Colour int

// The neutral colours, and the first hues.
const (
	Grey Colour = iota - 2
	Ink
	Blue
	Orange
)
