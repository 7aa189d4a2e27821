package extending

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/cmd/cli"
	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// geometric has f(y | η) = (1 − s)·sʸ with s = 1/(1 + exp(−η)), and so the mean exp(η).
type geometric struct{ core.BaseDistribution }

func (geometric) Info() core.Info {
	return core.Info{Name: "geometric", Summary: "overdispersed counts, with a log link"}
}

func (g geometric) Bind(core.Options) (core.Distribution, error) { return g, nil }

func (geometric) Traits() core.ResponseTraits {
	return core.ResponseTraits{LogConcave: true, Discrete: true}
}

func (geometric) Evaluate(_ []float64, rows *core.Rows) {
	for i, y := range rows.Y {
		eta := rows.Eta[i]
		s := 1 / (1 + math.Exp(-eta))
		rows.LogDensity[i] = y*eta - (y+1)*(max(eta, 0)+math.Log1p(math.Exp(-math.Abs(eta))))
		rows.Score[i], rows.Weight[i] = y-(y+1)*s, (y+1)*s*(1-s)
	}
}

func (geometric) Mean(eta float64) float64 { return math.Exp(eta) }

func (geometric) Variance(_ []float64, eta, _ float64) float64 {
	return math.Exp(eta) + math.Exp(2*eta)
}

func (geometric) CDF(_ []float64, y, eta, _ float64) float64 {
	return 1 - math.Pow(1+math.Exp(-eta), -max(math.Floor(y)+1, 0))
}

func (geometric) Draw(_ []float64, eta, _ float64, source *rand.Rand) float64 {
	return math.Floor(source.ExpFloat64() / math.Log1p(math.Exp(-eta)))
}

func (geometric) Check(y, _ float64) error {
	if y < 0 || y != math.Floor(y) {
		return fmt.Errorf("%v is not a count", y)
	}
	return nil
}

func (geometric) Linearise(y, _ float64) (eta, weight float64) {
	return math.Log(y + 0.5), (y + 0.5) / (y + 1.5)
}

func Example_response() {
	registry := specs.Builtin()
	if err := registry.Responses.Add(geometric{}); err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data:     specs.Source{Path: "../../specs/examples/epil.csv"},
		Formula:  "y ~ lbase + trt + (1 | subject)",
		Family:   specs.Named("npml"),
		Masses:   specs.Masses{1},
		Response: specs.Named("geometric"),
	}
	result, err := spec.Fit(context.Background(), specs.Env{Registry: registry})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", result.Fits[0].LogLik)
	// Output: -676.848
}

func Example_responseConformance() {
	fmt.Println(conformance.TestResponse(geometric{}))
	// Output: <nil>
}

// This is the main function of a command that is ranef with one more response.
func Example_command() {
	registry := specs.Builtin()
	if err := registry.Responses.Add(geometric{}); err != nil {
		log.Fatal(err)
	}
	cli.Main(registry)
}
