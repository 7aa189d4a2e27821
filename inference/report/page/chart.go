package page

import (
	"image/color"
	"slices"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// lineHeight is that of a title, or of a row of a legend.
const lineHeight vg.Length = 14

// draw draws the title, the legend, and the plot below them.
func (c Chart) draw(canvas draw.Canvas, letters lettering) {
	canvas = draw.Crop(canvas, 2, -4, 3, -2)
	if c.Title != "" {
		bold := letters
		bold.Font.Weight, bold.YAlign = xfont.WeightBold, text.YTop
		canvas.FillText(bold.Style, vg.Point{X: canvas.Min.X, Y: canvas.Max.Y}, bold.fit(c.Title, canvas.Size().X))
		canvas.Max.Y -= lineHeight + 2
	}
	canvas.Max.Y -= c.drawLegend(canvas, letters)

	var xs, ys [][]float64
	layer, margin := layer{chart: c}, 0.04
	for _, series := range c.Series {
		xs, ys = append(xs, series.X), append(ys, series.Y)
		switch series.Style {
		case Points:
			layer.dots += len(series.X)
		case Discs:
			margin = 0.09
		}
	}
	p, size := plot.New(), canvas.Size()
	p.BackgroundColor = nil
	c.X.apply(&p.X, xs, margin, size.X, letters)
	c.Y.apply(&p.Y, ys, margin, size.Y, letters)
	// Long labels would run into each other.
	for most := int(size.X / 40); most > 2 && crowded(&p.X, size.X-50); most-- {
		p.X.Tick.Marker = c.X.ticks(p.X.Min, p.X.Max, most)
	}
	p.Add(layer)
	p.Draw(canvas)
}

// apply gives an axis of a plot its range, ticks and look.
func (a Axis) apply(axis *plot.Axis, data [][]float64, margin float64, length vg.Length, letters lettering) {
	axis.Min, axis.Max = a.ends(data, margin)
	axis.Tick.Marker = a.ticks(axis.Min, axis.Max, min(int(length/26), 9))
	axis.Label.Text, axis.Label.Padding = letters.fit(a.Label, length-40), 4
	axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = letters.Font, letters.Color
	axis.Tick.Label.Font, axis.Tick.Label.Color = letters.Font, color.NRGBA{0x55, 0x61, 0x6e, 0xff}
	axis.Tick.Label.Font.Size = 9
	axis.Color, axis.Tick.Color, axis.Tick.Length, axis.Padding = Grey.shade(1), Grey.shade(1), 3, 0
}

func crowded(axis *plot.Axis, length vg.Length) bool {
	var needed vg.Length
	for _, tick := range axis.Tick.Marker.Ticks(axis.Min, axis.Max) {
		needed += axis.Tick.Label.Width(tick.Label) + 14
	}
	return needed > length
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
	return height + 3
}
