package page

import (
	"slices"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// lineHeight is that of a title, a label, or a row of a legend.
const lineHeight vg.Length = 14

// draw draws the title, the legend, and the plot below them.
func (c Chart) draw(canvas draw.Canvas, letters lettering) {
	canvas = draw.Crop(canvas, 1, -10, 1, -2)
	if c.Title != "" {
		bold := letters
		bold.Font.Weight, bold.YAlign = xfont.WeightBold, text.YTop
		canvas.FillText(bold.Style, vg.Point{X: canvas.Min.X, Y: canvas.Max.Y}, bold.fit(c.Title, canvas.Size().X))
		canvas.Max.Y -= lineHeight + 2
	}
	canvas.Max.Y -= c.drawLegend(canvas, letters.small())

	size, p := canvas.Size(), plot.New()
	p.BackgroundColor = nil
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		letters.set(&axis.Label.TextStyle)
		letters.small().set(&axis.Tick.Label)
		axis.Color, axis.Tick.Color = Grey.shade(1), Grey.shade(1)
		axis.Padding, axis.Label.Padding, axis.Tick.Length = 0, 3, 3
	}
	p.X.Label.Text, p.Y.Label.Text = letters.fit(c.X.Label, 0.8*size.X), letters.fit(c.Y.Label, 0.8*size.Y)
	xs, ys, margin := c.values()
	c.X.apply(&p.X, xs, margin, letters.small().fitEach(c.XNames, 0.8*size.X/vg.Length(len(c.XNames))))
	c.Y.apply(&p.Y, ys, margin, letters.small().fitEach(c.YNames, size.X/2))
	p.Add(&plotter.Grid{Horizontal: draw.LineStyle{Color: Grey.shade(0.25), Width: 0.5}}, contents{c})
	p.Draw(canvas)
}

// values returns all that each axis must span, and the share of that to leave about it.
func (c Chart) values() (xs, ys [][]float64, margin float64) {
	margin = 0.04
	for _, series := range c.Series {
		xs, ys = append(xs, series.X), append(ys, series.Y)
		if series.Sideways {
			xs = append(xs, series.Lower, series.Upper)
		} else {
			ys = append(ys, series.Lower, series.Upper)
		}
		if series.Style == Discs {
			margin = 0.09
		}
	}
	return xs, ys, margin
}

// contents is what lies between a chart's axes.
type contents struct{ Chart }

// Plot implements [plot.Plotter].
func (c contents) Plot(canvas draw.Canvas, p *plot.Plot) {
	x := ruler{Axis: c.X, from: canvas.Min.X, to: canvas.Max.X}
	y := ruler{Axis: c.Y, from: canvas.Min.Y, to: canvas.Max.Y}
	x.position, y.position = p.Transforms(&canvas)
	dots := 0
	for _, series := range c.Series {
		series.drawIntervals(canvas, x, y)
		if series.Style == Points {
			dots += len(series.X)
		}
	}
	for _, series := range c.Series {
		series.draw(canvas, x, y, dots)
	}
}

// drawLegend draws the named series in columns at the top, where they hide no data, and
// returns their height. Those that would take over half the chart are left out.
func (c Chart) drawLegend(canvas draw.Canvas, letters lettering) vg.Length {
	const keyWidth, gap = 16, 12
	var named []Series
	var width vg.Length
	for _, series := range c.Series {
		series.Name = letters.fit(series.Name, canvas.Size().X-keyWidth-gap)
		if series.Name != "" && !slices.ContainsFunc(named, func(s Series) bool { return s.Name == series.Name }) {
			named = append(named, series)
			width = max(width, keyWidth+letters.Width(series.Name)+gap)
		}
	}
	if named == nil {
		return 5
	}
	columns := max(int(canvas.Size().X/width), 1)
	rows := min((len(named)+columns-1)/columns, int(canvas.Size().Y/2/lineHeight))
	for column := range columns {
		legend := plot.NewLegend()
		letters.set(&legend.TextStyle)
		legend.Top, legend.Left, legend.XOffs, legend.ThumbnailWidth = true, true, vg.Length(column)*width, keyWidth
		legend.Padding = lineHeight - legend.TextStyle.Rectangle("x").Max.Y
		for i := column; i < min(len(named), rows*columns); i += columns {
			legend.Add(named[i].Name, key{named[i]})
		}
		legend.Draw(canvas)
	}
	return vg.Length(rows)*lineHeight + 5
}
