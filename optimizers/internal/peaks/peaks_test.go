package peaks

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// Each level's mean lies one standard deviation from zero, so that the variance is at its optimum.
func TestTheGuessedLossIsExactWhereAllLevelsAreAlike(t *testing.T) {
	const levels, precision, sd = 7, 4.0, 1.5
	with, without := distuv.Normal{Sigma: math.Sqrt(sd*sd + 1/precision)}, distuv.Normal{Sigma: math.Sqrt(1 / precision)}
	want := levels * (with.LogProb(with.Sigma) - without.LogProb(with.Sigma))
	s := Search{Precisions: [][]float64{slices.Repeat([]float64{precision}, levels)}}
	if got := s.guessLoss(Point{Roots: [][]float64{{sd}}}, 0); math.Abs(got-want) > 1e-10 {
		t.Errorf("the loss is %g, want %g", got, want)
	}
}
