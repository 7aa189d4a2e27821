// Package kernel holds the hot loops of the E-steps for point masses. With a normal
// response they are two thin matrix products with a softmax between them. The E-step
// that reads the rows also passes from rows to their groups and back. Groups and rows
// are columns, so each step is vectorised across them. Every routine has an AVX2 form
// and a portable twin, equal to rounding.
package kernel

import (
	"math"

	"github.com/ranef-project/ranef/core/vector"
)

//go:generate go run -C generate . -out ../avx2_amd64.s -stubs ../avx2_amd64.go -pkg kernel

const (
	// Lanes divides the width of every matrix that the routines take.
	Lanes = 16
	// Bundle is the number of groups whose rows are interleaved, for Fold and Spread.
	Bundle = 4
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

	// Multiply sets each row of the m×width dst to that of features times factors.
	Multiply func(dst, features, factors []float64, m, width int)
	// DivideInto sets each row of the m×width divisors to factors over that row.
	DivideInto func(divisors, factors []float64, m, width int)
	// Trim multiplies each row of the K×width probabilities by factors, and sets to
	// zero those that were not above least.
	Trim func(probabilities, factors []float64, least float64, points, width int)
	// Weigh multiplies the K×width values by as many weights, and writes the total of
	// each column. A weight of zero gives zero, whatever the value.
	Weigh func(values, weights, totals []float64, points, width int)

	// Fold totals the K×width values of rows, times their counts, for each group. Bundle
	// b takes the next lengths[b]·Bundle columns, which go to its groups in turn. Row k
	// of dst gets Bundle·len(lengths) totals, each begun at starts[k]. A count of zero
	// leaves its value out. The result is the sum of dst, which shows a NaN.
	Fold func(dst, values, counts, starts []float64, lengths []int, points int) float64
	// Spread is the transpose of Fold: it gives each row its group's value, times its count.
	Spread func(dst, values, counts []float64, lengths []int, points int)
	// Logistic takes K×width odds o, laid out as for Fold, and their rows' signs s. It writes each group's
	// product of 1 + o, then the scores −so/(1 + o), and in place of the odds the weights o/(1 + o)².
	// Where s is zero, o counts as zero. The result is the sum of the products.
	Logistic func(products, scores, odds, signs []float64, lengths []int, points int) float64
}

// Choose returns the fastest kernel that this processor runs, or the portable one if asked.
func Choose(portable bool) Kernel {
	if vector.Available() && !portable {
		return vectorKernel()
	}
	return portableKernel()
}

// Pad rounds n up to a multiple of [Lanes].
func Pad(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

// LogSum returns Σ top + log(total) over the columns of a Softmax, with few logarithms.
func LogSum(top, total []float64) float64 {
	sum, product := 0.0, 1.0
	for j, v := range top {
		sum += v
		product *= total[j]
		if product > 1e250 {
			sum, product = sum+math.Log(product), 1
		}
	}
	return sum + math.Log(product)
}
