package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func normals(source *rand.Rand, n int, scale float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = scale * source.NormFloat64()
	}
	return values
}

// Both kernels are held to the definitions, and so to each other.
func TestKernelsMatchTheDefinitions(t *testing.T) {
	source := rand.New(rand.NewPCG(1, 2))
	for trial := range 300 {
		points, m, width := 1+source.IntN(20), 1+source.IntN(22), Lanes*(1+source.IntN(5))
		coefficients := normals(source, points*m, math.Pow(10, float64(trial%5-2)))
		features, before := normals(source, m*width, 1), normals(source, points*m, 1)
		for _, kernel := range []Kernel{Choose(false), Choose(true)} {
			check := func(what string, got, want, tolerance float64) {
				if !(math.Abs(got-want) <= tolerance) {
					t.Fatalf("%s, %d points, %d features, width %d: %s is %v, want %v", kernel.Name, points, m, width, what, got, want)
				}
			}
			scores, top, total := make([]float64, points*width), make([]float64, width), make([]float64, width)
			kernel.Scores(scores, coefficients, features, points, m, width)
			probabilities, sums, want := slices.Clone(scores), slices.Clone(before), slices.Clone(before)
			kernel.Softmax(probabilities, top, total, points, width)
			kernel.Gather(sums, probabilities, features, points, m, width)
			logSum := 0.0
			for j := range width {
				column := make([]float64, points)
				for k := range points {
					for f := range m {
						column[k] += coefficients[k*m+f] * features[f*width+j]
						want[k*m+f] += probabilities[k*width+j] * features[f*width+j]
					}
					check("a score", scores[k*width+j], column[k], 1e-14*floats.Norm(coefficients[k*m:][:m], 1))
					column[k] = scores[k*width+j]
				}
				logSum += floats.LogSumExp(column)
				for k, score := range column {
					ratio := math.Exp(score - floats.Max(column))
					check("a probability", probabilities[k*width+j]*total[j], ratio, 1e-14*ratio+math.Exp(floor+1))
				}
			}
			check("the log sum", LogSum(top, total), logSum, 1e-13*(1+floats.Norm(top, 1)))
			check("the sums' error", floats.Distance(sums, want, math.Inf(1)), 0, 1e-13)
		}
	}
}

func BenchmarkRoutines(b *testing.B) {
	const points, m, width = 16, 6, 64
	source := rand.New(rand.NewPCG(1, 2))
	coefficients, features := normals(source, points*m, 1), normals(source, m*width, 1)
	scores, top, total, sums := make([]float64, points*width), make([]float64, width), make([]float64, width), make([]float64, points*m)
	for _, kernel := range []Kernel{Choose(false), Choose(true)} {
		run := func(name string, routine func()) {
			b.Run(kernel.Name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					routine()
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*points*width), "ns/cell")
			})
		}
		run("scores", func() { kernel.Scores(scores, coefficients, features, points, m, width) })
		run("softmax", func() { kernel.Softmax(scores, top, total, points, width) })
		run("gather", func() { kernel.Gather(sums, scores, features, points, m, width) })
	}
}
