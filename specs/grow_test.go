package specs_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
)

// Eight groups of two rows: by AIC alone, six mirrored masses with 20 parameters would win.
func pairs(t *testing.T, family string, masses ...int) *specs.Result {
	t.Helper()
	spec := specs.Spec{Data: specs.Source{Path: "../inference/testdata/before-after.csv"}, Formula: "y ~ t + (t | g)", Family: specs.Named(family), Masses: masses}
	result, err := spec.Fit(t.Context(), specs.Env{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestAutoMassesLeaveRowsToSpare(t *testing.T) {
	for _, family := range []string{"msnpml", "npml"} {
		result := pairs(t, family)
		if len(result.Fits) < 2 || result.Best().Parameters > result.Rows/2 {
			t.Errorf("%s: %d fits, and the chosen one has %d parameters for %d rows", family, len(result.Fits), result.Best().Parameters, result.Rows)
		}
		if change := result.Best().Estimates[1]; *change.PValue < 0.05 {
			t.Errorf("%s: t has no effect, and gets p = %g", family, *change.PValue)
		}
	}
}

func TestTooManyMassesOfTheUsersOwnAreWarnedOf(t *testing.T) {
	for masses, want := range map[int]bool{2: false, 5: true} {
		warnings := pairs(t, "msnpml", masses).Warnings
		if slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "parameters for 16 rows") }) != want {
			t.Errorf("%d masses: warnings %q", masses, warnings)
		}
	}
}

// These searches are long enough to be scouted, which a range of masses never is.
func TestScoutingChangesNeitherTheChoiceNorItsFit(t *testing.T) {
	spec := specs.Spec{Data: specs.Source{Path: "examples/cohort.csv"}, Formula: "y ~ risk + arm * time + (time | id)", Family: specs.Named("msnpml"), SE: "none"}
	scouted := must(spec.Fit(t.Context(), specs.Env{}))
	for masses := range scouted.Fits {
		spec.Masses = append(spec.Masses, masses+1)
	}
	full := must(spec.Fit(t.Context(), specs.Env{}))
	if scouted.Selected != full.Selected || scouted.Best().LogLik < full.Best().LogLik-1e-6 || scouted.Best().Search.Runs < full.Best().Search.Runs {
		t.Errorf("auto chose %d masses at %.6f in %d runs, and the range %d at %.6f in %d", scouted.Selected+1, scouted.Best().LogLik,
			scouted.Best().Search.Runs, full.Selected+1, full.Best().LogLik, full.Best().Search.Runs)
	}
	if last := len(full.Fits) - 1; 2*scouted.Fits[last].Search.Cycles > full.Fits[last].Search.Cycles {
		t.Errorf("a fit that is passed over took %d cycles, and %d in full", scouted.Fits[last].Search.Cycles, full.Fits[last].Search.Cycles)
	}
}
