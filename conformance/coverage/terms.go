package main

import (
	"context"
	"fmt"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// termTest measures the size of the test of a treatment that has no effect. Each of its three
// levels goes to ten groups of six rows. The effects are standard normal.
func termTest(sigma float64) experiment {
	return experiment{
		name: fmt.Sprint("anova-", sigma), samples: 2000,
		title: fmt.Sprintf("A three-level treatment with no effect, in 30 groups of 6 rows with normal effects and σ = %g", sigma),
		rows:  []string{"auto", "msnpml"}, columns: []string{"F test rejects at 5%", "Tukey's pairs reject at 5%"},
		trial: func(ctx context.Context, seed uint64) (rejected []bool, err error) {
			rows, err := treatedGroups(sigma, seed)
			if err != nil {
				return nil, err
			}
			byDefault := specs.Spec{Data: specs.Source{Table: rows}, Formula: "y ~ treatment + x + (1 | id)", Seed: seed, Threads: 1}
			masses := byDefault
			masses.Family = specs.Named("msnpml")
			for _, spec := range []specs.Spec{byDefault, masses} {
				some, err := rejectsTreatment(ctx, spec)
				if err != nil {
					return nil, err
				}
				rejected = append(rejected, some...)
			}
			return rejected, nil
		},
	}
}

func treatedGroups(sigma float64, seed uint64) (*table.Table, error) {
	const groups, rows = 30, 6
	random := numeric.NewRand(seed)
	var ids, treatments []string
	var x, y []float64
	for j := range groups {
		effect := random.NormFloat64()
		for range rows {
			ids, treatments = append(ids, fmt.Sprint(j)), append(treatments, []string{"a", "b", "c"}[j%3])
			x, y = append(x, 2*random.Float64()-1), append(y, effect+sigma*random.NormFloat64())
		}
	}
	return table.New(table.Text("id", ids), table.Text("treatment", treatments), table.Numbers("x", x), table.Numbers("y", y))
}

// rejectsTreatment says whether "ranef anova" rejects at 5%, and whether "ranef means --pairs"
// does for any pair. A test that is missing counts as a rejection.
func rejectsTreatment(ctx context.Context, spec specs.Spec) ([]bool, error) {
	saved, err := fitAndOpen(ctx, spec, false)
	if err != nil {
		return nil, err
	}
	analysis, err := effects.Open(ctx, saved, spec.Data.Table, optimizers.Settings{Threads: 1})
	if err != nil {
		return nil, err
	}
	tests, err := analysis.Anova(ctx, 3)
	if err != nil {
		return nil, err
	}
	means, err := analysis.Means(ctx, effects.MeansOptions{Factors: []string{"treatment"}, Pairs: true})
	if err != nil {
		return nil, err
	}
	rejects := func(p *float64) bool { return p == nil || *p <= 0.05 }
	anyPair := false
	for _, pair := range means.Contrasts {
		anyPair = anyPair || rejects(pair.P)
	}
	return []bool{rejects(tests.Terms[0].P), anyPair}, nil
}
