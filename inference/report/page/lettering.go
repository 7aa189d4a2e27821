package page

import (
	"image/color"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// lettering sets the text of charts.
type lettering struct {
	text.Style
	// ownFonts says that the reader's fonts draw the text, so that it may be in any script.
	ownFonts bool
}

func newLettering(format Format) lettering {
	return lettering{ownFonts: format == SVG, Style: text.Style{
		Color: Ink.shade(1), Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}, Handler: plot.DefaultTextHandler,
	}}
}

// set gives one of gonum's styles this lettering, and keeps its alignment.
func (l lettering) set(style *text.Style) { style.Font, style.Color = l.Font, l.Color }

// small is the lettering of ticks.
func (l lettering) small() lettering {
	l.Font.Size, l.Color = 9, color.NRGBA{R: 0x55, G: 0x61, B: 0x6e, A: 0xff}
	return l
}

// fit returns a label as it can be drawn, cut short if it is wider than width.
func (l lettering) fit(label string, width vg.Length) string {
	const longest = 120
	label = visible(label)
	if !l.ownFonts {
		face := l.Handler.Cache().Lookup(l.Font, l.Font.Size).Face
		label = spellOut(label, func(r rune) bool {
			glyph, err := face.GlyphIndex(nil, r)
			return err != nil || glyph == 0
		})
	}
	runes := []rune(label)
	for n := min(len(runes), longest); n > 0 && l.Width(label) > width; n-- {
		label = string(runes[:n-1]) + "…"
	}
	return label
}

// outlined draws text as shapes, for the PDF canvas knows only the letters of Western Europe.
type outlined struct{ vg.CanvasWriterTo }

// SetColor implements [vg.Canvas]. The PDF canvas takes channels as they come, and would darken a faint colour.
func (c outlined) SetColor(shade color.Color) {
	if faint, ok := shade.(color.NRGBA); ok {
		shade = color.RGBA(faint)
	}
	c.CanvasWriterTo.SetColor(shade)
}

// FillString implements [vg.Canvas].
func (c outlined) FillString(face font.Face, at vg.Point, label string) {
	units := int(face.Face.UnitsPerEm())
	scale := face.Font.Size / vg.Length(fixed.I(units))
	place := func(p fixed.Point26_6) vg.Point {
		return vg.Point{X: at.X + vg.Length(p.X)*scale, Y: at.Y - vg.Length(p.Y)*scale}
	}
	var path vg.Path
	for _, r := range label {
		// A glyph that cannot be found or loaded leaves a space.
		glyph, _ := face.Face.GlyphIndex(nil, r)
		segments, _ := face.Face.LoadGlyph(nil, glyph, fixed.I(units), nil)
		for _, s := range segments {
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(place(s.Args[0]))
			case sfnt.SegmentOpLineTo:
				path.Line(place(s.Args[0]))
			case sfnt.SegmentOpQuadTo:
				from, control, to := path[len(path)-1].Pos, place(s.Args[0]).Scale(2), place(s.Args[1])
				path.CubeTo(from.Add(control).Scale(1.0/3), to.Add(control).Scale(1.0/3), to)
			case sfnt.SegmentOpCubeTo:
				path.CubeTo(place(s.Args[0]), place(s.Args[1]), place(s.Args[2]))
			}
		}
		at.X += face.Width(string(r))
	}
	if len(path) > 0 {
		c.Fill(path)
	}
}

// fitEach is fit for each of some labels.
func (l lettering) fitEach(labels []string, width vg.Length) (fitted []string) {
	for _, label := range labels {
		fitted = append(fitted, l.fit(label, width))
	}
	return fitted
}
