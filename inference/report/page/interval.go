package page

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ranef-project/ranef/core/numeric"
)

// drawIntervals draws the series' error bars or its shading.
func (s Series) drawIntervals(canvas draw.Canvas, x, y ruler) {
	const shading = 0.16
	spans := s.spans(x, y)
	switch s.Style {
	case Band:
		outline := make([]vg.Point, 2*len(spans))
		for i, span := range spans {
			outline[i], outline[len(outline)-1-i] = span[0], span[1]
		}
		canvas.FillPolygon(s.Colour.shade(shading), canvas.ClipPolygonXY(outline))
	case Level:
		for _, span := range spans {
			low, high := span[0].Y, span[1].Y
			strip := []vg.Point{{X: x.from, Y: low}, {X: x.to, Y: low}, {X: x.to, Y: high}, {X: x.from, Y: high}}
			canvas.FillPolygon(s.Colour.shade(shading), canvas.ClipPolygonXY(strip))
		}
	default:
		style := draw.LineStyle{Color: s.Colour.shade(0.7), Width: 1}
		canvas.StrokeLines(style, canvas.ClipLinesXY(spans...)...)
	}
}

// spans returns the two ends of each interval that has a place on the canvas.
func (s Series) spans(x, y ruler) [][]vg.Point {
	along, across, at := x, y, s.X
	if s.Sideways {
		along, across, at = y, x, s.Y
	}
	var spans [][]vg.Point
	for i := range min(len(s.Lower), len(s.Upper)) {
		where := along.from
		if i < len(at) {
			where = along.position(along.place(at[i]))
		} else if s.Style != Level {
			break
		}
		low := across.position(across.place(s.Lower[i]))
		high := across.position(across.place(s.Upper[i]))
		if !numeric.Finite(float64(where), float64(low), float64(high)) {
			continue
		}
		span := []vg.Point{{X: where, Y: low}, {X: where, Y: high}}
		if s.Sideways {
			span = []vg.Point{{X: low, Y: where}, {X: high, Y: where}}
		}
		spans = append(spans, span)
	}
	return spans
}
