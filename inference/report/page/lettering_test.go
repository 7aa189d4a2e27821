package page

import (
	"io"
	"math"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/recorder"
)

// recording is a canvas that only keeps what is drawn.
type recording struct{ *recorder.Canvas }

func (recording) Size() (x, y vg.Length)           { return 100, 100 }
func (recording) WriteTo(io.Writer) (int64, error) { return 0, nil }

func TestOutlinedLettersCoverTheirLabel(t *testing.T) {
	const size, label = 12, "HEM"
	face, at, canvas := font.DefaultCache.Lookup(plot.DefaultFont, size), vg.Point{X: 10, Y: 20}, new(recorder.Canvas)
	outlined{recording{canvas}}.FillString(face, at, label)
	far := at
	for _, action := range canvas.Actions {
		if fill, isFill := action.(*recorder.Fill); isFill {
			for _, step := range fill.Path {
				far = vg.Point{X: max(far.X, step.Pos.X), Y: max(far.Y, step.Pos.Y)}
			}
		}
	}
	// A capital is about two thirds of the size high, and ends just short of its advance.
	if width, height := far.X-at.X, far.Y-at.Y; math.Abs(float64(width-face.Width(label))) > 1 || math.Abs(float64(height)/size-0.66) > 0.05 {
		t.Errorf("the outline is %v by %v, for a label that is %v wide", width, height, face.Width(label))
	}
}
