package specs_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
)

func Example() {
	spec := specs.Spec{
		Data:    specs.Source{Path: "examples/orthodont_girls.csv"},
		Formula: "distance ~ age + (1 | Subject)",
		Family:  specs.Named("msnpml", "normal"),
		Masses:  specs.Range(1, 2),
	}
	result, err := spec.Fit(context.Background(), specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	for _, fit := range result.Fits {
		fmt.Printf("%s %d: %.2f\n", fit.Family, fit.Masses, fit.LogLik)
	}
	fmt.Println("chosen:", result.Best().Family)
	// Output:
	// msnpml 1: -84.24
	// msnpml 2: -65.89
	// normal 0: -69.02
	// chosen: msnpml
}

func Example_slices() {
	data, err := table.New(
		table.Text("plot", []string{"a", "a", "b", "b", "c", "c", "d", "d"}),
		table.Numbers("yield", []float64{0.9, 1.1, 4.8, 5.2, 1.2, 0.8, 5.1, 4.9}),
	)
	if err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{Data: specs.Source{Table: data}, Formula: "yield ~ 1 + (1 | plot)", Masses: specs.Masses{1}}
	result, err := spec.Fit(context.Background(), specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	for _, effect := range result.Best().GroupEffects {
		fmt.Printf("%s %+.1f\n", effect.Group, effect.Mean[0])
	}
	// Output:
	// a -2.0
	// b +2.0
	// c -2.0
	// d +2.0
}

func ExampleLoad() {
	spec, err := specs.Load("examples/orthodont.yaml")
	if err != nil {
		log.Fatal(err)
	}
	result, err := spec.Fit(context.Background(), specs.Env{})
	if err != nil {
		log.Fatal(err)
	}
	age := result.Best().Estimates[1]
	fmt.Printf("%s %.4f ± %.4f\n", age.Term, age.Estimate, *age.SE)
	// Output: age 0.4795 ± 0.0530
}

func ExampleSpec_Plan() {
	spec, err := specs.Parse([]byte("masses: 2..4\nestep: sumary"))
	if err != nil {
		log.Fatal(err)
	}
	_, err = spec.Plan(specs.Env{})
	fmt.Println(err)
	// Output: line 2: unknown estep "sumary": did you mean "summary"? The choices are summary, direct, rows, pairs, quadrature, integrator, auto
}
