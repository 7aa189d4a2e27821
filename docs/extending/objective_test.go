package extending

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/optimizers/objectives"
	"github.com/ranef-project/ranef/specs"
)

var floored = objectives.Stated{Name: "floored", Centre: 0.999, Value: func(logLiks, weights []float64) (sum float64) {
	for j, logLik := range logLiks {
		weights[j] = 0
		if logLik > 0 {
			sum, weights[j] = sum+logLik, 1
		}
	}
	return sum
}}

func Example_objective() {
	registry := specs.Builtin()
	if err := registry.Objectives.Add(floored); err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data:      specs.Source{Path: "../../specs/examples/sleepstudy.csv"},
		Formula:   "Reaction ~ Days + (Days | Subject)",
		Objective: specs.Component{Name: "floored"},
	}
	result, err := spec.Fit(context.Background(), specs.Env{Registry: registry})
	if err != nil {
		log.Fatal(err)
	}
	report, err := conformance.Run(context.Background(), conformance.Settings{Rules: []string{"gradient", "convex"}}, conformance.Subject{Objective: floored})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Best().Objective.SetAside, report.Err())
	// Output: [{308 0 true} {332 0 true}] <nil>
}
