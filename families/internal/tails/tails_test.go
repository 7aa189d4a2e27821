package tails

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s = %.15g, want %.15g", what, got, want)
	}
}

var points = []float64{-30, -9, -3.01, -2.99, -1.2, -0.1, 0, 0.7, 2.5, 3.5, 12}

func TestStudentAgreesWithTheIncompleteBeta(t *testing.T) {
	var student Student
	for _, k := range []float64{2, 2.5, 7, 40, 300} {
		law := distuv.StudentsT{Sigma: 1, Nu: k}
		for _, x := range points {
			got := student.At(x, k)
			near(t, "log", got.Log, math.Log(law.CDF(x)), 1e-11)
			near(t, "ratio", got.Ratio, law.Prob(x)/law.CDF(x), 1e-10)
			near(t, "slope", got.Slope, (student.At(x, k*1.0001).Log-student.At(x, k*0.9999).Log)/(0.0002*k), 1e-7)
		}
	}
}

// Fisher's expansion is T_k(x) = Φ(x) − φ(x)·(x³ + x)/4k + O(1/k²).
func TestStudentTendsToNormal(t *testing.T) {
	var student Student
	for _, x := range append(points, -300) {
		got, want := student.At(x, Cap), Normal(x)
		first := want.Ratio * (x*x*x + x) / 4
		near(t, "log", got.Log, want.Log-first/Cap, 1e-8)
		near(t, "slope·k²", got.Slope*Cap*Cap, first, 1e-4)
	}
}

func TestNormalInTheFarTail(t *testing.T) {
	for _, x := range []float64{-8.001, -12, -35} {
		near(t, "log", Normal(x).Log, math.Log(math.Erfc(-x/math.Sqrt2)/2), 1e-14)
	}
	near(t, "ratio", Normal(-1e5).Ratio, 1e5+1e-5, 1e-15)
}

func TestIntegral(t *testing.T) {
	var integral Integral
	for _, nu := range []float64{0.001, 1, 4.5, 29, 31, 2000} {
		near(t, "gap", gap(nu), math.Log(nu)-mathext.Digamma(nu), 1e-9)
		for _, rows := range []float64{1, 6, 100000} {
			direct := func(nu float64) float64 {
				top, _ := math.Lgamma((nu + rows) / 2)
				bottom, _ := math.Lgamma(nu / 2)
				return top - bottom + nu/2*math.Log(nu/2) - (nu+rows)/2*math.Log((nu+1.3*rows)/2)
			}
			integral.Reset(nu, rows)
			near(t, "log", integral.Log(1.3*rows), direct(nu), 1e-11)
			near(t, "slope", integral.Slope(1.3*rows), (direct(nu*1.001)-direct(nu*0.999))/(0.002*nu), 1e-5)
		}
	}
	integral.Reset(Cap, 5)
	near(t, "slope·ν²", integral.Slope(9)*Cap*Cap, -((9-5)*(9-5)-2*5)/4.0, 1e-5)
}

func TestBestMaximisesGain(t *testing.T) {
	df := DF{floor: 1}
	for _, nu := range []float64{1, 3, 50} {
		for _, slope := range []float64{-0.9, -0.1, 0.05, 0.3} {
			slope /= nu
			best := df.Best(nu, slope)
			for _, rival := range []float64{nu, df.Clamp(best * 0.999), best * 1.001} {
				if Gain(nu, rival, slope) > Gain(nu, best, slope) {
					t.Errorf("from ν = %g with slope %g, %g beats %g", nu, slope, rival, best)
				}
			}
		}
	}
}
