package uncertainty

import (
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestRaisingACovarianceTakesTheLargerOnEachAxis(t *testing.T) {
	// Both have the axes (1, 1) and (1, −1): one with the variances 3 and 1, the other with 2 and 4.
	got := []float64{2, 1, 1, 2}
	raiseTo(got, []float64{3, -1, -1, 3}, 2)
	if !floats.EqualApprox(got, []float64{3.5, -0.5, -0.5, 3.5}, 1e-12) {
		t.Errorf("the raised covariance is %g", got)
	}
}
