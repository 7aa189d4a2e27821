package report_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/specs"
)

func ExampleNew() {
	ctx := context.Background()
	spec := specs.Spec{
		Data: specs.Source{Path: "../../specs/examples/orthodont_girls.csv"}, Formula: "distance ~ age + (1 | Subject)",
		Masses: specs.Range(1, 3), Trace: true,
	}
	result, err := spec.Fit(ctx, specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	made, err := report.New(ctx, &result.Document, result.Selected, result.Solutions[result.Selected])
	if err != nil {
		log.Fatal(err)
	}
	if err := made.WriteHTML(io.Discard); err != nil {
		log.Fatal(err)
	}
	for _, figure := range made.Figures() {
		fmt.Println(figure.Name)
	}
	// Output:
	// masses
	// density
	// distribution
	// posterior-distribution
	// caterpillar
	// ranks
	// groups
	// residuals
	// spread
	// autocorrelation
	// comparison
	// gradient
	// trace
}
