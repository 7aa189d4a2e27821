package specs_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/specs"
)

// The schools' errors differ in variance, and their effects look normal.
func TestAComparisonSaysWhenASharedScaleWinsForTheErrors(t *testing.T) {
	spec := specs.Spec{Data: specs.Source{Path: "examples/exam.csv"}, Formula: "normexam ~ standLRT + (1 | school)", Family: specs.Named("normal", "t")}
	plan := must(spec.Plan(specs.Env{}))
	// The command skips these where it only prints the summary.
	plan.SkipRivals = true
	wantWords(t, must(plan.Fit(t.Context())), "its lead comes from the errors")
	heavy := drawArms(t, 100, func(random *rand.Rand, _ float64) float64 {
		return distuv.StudentsT{Sigma: 1, Nu: 1.5, Src: random}.Rand()
	})
	if gain := fitFactors(t, heavy, "y ~ t + (1 | g)", "family", "[normal, t]").Best().SharedGain; gain == nil || gain.Alone < gain.Shared {
		t.Errorf("under heavy-tailed effects the gains are %+v", gain)
	}
}
