package extending

import (
	"context"
	"fmt"
	"log"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// sweep updates β both before and after the law.
type sweep struct{}

func (sweep) Info() core.Info           { return core.Info{Name: "sweep", Summary: "β, the law, then β again"} }
func (sweep) Supports(core.Traits) bool { return true }
func (sweep) Period() int               { return 1 }

func (sweep) Step(_ int, blocks core.Blocks) {
	blocks.Fixed()
	blocks.Law()
	blocks.Fixed()
}

func Example_cmStep() {
	registry := specs.Builtin()
	if err := registry.CMSteps.Add(sweep{}); err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data:    specs.Source{Path: "../../specs/examples/orthodont_girls.csv"},
		Formula: "distance ~ age + (1 | Subject)",
		Masses:  specs.Masses{2},
		CMStep:  specs.Component{Name: "sweep"},
	}
	result, err := spec.Fit(context.Background(), specs.Env{Registry: registry})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", result.Fits[0].LogLik)
	// Output: -65.8935
}
