package responses

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

func evaluateRows(d core.Distribution, phi, y, trials, eta []float64, portable bool) *core.Rows {
	n := len(y)
	rows := &core.Rows{Y: y, Trials: trials, Eta: eta, Portable: portable}
	rows.LogDensity, rows.Score, rows.Weight = make([]float64, n), make([]float64, n), make([]float64, n)
	d.Evaluate(phi, rows)
	return rows
}

func TestVectorAndPortableRowsAgree(t *testing.T) {
	// The pairs of a nominal response come in threes.
	const n = 201
	source := numeric.NewRand(1)
	for _, response := range All() {
		options := map[string]core.Options{"density": {"log_density": "-e - 2 * log1p(exp(-e))"}}
		d, err := response.Bind(options[response.Info().Name])
		if err != nil {
			t.Fatal(err)
		}
		phi := make([]float64, d.Traits().Parameters)
		d.Start(0.5, phi)
		for _, trials := range [][]float64{nil, make([]float64, n)} {
			y, eta, posterior := make([]float64, n), make([]float64, n), make([]float64, n)
			for i := range y {
				if trials != nil {
					trials[i] = float64(1 + source.IntN(9))
				}
				y[i] = d.Draw(phi, source.NormFloat64(), trialsAt(trials, i), source)
				eta[i], posterior[i] = source.NormFloat64()*math.Pow(5, float64(i%5)), source.Float64()
			}
			var results [2][]float64
			for side, portable := range []bool{false, true} {
				rows, sums := evaluateRows(d, phi, y, trials, eta, portable), make([]float64, d.Traits().Sums)
				d.Accumulate(phi, rows, posterior, sums)
				results[side] = append(append(append(sums, rows.LogDensity...), rows.Score...), rows.Weight...)
			}
			for i, want := range results[1] {
				if got := results[0][i]; !(math.Abs(got-want) <= 1e-12*(1+math.Abs(want))) {
					t.Fatalf("%s: value %d is %v, but %v when portable", response.Info().Name, i, got, want)
				}
			}
		}
	}
}

// One standard deviation from a huge count, the density is that of the normal law.
func TestHugeCountsKeepTheirDigits(t *testing.T) {
	const count, n = 1e14, 17
	y, eta := make([]float64, n), make([]float64, n)
	for _, place := range []int{2, n - 1} {
		clear(y)
		y[place], eta[place] = count, math.Log(count+math.Sqrt(count))
		got := evaluateRows(poisson{}, nil, y, nil, eta, false).LogDensity[place] + poisson{}.Constant(count, 1)
		if want := -0.5 - logRootTwoPi - math.Log(count)/2; !(math.Abs(got-want) < 1e-6) {
			t.Errorf("row %d has the log density %v, want %v", place, got, want)
		}
	}
}
