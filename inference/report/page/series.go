package page

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ranef-project/ranef/core/numeric"
)

// hues is the palette of Okabe and Ito (2008), less its yellow, which fades on white.
var hues = [...]color.NRGBA{
	{R: 0x00, G: 0x72, B: 0xb2}, {R: 0xd5, G: 0x5e, B: 0x00}, {R: 0x00, G: 0x9e, B: 0x73},
	{R: 0xcc, G: 0x79, B: 0xa7}, {R: 0xe6, G: 0x9f, B: 0x00}, {R: 0x56, G: 0xb4, B: 0xe9}, {R: 0x44, G: 0x44, B: 0x44},
}

func (c Colour) shade(opacity float64) color.Color {
	shade := color.NRGBA{R: 0x8d, G: 0x97, B: 0xa1}
	if c == Ink {
		shade = color.NRGBA{R: 0x1d, G: 0x26, B: 0x30}
	} else if c >= 0 {
		shade = hues[int(c)%len(hues)]
	}
	shade.A = uint8(255 * opacity)
	return shade
}

// draw draws the series, in a chart that has that many dots in all.
func (s Series) draw(canvas draw.Canvas, x, y ruler, dots int) {
	// runs holds the stretches between the points that have no place.
	runs := [][]vg.Point{nil}
	for i, value := range s.Y {
		at := vg.Point{X: vg.Length(math.NaN()), Y: y.position(y.place(value))}
		if i < len(s.X) {
			at.X = x.position(x.place(s.X[i]))
		}
		switch {
		case s.Style == Level && numeric.Finite(float64(at.Y)):
			runs = append(runs, []vg.Point{{X: canvas.Min.X, Y: at.Y}, {X: canvas.Max.X, Y: at.Y}})
		case numeric.Finite(float64(at.X), float64(at.Y)):
			runs[len(runs)-1] = append(runs[len(runs)-1], at)
			s.drawMark(canvas, at, s.radius(i, dots), dots)
		default:
			runs = append(runs, nil)
		}
	}
	if style := s.lineStyle(); style.Width > 0 {
		runs = slices.DeleteFunc(runs, func(run []vg.Point) bool { return len(run) < 2 })
		canvas.StrokeLines(style, canvas.ClipLinesXY(runs...)...)
	}
}

func (s Series) lineStyle() draw.LineStyle {
	style := draw.LineStyle{Color: s.Colour.shade(1)}
	switch s.Style {
	case Line, MarkedLine, Band:
		style.Width = 1.5
	case ThinLine:
		style.Width = 0.8
	case DashedLine, Level:
		style.Width, style.Dashes = 0.9, []vg.Length{4, 3}
	}
	return style
}

// radius is that of the mark at point i, in a chart with that many dots.
func (s Series) radius(i, dots int) vg.Length {
	switch {
	case s.Style == Discs && i < len(s.Weights) && s.Weights[i] > 0 && numeric.Finite(s.Weights...):
		return vg.Length(max(13*math.Sqrt(s.Weights[i]/slices.Max(s.Weights)), 1.5))
	case s.Style == Points && dots > 600:
		return 1.3
	case s.Style == Points && dots > 120:
		return 1.7
	}
	return 2.3
}

func (s Series) drawMark(canvas draw.Canvas, at vg.Point, radius vg.Length, dots int) {
	mark := func(shape draw.GlyphDrawer, opacity float64, radius vg.Length) {
		canvas.DrawGlyph(draw.GlyphStyle{Color: s.Colour.shade(opacity), Radius: radius, Shape: shape}, at)
	}
	switch s.Style {
	case Points:
		mark(draw.CircleGlyph{}, max(0.8-float64(dots)/2000, 0.45), radius)
	case Discs:
		mark(draw.CircleGlyph{}, 0.25, radius)
		mark(draw.RingGlyph{}, 1, radius)
		mark(draw.PlusGlyph{}, 1, radius)
	case Rings:
		mark(draw.RingGlyph{}, 1, 6)
		mark(draw.RingGlyph{}, 1, 6.4)
	case MarkedLine, Marks:
		shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.SquareGlyph{}}
		mark(shapes[max(int(s.Colour), 0)%len(shapes)], 1, radius+0.5)
	}
}

// key is a series' sample in a legend.
type key struct{ Series }

// Thumbnail implements [plot.Thumbnailer].
func (k key) Thumbnail(canvas *draw.Canvas) {
	centre := canvas.Center()
	if style := k.lineStyle(); style.Width > 0 {
		canvas.StrokeLine2(style, canvas.Min.X, centre.Y, canvas.Max.X, centre.Y)
	}
	radius := vg.Length(2.3)
	if k.Style == Discs {
		radius = 5
	}
	k.drawMark(*canvas, centre, radius, 0)
}
