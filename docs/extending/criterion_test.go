package extending

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

type hannanQuinn struct{}

func (hannanQuinn) Info() core.Info {
	return core.Info{Name: "hq", Summary: "Hannan and Quinn's criterion, on groups"}
}

func (hannanQuinn) Value(_ context.Context, fit *core.Candidate, _ core.Options) (float64, error) {
	return -2*fit.LogLik + 2*float64(fit.Parameters)*math.Log(math.Log(float64(fit.Groups))), nil
}

func Example_criterion() {
	registry := specs.Builtin()
	if err := registry.Criteria.Add(hannanQuinn{}); err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data:      specs.Source{Path: "../../specs/examples/sleepstudy.csv"},
		Formula:   "Reaction ~ Days + (Days | Subject)",
		Family:    specs.Named("normal"),
		Criterion: specs.Component{Name: "hq"},
	}
	result, err := spec.Fit(context.Background(), specs.Env{Registry: registry})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", result.Fits[0].Criteria["hq"])
	// Output: 1764.68
}
