package page

import (
	"math"
	"slices"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// lineHeight is that of a title, a label, or a row of a legend.
	lineHeight vg.Length = 14
	tickLength vg.Length = 3
)

// draw draws the title, the legend, and the plot below them.
func (c Chart) draw(canvas draw.Canvas, letters lettering) {
	canvas = draw.Crop(canvas, 1, -10, 1, -2)
	if c.Title != "" {
		bold := letters
		bold.Font.Weight, bold.YAlign = xfont.WeightBold, text.YTop
		canvas.FillText(bold.Style, vg.Point{X: canvas.Min.X, Y: canvas.Max.Y}, bold.fit(c.Title, canvas.Size().X))
		canvas.Max.Y -= lineHeight + 2
	}
	canvas.Max.Y -= c.drawLegend(canvas, letters)

	var xs, ys [][]float64
	dots, margin := 0, 0.04
	for _, series := range c.Series {
		xs, ys = append(xs, series.X), append(ys, series.Y)
		if series.Sideways {
			xs = append(xs, series.Lower, series.Upper)
		} else {
			ys = append(ys, series.Lower, series.Upper)
		}
		switch series.Style {
		case Points:
			dots += len(series.X)
		case Discs:
			margin = 0.09
		}
	}
	// The labels of the vertical axis decide the room that is left for the other.
	canvas.Min.Y += 2*lineHeight + tickLength + 2
	y := c.Y.ruler(ys, margin, canvas.Min.Y, canvas.Max.Y)
	if len(c.YNames) > 0 {
		y = c.Y.namedRuler(c.YNames, canvas.Min.Y, canvas.Max.Y)
		y.shorten(letters.small(), canvas.Size().X/3)
	}
	left := canvas.Min.X
	canvas.Min.X += lineHeight + 4 + y.widestLabel(letters.small()) + tickLength + 2
	x := c.X.ruler(xs, margin, canvas.Min.X, canvas.Max.X)
	x.uncrowd(letters.small())
	if len(c.XNames) > 0 {
		x = c.X.namedRuler(c.XNames, canvas.Min.X, canvas.Max.X)
		x.shorten(letters.small(), x.position(2)-x.position(1)-3)
	}

	drawAxes(canvas, x, y, letters.small())
	letters.XAlign, letters.YAlign = text.XCenter, text.YTop
	canvas.FillText(letters.Style, vg.Point{X: canvas.Center().X, Y: canvas.Min.Y - lineHeight - tickLength - 2}, letters.fit(c.X.Label, canvas.Size().X))
	letters.Rotation = math.Pi / 2
	canvas.FillText(letters.Style, vg.Point{X: left, Y: canvas.Center().Y}, letters.fit(c.Y.Label, canvas.Size().Y))
	for _, series := range c.Series {
		series.drawIntervals(canvas, x, y)
	}
	for _, series := range c.Series {
		series.draw(canvas, x, y, dots)
	}
}

// drawAxes draws the grid, and the axes with their ticks.
func drawAxes(canvas draw.Canvas, x, y ruler, letters lettering) {
	grid, rule := draw.LineStyle{Color: Grey.shade(0.25), Width: 0.5}, draw.LineStyle{Color: Grey.shade(1), Width: 0.5}
	origin := canvas.Min
	letters.XAlign, letters.YAlign = text.XRight, text.YCenter
	for _, tick := range y.ticks {
		canvas.StrokeLine2(grid, origin.X, tick.at, canvas.Max.X, tick.at)
		canvas.StrokeLine2(rule, origin.X-tickLength, tick.at, origin.X, tick.at)
		canvas.FillText(letters.Style, vg.Point{X: origin.X - tickLength - 2, Y: tick.at + 1}, tick.label)
	}
	letters.XAlign, letters.YAlign = text.XCenter, text.YTop
	for _, tick := range x.ticks {
		canvas.StrokeLine2(rule, tick.at, origin.Y-tickLength, tick.at, origin.Y)
		// A long label at the end moves inwards, so that it stays on the image.
		centre := min(tick.at, canvas.Max.X+9-letters.Width(tick.label)/2)
		canvas.FillText(letters.Style, vg.Point{X: centre, Y: origin.Y - tickLength - 1}, tick.label)
	}
	canvas.StrokeLines(rule, []vg.Point{{X: origin.X, Y: canvas.Max.Y}, origin, {X: canvas.Max.X, Y: origin.Y}})
}

// drawLegend draws the named series in rows at the top, where they hide no data, and
// returns their height. Those that would take over half the chart are left out.
func (c Chart) drawLegend(canvas draw.Canvas, letters lettering) (height vg.Length) {
	const keyWidth, gap = 16, 12
	letters.Font.Size, letters.YAlign = 9, text.YCenter
	var names []string
	x := canvas.Max.X
	for _, series := range c.Series {
		if series.Name == "" || slices.Contains(names, series.Name) {
			continue
		}
		names = append(names, series.Name)
		name := letters.fit(series.Name, canvas.Size().X-keyWidth-4)
		width := keyWidth + 4 + letters.Width(name)
		if x+width > canvas.Max.X {
			if height+lineHeight > canvas.Size().Y/2 {
				break
			}
			x, height = canvas.Min.X, height+lineHeight
		}
		y := canvas.Max.Y - height + lineHeight/2
		series.drawKey(canvas, vg.Point{X: x, Y: y}, vg.Point{X: x + keyWidth, Y: y})
		canvas.FillText(letters.Style, vg.Point{X: x + keyWidth + 4, Y: y}, name)
		x += width + gap
	}
	return height + 5
}
