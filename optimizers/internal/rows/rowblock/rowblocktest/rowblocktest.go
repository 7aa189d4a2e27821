// Package rowblocktest holds what the tests of the row-wise E-steps share.
package rowblocktest

import (
	"math"
	"strconv"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Bind returns a response's distribution.
func Bind(t testing.TB, response core.Response, options core.Options) core.Distribution {
	t.Helper()
	distribution, err := response.Bind(options)
	if err != nil {
		t.Fatal(err)
	}
	return distribution
}

// Phi returns parameters that suit the data of [Simulate].
func Phi(response core.Distribution) []float64 {
	phi := make([]float64, response.Traits().Parameters)
	response.Start(0.5, phi)
	return phi
}

// Simulate draws groups of the given sizes, with an offset, an intercept and two
// covariates. The first q of those three terms have normal effects too.
func Simulate(response core.Distribution, sizes []int, q int) *core.Data {
	terms, source, phi := []string{"(Intercept)", "x", "w"}, numeric.NewRand(1), Phi(response)
	data := &core.Data{Fixed: terms, Random: terms[:q], Start: []int{0}}
	for j, size := range sizes {
		effects := []float64{0.3, 0.5, -0.4}
		for u := range q {
			effects[u] += source.NormFloat64() / float64(1+u)
		}
		for range size {
			x := []float64{1, source.NormFloat64(), source.Float64()}
			offset, trials := source.Float64()/4, float64(1+source.IntN(3))
			data.X, data.Z = append(data.X, x...), append(data.Z, x[:q]...)
			data.Y = append(data.Y, response.Draw(phi, offset+numeric.Dot(x, effects), trials, source))
			data.Offset, data.Trials = append(data.Offset, offset), append(data.Trials, trials)
		}
		data.Groups, data.Start = append(data.Groups, strconv.Itoa(j)), append(data.Start, len(data.Y))
	}
	return data
}

// LogConditional returns log f(y_j | b) with its constants, a row at a time.
func LogConditional(data *core.Data, response core.Distribution, state *core.State, j int, b []float64) float64 {
	room, total := make([]float64, 4), 0.0
	row := core.Rows{Eta: room[:1], LogDensity: room[1:2], Score: room[2:3], Weight: room[3:]}
	for i := data.Start[j]; i < data.Start[j+1]; i++ {
		row.Y, row.Trials = data.Y[i:i+1], data.Trials[i:i+1]
		row.Eta[0] = data.Offset[i] + numeric.Dot(state.Beta, data.X[i*len(state.Beta):]) + numeric.Dot(b, data.Z[i*len(b):])
		response.Evaluate(state.Phi, &row)
		total += row.LogDensity[0] + response.Constant(data.Y[i], data.Trials[i])
	}
	return total
}

// CheckGradient compares a gradient with central differences of f, which reads at.
func CheckGradient(t *testing.T, name string, gradient, at []float64, f func() float64) {
	t.Helper()
	const step = 1e-5
	for i, centre := range at {
		at[i] = centre + step
		above := f()
		at[i] = centre - step
		want := (above - f()) / (2 * step)
		at[i] = centre
		if !(math.Abs(gradient[i]-want) <= 2e-6*(1+math.Abs(want))) {
			t.Errorf("the gradient in %s[%d] is %.9g, but differences give %.9g", name, i, gradient[i], want)
		}
	}
}
