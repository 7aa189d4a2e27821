package responses

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/panels"
)

func TestPanelsAreTheSameInBatches(t *testing.T) {
	table, xs := normalPanels().Near, []float64{-8, -7.77, -0.5, 0, 1e-9, 3.3, 7.999, 8, -1e300, math.NaN()}
	for _, portable := range []bool{false, true} {
		got := make([]panels.Figures, len(xs))
		table.AtEach(got, xs, portable)
		for i, x := range xs[:7] {
			log, ratio, curvature := logNormalCDF(x)
			if !floats.EqualApprox(got[i][:3], []float64{log, ratio, curvature}, 1e-11) {
				t.Errorf("at %g the panels give %v, want %v, %v and %v", x, got[i], log, ratio, curvature)
			}
		}
	}
}

func TestCornersAreFoundWhereverTheyLie(t *testing.T) {
	for text, want := range map[string][]float64{
		"-abs(e)": {0}, "-abs(e - 1)": {1}, "-e^2 / 2 - abs(e + 1.7) / 5": {-1.7}, "-pmax(abs(e) - 0.5, 0)": {-0.5, 0.5}, "-abs(e - 1)^1.5": {1},
		"-e^4": nil, "e - exp(e)": nil, "-3 * log1p(e^2 / 5)": nil, "ifelse(abs(e) < 1, -e^2 / 2, 0.5 - abs(e))": nil,
	} {
		law, err := Density().Bind(core.Options{"log_density": text})
		if err != nil {
			t.Fatal(err)
		}
		got := law.(*stated).Corners([]float64{math.Log(4)})
		floats.Scale(0.5, got)
		if !floats.EqualApprox(got, want, 1e-9) || law.Traits().Kinked != (want != nil) {
			t.Errorf("%s has the corners %v, want %v", text, got, want)
		}
	}
}
