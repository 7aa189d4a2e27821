// Package plugintest holds what the tests and benchmarks of plugins share. Of ranef it
// imports core, families, optimizers and protocol.
package plugintest

import (
	"fmt"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// Simulate returns groups of five rows with a normal random intercept and, if q is 2, slope.
func Simulate(groups, q int) *core.Data {
	terms, source := []string{"(Intercept)", "x"}, numeric.NewRand(1)
	data := &core.Data{Fixed: terms, Random: terms[:q], Start: []int{0}}
	for j := range groups {
		intercept, slope := 1+2*source.NormFloat64(), 1+float64(q-1)*source.NormFloat64()
		for range 5 {
			row := []float64{1, source.NormFloat64()}
			data.X, data.Z = append(data.X, row...), append(data.Z, row[:q]...)
			data.Y = append(data.Y, intercept+slope*row[1]+source.NormFloat64())
		}
		data.Groups, data.Start = append(data.Groups, strconv.Itoa(j)), append(data.Start, len(data.Y))
	}
	return data
}

// Fit fits a model with a normal response.
func Fit(t testing.TB, data *core.Data, model core.Model) (*optimizers.Solution, error) {
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		return nil, err
	}
	model.Response = responses.Normal()
	return problem.Fit(t.Context(), model, optimizers.Settings{Trace: true})
}

// Compare fails unless both families give the same fit to the bit. It returns the time that each took.
func Compare(t testing.TB, data *core.Data, masses int, local, served core.Family) (spent [2]time.Duration) {
	var fits [2][]any
	for i, family := range []core.Family{local, served} {
		start := time.Now()
		fit, err := Fit(t, data, core.Model{Family: family, Masses: masses})
		if err != nil {
			t.Fatal(err)
		}
		spent[i], fits[i] = time.Since(start), []any{fit.Status, fit.LogLik, fit.Parameters, fit.Trace}
	}
	if !reflect.DeepEqual(fits[0], fits[1]) {
		t.Errorf("%s gave %v in process, and %v as a plugin", local.Info().Name, fits[0], fits[1])
	}
	return spent
}

// Overhead reports the time of whole fits to 100,000 groups through a plugin, as a
// multiple of that in process.
func Overhead(b *testing.B, local, served core.Family) {
	for _, size := range []struct{ q, masses int }{{1, 2}, {2, 4}, {2, 8}} {
		b.Run(fmt.Sprintf("%s/q=%d/g=%d", local.Info().Name, size.q, size.masses), func(b *testing.B) {
			data, inProcess, asPlugin := Simulate(100_000, size.q), 0.0, 0.0
			for b.Loop() {
				spent := Compare(b, data, size.masses, local, served)
				inProcess, asPlugin = inProcess+spent[0].Seconds(), asPlugin+spent[1].Seconds()
			}
			b.ReportMetric(inProcess/float64(b.N), "s-in-process")
			b.ReportMetric(asPlugin/inProcess, "ratio")
		})
	}
}
