package inference_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/optimizers"
)

func check[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// fitGirls fits two mirrored pairs to the Orthodont girls.
func fitGirls() (*optimizers.Solution, core.Design) {
	rows := check(table.Read("../specs/examples/orthodont_girls.csv", table.Options{}))
	built := check(check(formula.Parse("distance ~ age + (1 | Subject)")).Build(rows, formula.Options{}))
	model := core.Model{Family: msnpml.New(), Masses: 2, Response: responses.Normal()}
	return check(check(optimizers.NewProblem(built.Data)).Fit(context.Background(), model, optimizers.Settings{})), built.Design
}

func ExampleDescribe() {
	solution, _ := fitGirls()
	fit := check(inference.Describe(context.Background(), solution, inference.Options{}))
	for _, e := range fit.Estimates[:3] {
		fmt.Printf("%s %.3f ± %.3f\n", e.Term, e.Estimate, *e.SE)
	}
	// Output:
	// (Intercept) 16.874 ± 0.993
	// age 0.480 ± 0.053
	// sigma2 0.618 ± 0.155
}

func Example_bootstrap() {
	solution, _ := fitGirls()
	fit := check(inference.Describe(context.Background(), solution, inference.Options{}))
	if err := (resample.Bootstrap{Replicates: 200}).Run(context.Background(), solution, &fit); err != nil {
		log.Fatal(err)
	}
	age := fit.Estimates[1]
	fmt.Printf("%s from %.1f to %.1f\n", age.Term, *age.BootLower, *age.BootUpper)
	// Output: age from 0.4 to 0.6
}

func ExampleRatioTest_Masses() {
	solution, _ := fitGirls()
	verdict := check(inference.RatioTest{Replicates: 19}.Masses(context.Background(), solution))
	fmt.Printf("%d masses against %d: ratio %.2f\n", verdict.Null.Masses, verdict.Alternative.Masses, verdict.Statistic)
	// Output: 2 masses against 3: ratio 3.57
}

func ExampleSaved_Predict() {
	// ReadDocument gives a document from a file, and specs.Builtin a full registry.
	solution, design := fitGirls()
	document := &core.Document{Design: design, Fits: []core.Fit{check(inference.Describe(context.Background(), solution, inference.Options{}))}}
	var registry core.Registry
	_, _ = registry.Families.Add(msnpml.New()), registry.Responses.Add(responses.Normal())

	saved := check(inference.Open(document, document.Selected, &registry))
	data := check(saved.Data(check(table.Parse(strings.NewReader("Subject,age\nF01,16\nnew,16\n"), "new.csv", table.Options{}))))
	predictions := check(saved.Predict(context.Background(), data, inference.PredictOptions{}))
	fmt.Printf("%s: %.2f\n", data.Groups, predictions.Mean)
	// Output: [F01 new]: [23.57 24.55]
}
