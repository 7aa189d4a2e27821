package halfline

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
)

func each(g func(r float64) float64) Function {
	return func(radii, logs []float64) {
		for k, r := range radii {
			logs[k] = g(r)
		}
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.14g, want %.14g", what, got, want)
	}
}

func TestTablesMatchKnownLaws(t *testing.T) {
	inf := math.Inf(1)
	heavy := distuv.StudentsT{Sigma: 1, Nu: 0.25}
	huberMass := math.Sqrt(math.Pi/2)*math.Erf(1/math.Sqrt2) + math.Exp(-0.5)
	for _, c := range []struct {
		name         string
		g            func(r float64) float64
		q            int
		mass, second float64
		tail         func(r float64) float64
		cusp         bool
	}{
		{"normal", func(r float64) float64 { return -r * r / 2 }, 3, math.Sqrt(math.Pi / 2), 3, distuv.Chi{K: 3}.Survival, false},
		{"narrow Laplace", func(r float64) float64 { return -1e6 * r }, 2, 1e-12, 6e-12, distuv.Gamma{Alpha: 2, Beta: 1e6}.Survival, true},
		{"Cauchy", func(r float64) float64 { return -math.Log1p(r * r) }, 1, math.Pi / 2, inf, func(r float64) float64 { return math.Atan(1/r) * 2 / math.Pi }, false},
		{"heavier still", func(r float64) float64 { return heavy.LogProb(r) }, 1, 0.5, inf, nil, false},
		{"logistic, which overflows", func(r float64) float64 { return r - 2*math.Log1p(math.Exp(r)) }, 1, 0.5, math.Pi * math.Pi / 3, func(r float64) float64 { return 2 / (1 + math.Exp(r)) }, false},
		{"Huber", func(r float64) float64 { return -min(r, 1) * (r - min(r, 1)/2) }, 1, huberMass, (huberMass + 3*math.Exp(-0.5)) / huberMass, nil, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			table, err := New(each(c.g), c.q, "r")
			if err != nil {
				t.Fatal(err)
			}
			near(t, "the mass", math.Exp(table.LogMass), c.mass, 1e-11)
			near(t, "E r²", table.Moment(2), c.second, 1e-11)
			if table.Cusp() != c.cusp {
				t.Errorf("Cusp is %v", table.Cusp())
			}
			for _, tail := range []float64{0.999, 0.5, 0.01, 1e-6} {
				r := table.Quantile(tail)
				near(t, "the tail at a quantile", table.Tail(r), tail, 1e-7)
				if c.tail != nil {
					near(t, "the true tail there", c.tail(r), tail, 1e-7)
				}
			}
		})
	}
}

func TestBadDensitiesAreRefusedInWords(t *testing.T) {
	for _, c := range []struct {
		g     func(r float64) float64
		words string
	}{
		{func(r float64) float64 { return r }, "no integral"},
		{math.Exp, "no integral"},
		{func(r float64) float64 { return -math.Log1p(r * r) }, "no integral"},
		{func(r float64) float64 { return -math.Log(r) - r }, "not finite at r = 0"},
		{func(r float64) float64 { return math.Log(1 - r*r) }, "not finite at r = 1"},
	} {
		_, err := New(each(c.g), 2, "r")
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("got the error %v, want one with %q", err, c.words)
		}
	}
}
