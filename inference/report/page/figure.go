package page

import (
	"bytes"
	"io"
	"path/filepath"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ranef-project/ranef/core"
)

// Format is a kind of image file, and its extension.
type Format string

// The formats.
const (
	SVG Format = "svg"
	PNG Format = "png"
	PDF Format = "pdf"
)

// Check refuses a format that is not known.
func (f Format) Check() error {
	if f != SVG && f != PNG && f != PDF {
		return core.Refuse("there is no plot format %q: use svg, png or pdf", string(f))
	}
	return nil
}

// SaveFigures writes each figure to a file of its name, in a folder that is made if need be.
func (p *Page) SaveFigures(folder string, format Format) error {
	if err := format.Check(); err != nil {
		return err
	}
	if err := p.Access.MkdirAll(folder); err != nil {
		return err
	}
	for _, figure := range p.Figures() {
		name := figure.Name + "." + string(format)
		if figure.Name == "" || filepath.Base(name) != name {
			return core.Refuse("the figure %q needs a plain name for its file, not %q", figure.Title, figure.Name)
		}
		if err := p.Access.WriteFile(filepath.Join(folder, name), func(w io.Writer) error { return figure.Write(w, format) }); err != nil {
			return err
		}
	}
	return nil
}

// Write writes the figure's charts as one image, without the caption. In a PNG or PDF,
// a character that is not Latin, Greek or Cyrillic appears as its escape.
func (f Figure) Write(w io.Writer, format Format) error {
	if err := format.Check(); err != nil {
		return err
	}
	width, height := f.panelSize()
	return writeCharts(w, format, f.Charts, f.columns(), vg.Point{X: width, Y: height})
}

// columns is the number of charts side by side.
func (f Figure) columns() int {
	switch n := len(f.Charts); {
	case n <= 1:
		return 1
	case n == 2 || n == 4:
		return 2
	}
	return 3
}

// panelSize is smaller where charts stand closer, so that text has one size on the page.
func (f Figure) panelSize() (width, height vg.Length) {
	width, height = 340, 240
	if f.columns() == 3 {
		width, height = 240, 200
	}
	// Each category of a vertical axis needs a line, beside five for the title and the other axis.
	const nameHeight = 11
	for _, chart := range f.Charts {
		height = max(height, nameHeight*vg.Length(len(chart.YNames))+5*lineHeight)
	}
	return width, height
}

func writeCharts(w io.Writer, format Format, charts []Chart, columns int, panel vg.Point) error {
	letters := newLettering(format)
	rows := max((len(charts)+columns-1)/columns, 1)
	canvas := newCanvas(format, panel.X*vg.Length(columns), panel.Y*vg.Length(rows))
	whole, tiles := draw.New(canvas), draw.Tiles{Cols: columns, Rows: rows, PadX: 12, PadY: 8}
	for i, chart := range charts {
		chart.draw(tiles.At(whole, i%columns, i/columns), letters)
	}
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return err
	}
	content := image.Bytes()
	if format == SVG {
		// Few readers have the font that the text was measured in, but these have its widths.
		const family = `style="font-family:Liberation Sans`
		content = bytes.ReplaceAll(content, []byte(family), []byte(family+",Arial,Helvetica,sans-serif"))
	}
	_, err := w.Write(content)
	return err
}

func newCanvas(format Format, width, height vg.Length) vg.CanvasWriterTo {
	switch format {
	case PNG:
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(200))}
	case PDF:
		return outlined{vgpdf.New(width, height)}
	}
	return vgsvg.New(width, height)
}
