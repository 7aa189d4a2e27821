package effects_test

import (
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/specs"
)

func TestRatiosDoNotDependOnTheBaseOfALogarithm(t *testing.T) {
	ratio := func(response string) *effects.Figures {
		analysis := analyse(t, normal("../../specs/examples/oats.csv", response+" ~ Variety + nitro + (1 | Block)", "normal"))
		return must(analysis.Means(t.Context(), effects.MeansOptions{Factors: []string{"Variety"}, Pairs: true})).Contrasts[0].Ratio
	}
	want := ratio("log(yield)")
	for _, response := range []string{"log10(yield)", "log2(yield)"} {
		got := ratio(response)
		if got == nil {
			t.Fatalf("%s has no ratios", response)
		}
		near(t, response+"'s lower limit", got.Lower, want.Lower, 1e-6, 0)
		near(t, response+"'s upper limit", got.Upper, want.Upper, 1e-6, 0)
	}
}

// metafor's rma with test = "adhoc" gives the slope the p-value 0.00456505, on 11 df.
func TestAMetaAnalysisKeepsItsTestsAfterTheFit(t *testing.T) {
	spec := normal("../../specs/examples/bcg.csv", "effect ~ latitude + (1 | trial)", "normal")
	spec.Variance = []specs.Component{{Name: "known", Options: core.Options{"of": "variance"}}}
	analysis := analyse(t, spec)
	test := must(analysis.Anova(t.Context(), 3)).Terms[0]
	near(t, "the p-value", test.P, new(0.00456505), 1e-4, 0)
	near(t, "the df of the test", test.DenDF, new(11.0), 1e-9, 0)
	mean := must(analysis.Means(t.Context(), effects.MeansOptions{At: map[string][]string{"latitude": {"0"}}})).Means[0]
	near(t, "the error at the equator", mean.SE, new(0.283925), 1e-4, 0)
	near(t, "the df of the mean", mean.DF, new(11.0), 1e-9, 0)
}
