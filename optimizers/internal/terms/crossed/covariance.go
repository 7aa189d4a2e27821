package crossed

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// unpackSymmetric returns the symmetric q×q matrix whose lower triangle starts packed.
func unpackSymmetric(packed []float64, q int) []float64 {
	square := make([]float64, q*q)
	numeric.UnpackLower(square, packed, q)
	numeric.Mirror(square, q)
	return square
}

// covariances returns the lower triangles of ΛΛ′ for each root, one after another.
func covariances(roots [][]float64) []float64 {
	var packed []float64
	for _, root := range roots {
		packed = numeric.AppendLower(packed, numeric.Covariance(root), numeric.Side(root))
	}
	return packed
}

// divided returns AΛ⁻¹ for a lower triangular Λ.
func divided(a, root []float64) []float64 {
	q := numeric.Side(a)
	out := slices.Clone(a)
	for r := range q {
		numeric.SolveUpper(root, out[r*q:][:q])
	}
	return out
}

// sumRoot returns a lower triangular root of AA′ + BB′.
func sumRoot(a, b []float64) (root []float64) {
	q := numeric.Side(a)
	var both []float64
	for r := range q {
		both = append(both, numeric.Row(a, r, q)...)
		both = append(both, numeric.Row(b, r, q)...)
	}
	numeric.Triangulate(both, q)
	for row := range slices.Chunk(both, 2*q) {
		root = append(root, row[:q]...)
	}
	return root
}

// makePositive leaves a clearly positive definite matrix as it is. In any other it makes
// the eigenvalues positive, after scaling the diagonal to one.
func makePositive(symmetric []float64) {
	// least is the share of the diagonal below which a direction counts as flat.
	const least = 1e-10
	n := numeric.Side(symmetric)
	if numeric.CholeskyAbove(slices.Clone(symmetric), n, least, 0) == n {
		return
	}
	scales := make([]float64, n)
	for i := range n {
		scales[i] = math.Sqrt(max(math.Abs(symmetric[i*n+i]), least))
	}
	for at := range symmetric {
		symmetric[at] /= scales[at/n] * scales[at%n]
	}
	values, vectors := numeric.Eigen(symmetric)
	clear(symmetric)
	for k, vector := range vectors {
		for i := range vector {
			vector[i] *= scales[i]
		}
		numeric.AddOuter(symmetric, max(math.Abs(values[k]), least), vector, vector)
	}
}
