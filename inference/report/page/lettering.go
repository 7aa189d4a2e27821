package page

import (
	"image/color"
	"sync"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	xfont "golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// fonts loads the two faces when the first chart is drawn. The root package of gonum/plot
// would parse twelve at the start of every program, so only the packages below it are used.
var fonts = sync.OnceValues(func() (*font.Cache, error) {
	regular, err := sfnt.Parse(liberationsansregular.TTF)
	if err != nil {
		return nil, err
	}
	bold, err := sfnt.Parse(liberationsansbold.TTF)
	if err != nil {
		return nil, err
	}
	return font.NewCache(font.Collection{
		{Font: font.Font{Typeface: "Liberation", Variant: "Sans"}, Face: regular},
		{Font: font.Font{Typeface: "Liberation", Variant: "Sans", Weight: xfont.WeightBold}, Face: bold},
	}), nil
})

// lettering sets the text of charts.
type lettering struct {
	text.Style
	// ownFonts says that the reader's fonts draw the text, so that it may be in any script.
	ownFonts bool
}

func newLettering(format Format) (lettering, error) {
	cache, err := fonts()
	return lettering{ownFonts: format == SVG, Style: text.Style{
		Color: Ink.shade(1), Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10},
		Handler: text.Plain{Fonts: cache},
	}}, err
}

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
