package specs_test

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
)

func TestOneClassWithARandomSlopeIsTheNormalModel(t *testing.T) {
	const formula = "y ~ time + (time | id)"
	rows, keys := readRows("examples/cohort.csv"), []string{"subset", "id <= 60", "se", "none"}
	one := must(tryClasses(t, rows, formula, "count: 1, mixture: time", keys...))
	wantNear(t, "the log-likelihood", one.Best().LogLik, fitResponse(t, rows, formula, keys...).Best().LogLik, 1e-4)
}

func TestAClassHasItsOwnMeanAfterTheZeros(t *testing.T) {
	rows := drawRows(40, 6, func(_, b float64, row int) float64 {
		return float64(min(row, 1)) * (math.Round(math.Exp(2+math.Copysign(1, b))) + float64(row%3))
	})
	result := must(tryClasses(t, rows, "y ~ 1", "count: 2", "response", "poisson", "inflation", "1"))
	kept := 1 / (1 + math.Exp(classEstimate(result, core.InflationEffect, "(Intercept)")))
	analysis := must(effects.Open(t.Context(), reopen(result), rows, optimizers.Settings{}))
	means := must(analysis.Means(t.Context(), effects.MeansOptions{Factors: []string{"class"}})).Means
	for k := range 2 {
		want := kept * math.Exp(classEstimate(result, core.ClassEffect, "class[%d].(Intercept)", k+1))
		wantNear(t, "a class's mean", *means[k].Typical.Estimate, want, 1e-6)
	}
}
