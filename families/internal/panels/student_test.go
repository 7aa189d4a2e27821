package panels

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	tail "github.com/ranef-project/ranef/families/internal/tails"
)

func TestStudentPanelsMatchTheSeries(t *testing.T) {
	for _, nu := range []float64{0.3, 1.05, 2.7, 11, 90, 4e3, 1e7} {
		var student tail.Student
		all := NewStudent(1 / nu)
		for _, x := range []float64{-500, -37, -8.1, -7.9, -2.2, 0.1, 3, 7.9, 8.1, 60} {
			log, ratio, byNu, _ := all.At(x)
			want := student.At(x, nu+1)
			if !floats.EqualApprox([]float64{log, ratio}, []float64{want.Log, want.Ratio}, 1e-10) || !floats.EqualApprox([]float64{byNu}, []float64{want.Slope * nu * nu}, 1e-6) {
				t.Errorf("at x = %g and ν = %g, got %.14g, %.14g and %.14g, want %+v", x, nu, log, ratio, byNu/nu/nu, want)
			}
		}
	}
}
