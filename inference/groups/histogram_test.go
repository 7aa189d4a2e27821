package groups

import (
	"math"
	"testing"
)

func TestSharpeningUndoesNormalNoise(t *testing.T) {
	// A step of h takes h·v/(v + h) − h²/4v from a variance v, which is about 4% short of h here.
	if got := normalHistogram(1).sharpened(0.3).variance(); math.Abs(got-0.711) > 0.002 {
		t.Errorf("a variance of 1 less 0.3 is %g", got)
	}
	var clumps histogram
	for _, centre := range []float64{-1, 1} {
		for _, b := range normalHistogram(0.04) {
			clumps = append(clumps, bin{centre + b.low, centre + b.high, b.weight / 2})
		}
	}
	points := clumps.sharpened(0.08)
	if inside := points.above(0.9, 0) - points.above(1.1, 0); inside < 0.49 {
		t.Errorf("a clump keeps only %g of the law near its centre", inside)
	}
}
