package gauss

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
)

func TestUnrolledPosteriorsAgreeWithTheGeneralOne(t *testing.T) {
	for q, quadratic := range map[int][]float64{1: {3}, 2: {3, -1, -1, 2}} {
		results := func(general bool) []float64 {
			posterior, location, linear := NewPosterior(q), NewLocation(q), []float64{0.4, -1.1}[:q]
			posterior.Reset([]float64{-0.8, 0.3, 1.2})
			posterior.Condition(quadratic)
			posterior.Solve(linear, location)
			if general {
				posterior.conditionAny()
				posterior.solveAny(linear, location)
			}
			return slices.Concat([]float64{posterior.LogRoot, location.Fit}, posterior.Covariance, posterior.gain, location.Mean, location.Residual, location.standard)
		}
		if got, want := results(false), results(true); !floats.EqualApprox(got, want, 1e-14) {
			t.Errorf("q = %d gives %g, want %g", q, got, want)
		}
	}
}

func TestDistanceUnderASingularFactor(t *testing.T) {
	factor, err := NewFactor(core.Shape{Terms: []string{"a", "b"}})
	if err != nil {
		t.Fatal(err)
	}
	theta := []float64{2, 1, 0}
	if inside, outside := factor.Distance(theta, []float64{6, 3}), factor.Distance(theta, []float64{6, 4}); inside != 9 || !math.IsInf(outside, 1) {
		t.Errorf("the distances are %g and %g, want 9 and +Inf", inside, outside)
	}
}
