package responses

import (
	"math"
	"testing"
)

func TestTableLogarithmKeepsItsDigits(t *testing.T) {
	for x := 1e-30; x < 1e300; x *= 1.003 {
		if got, _ := logarithm().log1p(x); !(math.Abs(got/math.Log1p(x)-1) < 1e-15) {
			t.Fatalf("log(1 + %g) is %.17g, want %.17g", x, got, math.Log1p(x))
		}
	}
	if got, _ := logarithm().log1p(math.Inf(1)); got < math.Inf(1) {
		t.Errorf("the log of infinity is %g", got)
	}
}
