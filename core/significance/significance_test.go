package significance

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The values are R's 2*pt(-3.3, df), 2*pt(-0.01, df), qt(0.975, df) and pf(2.5, 7, df, lower = FALSE).
func TestTailsAndCriticalValuesAreRs(t *testing.T) {
	for _, c := range []struct{ df, far, near, critical, f float64 }{
		{0.05, 0.845088825637, 0.997838713174, 1.19583375855e+25, 0.900244556072},
		{0.5, 0.350701213839, 0.994606743636, 164.55767348, 0.591206635355},
		{1, 0.187315541864, 0.99363401447, 12.7062047362, 0.452816158556},
		{2.7, 0.0532421529187, 0.992713409877, 3.39214838317, 0.260583926052},
		{11, 0.00707799016446, 0.992200346671, 2.20098516009, 0.0843589610764},
		{1000, 0.001000996725, 0.992023281932, 1.96233908083, 0.0150365325615},
		{1e+06, 0.00096688207934, 0.992021289366, 1.95996635681, 0.0144421384329},
		{9e+07, 0.000966848660259, 0.992021287393, 1.9599640109, 0.014441554442},
		{1e+12, 0.000966848284801, 0.992021287371, 1.95996398454, 0.0144415478809},
		{2e+17, 0.000966848284768, 0.992021287371, 1.95996398454, 0.0144415478803},
		{math.Inf(1), 0.000966848284768, 0.992021287371, 1.95996398454, 0.0144415478803},
	} {
		got := []float64{TwoSided(3.3, c.df), TwoSided(-0.01, c.df), Critical(0.95, c.df), FTail(2.5, 7, c.df)}
		for i, want := range []float64{c.far, c.near, c.critical, c.f} {
			if !(math.Abs(got[i]/want-1) < 1e-6) {
				t.Errorf("on %g df, value %d is %.12g, and R has %.12g", c.df, i, got[i], want)
			}
		}
	}
}

func TestAnIntervalLeavesOutZeroJustWhenItsTestRejects(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		df, level := math.Pow(10, 22*random.Float64()-3), 0.5+0.4999*random.Float64()
		test := Wald(math.Exp(3*random.NormFloat64()), 1, df, level)
		if !(test.P >= 0 && test.P <= 1) || (test.P < 1-level) != (test.Lower > 0) {
			t.Fatalf("on %g df at the level %g: %+v", df, level, test)
		}
	}
}

func TestWhatDoesNotExistIsNaN(t *testing.T) {
	for _, df := range []float64{0, -3, math.NaN()} {
		if test := Wald(1, 1, df, 0.95); !math.IsNaN(test.P) || !math.IsNaN(test.Lower) {
			t.Errorf("on %g df: %+v", df, test)
		}
	}
	if test := Wald(2, 0, 5, 0.95); !math.IsNaN(test.P) || test.Lower != 2 || test.Upper != 2 {
		t.Errorf("a fixed value has %+v", test)
	}
}
