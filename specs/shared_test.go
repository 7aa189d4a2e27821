package specs_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// The schools' errors differ in variance, and their effects look normal.
func TestAComparisonSaysWhenASharedScaleWinsForTheErrors(t *testing.T) {
	wantWords(t, fitFactors(t, "examples/exam.csv", "normexam ~ standLRT + (1 | school)", "family", "[normal, t]"), "its lead comes from the errors")
	heavy := drawArms(t, 100, func(random *rand.Rand, _ float64) float64 {
		return distuv.StudentsT{Sigma: 1, Nu: 1.5, Src: random}.Rand()
	})
	if gain := fitFactors(t, heavy, "y ~ t + (1 | g)", "family", "[normal, t]").Best().SharedGain; gain == nil || gain.Alone < gain.Shared {
		t.Errorf("under heavy-tailed effects the gains are %+v", gain)
	}
}
