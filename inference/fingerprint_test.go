package inference

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
)

// Saved fits hold these logs, so their definition may never change: each point is a measurement of b,
// whose variance is the points' mean square, and its log is of its chance against that at b = 0.
func TestAFingerprintKeepsItsDefinition(t *testing.T) {
	const sd, meanSquare = 1.5, (1 + 4 + 9) / 3.0
	law := must(bindFitted(core.Model{Family: normal.New()}, []string{"(Intercept)"}, []float64{sd}))
	at := []float64{1, -2, 3}
	marginal, atZero := distuv.Normal{Sigma: math.Sqrt(sd*sd + meanSquare)}, distuv.Normal{Sigma: math.Sqrt(meanSquare)}
	for i, got := range law.logsAt(at) {
		near(t, "a point's log", got, marginal.LogProb(at[i])-atZero.LogProb(at[i]), 1e-12)
	}
}
