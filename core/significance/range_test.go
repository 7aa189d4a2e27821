package significance

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// The range of two values is √2 times the size of a t statistic.
func TestTwoValuesFollowTheTLaw(t *testing.T) {
	law := NewRange(2)
	for _, df := range []float64{0.7, 1, 2.5, 10, 300, 1e6} {
		for _, q := range []float64{0, 0.01, 1, 3, 8, 20} {
			want := 2 * distuv.StudentsT{Sigma: 1, Nu: df}.CDF(-q/math.Sqrt2)
			if got := law.Tail(q, df); math.Abs(got/want-1) > 1e-5 {
				t.Errorf("the tail beyond %g on %g degrees of freedom is %g, want %g", q, df, got, want)
			}
		}
	}
}

// The values are those of R's qtukey(0.95, k, df).
func TestCriticalValues(t *testing.T) {
	for _, c := range []struct {
		k        int
		df, want float64
	}{{3, 5, 4.601725}, {5, 22.9, 4.181935}, {20, 60, 5.241200}, {100, 120, 6.275026}, {4, math.Inf(1), 3.633160}} {
		if got := NewRange(c.k).Critical(0.05, c.df); math.Abs(got/c.want-1) > 1e-5 {
			t.Errorf("%d values on %g degrees of freedom give %.6f, want %.6f", c.k, c.df, got, c.want)
		}
	}
}
