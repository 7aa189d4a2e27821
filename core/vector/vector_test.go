package vector_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core/vector"
)

var functions = []struct {
	name   string
	slice  func(dst, x []float64, portable bool)
	single func(float64) float64
	draw   func(*rand.Rand) float64
}{
	{"Exp", vector.Exp, math.Exp, func(r *rand.Rand) float64 { return (2*r.Float64() - 1) * 705 * math.Pow(10, -float64(r.IntN(6))) }},
	{"Log", vector.Log, math.Log, func(r *rand.Rand) float64 { return math.Exp(r.NormFloat64() * math.Pow(10, float64(2-r.IntN(8)))) }},
	{"Log1p", vector.Log1p, math.Log1p, func(r *rand.Rand) float64 { return math.Expm1(r.NormFloat64() * math.Pow(10, float64(2-r.IntN(22)))) }},
}

func TestFunctionsMatchPackageMath(t *testing.T) {
	// Package math has an error of its own, of up to one unit.
	const tolerance = 4 * 0x1p-52
	special := []float64{0, 1, -1, -2, 709, 711, -709, -800, 1e-310, 1e-300, 1e300, math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN()}
	source := rand.New(rand.NewPCG(1, 2))
	for _, f := range functions {
		for trial := range 2000 {
			x, portable := make([]float64, source.IntN(100)), trial%2 == 0
			for i := range x {
				x[i] = f.draw(source)
				if source.IntN(60) == 0 {
					x[i] = special[source.IntN(len(special))]
				}
			}
			got := slices.Clone(x)
			f.slice(got, got, portable)
			for i, v := range x {
				want := f.single(v)
				same := got[i] == want || math.IsNaN(got[i]) && math.IsNaN(want)
				near := !math.IsInf(want, 0) && math.Abs(got[i]-want) <= tolerance*math.Abs(want)+1e-307
				if !same && !near {
					t.Fatalf("%s(%v) is %v with portable %v, want %v", f.name, v, got[i], portable, want)
				}
			}
		}
	}
}

func BenchmarkFunctions(b *testing.B) {
	source := rand.New(rand.NewPCG(1, 2))
	x, dst := make([]float64, 1024), make([]float64, 1024)
	for i := range x {
		x[i] = source.ExpFloat64()
	}
	for _, f := range functions {
		for _, portable := range []bool{false, true} {
			b.Run(fmt.Sprint(f.name, "/portable=", portable), func(b *testing.B) {
				for b.Loop() {
					f.slice(dst, x, portable)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(x)), "ns/value")
			})
		}
	}
}

func ExampleExp() {
	means := []float64{0, 1, 2}
	vector.Exp(means, means, false)
	fmt.Printf("%.4f\n", means)
	// Output: [1.0000 2.7183 7.3891]
}
