package responses

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	tail "github.com/ranef-project/ranef/families/internal/tails"
)

func TestStudentPanelsMatchTheSeries(t *testing.T) {
	for _, nu := range []float64{1.05, 2.7, 11, 90, 4e3, 1e7} {
		var student tail.Student
		all := newStudentPanels([]float64{1 / nu})
		for _, x := range []float64{-500, -37, -8.1, -7.9, -2.2, 0.1, 3, 7.9, 8.1, 60} {
			log, ratio, byNu, inside := all.near.at(x)
			if !inside && x < 0 {
				log, ratio, byNu, _ = all.left().at(math.Log(-x))
			} else if !inside {
				log, ratio, byNu, _ = all.right().at(math.Log(x))
			}
			want := student.At(x, nu+1)
			if !floats.EqualApprox([]float64{log, ratio}, []float64{want.Log, want.Ratio}, 1e-10) || !floats.EqualApprox([]float64{byNu}, []float64{want.Slope * nu * nu}, 1e-6) {
				t.Errorf("at x = %g and ν = %g, got %.14g, %.14g and %.14g, want %+v", x, nu, log, ratio, byNu/nu/nu, want)
			}
		}
	}
}

func TestPanelsAreTheSameInBatches(t *testing.T) {
	table, xs := normalPanels().near, []float64{-8, -7.77, -0.5, 0, 1e-9, 3.3, 7.999, 8, -1e300, math.NaN()}
	for _, portable := range []bool{false, true} {
		got := make([]figures, len(xs))
		table.atEach(got, xs, portable)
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
