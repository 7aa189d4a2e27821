package effects_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

func Example() {
	ctx := context.Background()
	rows, err := table.Read("../../specs/examples/ratpup.csv", table.Options{})
	if err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data: specs.Source{Table: rows}, Formula: "weight ~ Treatment * sex + Lsize + (1 | Litter)",
		Family: specs.Named("normal"), REML: true,
	}
	result, err := spec.Fit(ctx, specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	saved, err := inference.Open(&result.Document, result.Selected, specs.Builtin())
	if err != nil {
		log.Fatal(err)
	}
	analysis, err := effects.Open(ctx, saved, rows, optimizers.Settings{})
	if err != nil {
		log.Fatal(err)
	}

	tests, err := analysis.Anova(ctx, 3)
	if err != nil {
		log.Fatal(err)
	}
	first := tests.Terms[0]
	fmt.Printf("%s: F(%d, %.1f) = %.2f\n", first.Term, first.DF, *first.DenDF, *first.Statistic)

	means, err := analysis.Means(ctx, effects.MeansOptions{Factors: []string{"Treatment"}, Pairs: true})
	if err != nil {
		log.Fatal(err)
	}
	for _, pair := range means.Contrasts {
		fmt.Printf("%s: %.2f, p = %.3f\n", pair.Contrast, *pair.Estimate, *pair.P)
	}
	// Output:
	// Treatment: F(2, 24.3) = 11.49
	// Control - High: 0.85, p = 0.000
	// Control - Low: 0.43, p = 0.024
	// High - Low: -0.43, p = 0.063
}
