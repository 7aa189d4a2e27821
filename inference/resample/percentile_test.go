package resample

import (
	"testing"

	"github.com/ranef-project/ranef/core"
)

func TestAnIntervalIsWithheldOnceInfiniteValuesFillATail(t *testing.T) {
	for _, c := range []struct {
		infinite     int
		interval, se bool
	}{{0, true, true}, {4, true, false}, {6, false, false}} {
		replicates := make([]Replicate, 100)
		for i := range replicates {
			replicates[i].Values = []*float64{nil}
			if i >= c.infinite {
				replicates[i].Values[0] = new(float64(i))
			}
		}
		fit := &core.Fit{Level: 0.9, Estimates: []core.Estimate{{Term: "x"}}}
		addPercentiles(fit, replicates)
		e := fit.Estimates[0]
		if (e.BootLower != nil) != c.interval || (e.BootSE != nil) != c.se || (fit.Warnings == nil) != c.interval {
			t.Errorf("%d infinite values in 100 give %+v and the warnings %q", c.infinite, e, fit.Warnings)
		}
	}
}
