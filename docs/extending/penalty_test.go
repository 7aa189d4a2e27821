package extending

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/specs"
)

type penalised struct{}

func (penalised) Info() core.Info {
	return core.Info{Name: "penalised", Summary: "MSNPML whose weights keep away from zero", Masses: true}
}

func (penalised) Bind(shape core.Shape) (core.Law, error) {
	law, err := msnpml.New().Bind(shape)
	return evenWeights{law, len(shape.Terms)}, err
}

// evenWeights has the penalty −Σ log(K·w_k) over its K points, which is zero at equal weights.
type evenWeights struct {
	core.Law
	q int
}

func (l evenWeights) Traits() core.Traits {
	traits := l.Law.Traits()
	traits.Penalised = true
	return traits
}

func (l evenWeights) Penalty(theta []float64) (penalty float64) {
	_, weights := core.Support(l.Law, theta, l.q)
	for _, weight := range weights {
		penalty -= math.Log(float64(len(weights)) * weight)
	}
	return penalty
}

// Update allows for the penalty by adding one to each count.
func (l evenWeights) Update(theta []float64, stats *core.Statistics) {
	padded := *stats
	padded.Counts = slices.Clone(stats.Counts)
	for k := range padded.Counts {
		padded.Counts[k]++
	}
	l.Law.Update(theta, &padded)
}

func Example_penalty() {
	registry := specs.Builtin()
	if err := registry.Families.Add(penalised{}); err != nil {
		log.Fatal(err)
	}
	spec := specs.Spec{
		Data:    specs.Source{Path: "../../specs/examples/sleepstudy.csv"},
		Formula: "Reaction ~ Days + (1 | Subject)",
		Family:  specs.Named("penalised", "msnpml"),
		Masses:  []int{2},
	}
	result, err := spec.Fit(context.Background(), specs.Env{Registry: registry})
	if err != nil {
		log.Fatal(err)
	}
	fit, plain := result.Fits[0], result.Fits[1]
	// At the plain fit's weights, the penalised likelihood can only be lower.
	atPlain := plain.LogLik
	for _, point := range plain.Support {
		atPlain += math.Log(4 * point.Weight)
	}
	fmt.Println(fit.Status, fit.LogLik < plain.LogLik, *fit.PenalisedLogLik > atPlain)
	fmt.Printf("%.3f less %.3f is %.3f\n", fit.LogLik, *fit.Penalty, *fit.PenalisedLogLik)
	// Output:
	// converged true true
	// -895.848 less 0.462 is -896.311
}
