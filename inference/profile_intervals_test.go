package inference

import (
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// The limits are those of lme4 1.1-31's confint, for cbpp with nAGQ = 9.
func TestProfileIntervalsAreLme4s(t *testing.T) {
	for name, c := range map[string]struct {
		data     *core.Data
		response string
		limits   map[string][2]float64
	}{
		"sleepstudy": {sleep().Data, "normal", map[string][2]float64{
			"(Intercept)": {237.68070, 265.12951}, "Days": {7.35865, 13.57592}, "sigma2": {22.89827, 28.85800},
			variance: {14.38142, 37.71600}, "(Intercept),Days": {-0.48150, 0.68499}, "Days,Days": {3.80116, 8.75338},
		}},
		"cbpp": {herds().Data, "binomial", map[string][2]float64{
			"(Intercept)": {-1.904683, -0.946213}, variance: {0.348802, 1.111292},
		}},
	} {
		s := solve(t, c.data, model("normal", 0, c.response))
		fit := describe(t, s, Options{})
		for term, want := range c.limits {
			got := must(uncertainty.ProfileIntervals(t.Context(), s, []core.Estimate{estimate(t, fit, term)}, 0))[0]
			for side := range got {
				if !(math.Abs(got[side]-want[side]) < 5e-4*(want[1]-want[0])) {
					t.Errorf("%s: %s has the limits %v, want %v", name, term, got, want)
				}
			}
		}
	}
}

func TestOnlyNormalEffectsAreProfiled(t *testing.T) {
	_, err := uncertainty.ProfileIntervals(t.Context(), solve(t, girls().Data, model("msnpml", 2, "normal")), nil, 0)
	if err == nil || !strings.Contains(err.Error(), "only the normal family") {
		t.Errorf("got %v, want a refusal", err)
	}
}
