// Package kernel is the hot loop of the summary E-step: two thin matrix products
// with a softmax between them. Groups are columns, so each step is vectorised across
// groups. Every routine has an AVX2 form and a portable twin, equal to rounding.
//
// It imports nothing else of ranef.
package kernel

import "math"

//go:generate go run -C generate . -out ../avx2_amd64.s -stubs ../avx2_amd64.go -pkg kernel

const (
	// Lanes divides the width of every matrix that the routines take.
	Lanes = 16
	// floor is the least log ratio that Softmax keeps. It is far below rounding, and
	// far enough above underflow that no product becomes a slow subnormal number.
	floor = -100
)

// Kernel is one implementation of the routines. Matrices are stored row by row, and
// none may be empty.
type Kernel struct {
	// Name is "avx2" or "portable".
	Name string
	// Scores sets the K×width dst to the K×m coefficients times the m×width features.
	Scores func(dst, coefficients, features []float64, points, m, width int)
	// Softmax turns each column of the K×width scores into probabilities. The log of
	// the sum of its exponentials is top + log(total).
	Softmax func(scores, top, total []float64, points, width int)
	// Gather adds to the K×m sums the K×width probabilities times the features' transpose.
	Gather func(sums, probabilities, features []float64, points, m, width int)
}

// Choose returns the fastest kernel that this processor runs, or the portable one if asked.
func Choose(portable bool) Kernel {
	if vector, ok := vectorKernel(); ok && !portable {
		return vector
	}
	return Kernel{Name: "portable", Scores: scores, Softmax: softmax, Gather: gather}
}

// Pad rounds n up to a multiple of [Lanes].
func Pad(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// LogSum returns Σ top + log(total) over the columns of a Softmax, with few logarithms.
func LogSum(top, total []float64) float64 {
	sum, product := 0.0, 1.0
	for j, v := range top {
		sum += v
		if product *= total[j]; product > 1e250 {
			sum, product = sum+math.Log(product), 1
		}
	}
	return sum + math.Log(product)
}
