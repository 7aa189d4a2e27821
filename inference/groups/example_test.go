package groups_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/specs"
)

func ExampleOf() {
	ctx := context.Background()
	spec := specs.Spec{
		Data: specs.Source{Path: "../../specs/examples/exam.csv"}, Formula: "normexam ~ standLRT + (1 | school)", Family: specs.Named("average"),
	}
	fitted, err := spec.Fit(ctx, specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	saved, err := inference.Open(&fitted.Document, fitted.Selected, specs.Builtin())
	if err != nil {
		log.Fatal(err)
	}
	result, err := groups.Of(ctx, saved, groups.Options{Above: new(0.3)})
	if err != nil {
		log.Fatal(err)
	}
	school := result.Groups[52]
	fmt.Printf("School %s adds %.1f, and ranks from %d to %d.\n", school.Group, school.Mean, school.RankLower, school.RankUpper)
	fmt.Printf("%.0f%% of schools add more than 0.3.\n", 100*result.Law[0].Above.Estimate)
	// Output:
	// School 53 adds 0.7, and ranks from 63 to 65.
	// 16% of schools add more than 0.3.
}
