package crossed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
)

// side returns the number of rows of a square matrix.
func side(square []float64) int { return int(math.Round(math.Sqrt(float64(len(square))))) }

// scaled multiplies x in place, and returns it.
func scaled(x []float64, by float64) []float64 {
	for i := range x {
		x[i] *= by
	}
	return x
}

// appendLower appends the lower triangle of a square matrix, row by row.
func appendLower(packed, square []float64) []float64 {
	q := side(square)
	for r := range q {
		packed = append(packed, square[r*q:][:r+1]...)
	}
	return packed
}

// unpackSymmetric returns the symmetric q×q matrix whose lower triangle starts packed.
func unpackSymmetric(packed []float64, q int) []float64 {
	square := make([]float64, q*q)
	for r := range q {
		for c, v := range packed[r*(r+1)/2:][:r+1] {
			square[r*q+c], square[c*q+r] = v, v
		}
	}
	return square
}

// product returns AB for square matrices.
func product(a, b []float64) []float64 {
	q := side(a)
	out := make([]float64, q*q)
	numeric.Mul(out, a, b, q, q, q)
	return out
}

func transposed(a []float64) []float64 { return numeric.Transpose(a, side(a), side(a)) }

// covariances returns the lower triangles of ΛΛ′ for each root, one after another.
func covariances(roots [][]float64) []float64 {
	var packed []float64
	for _, root := range roots {
		packed = appendLower(packed, product(root, transposed(root)))
	}
	return packed
}

// divided returns AΛ⁻¹ for a lower triangular Λ.
func divided(a, root []float64) []float64 {
	q := side(a)
	out := slices.Clone(a)
	for r := range q {
		numeric.SolveUpper(root, out[r*q:][:q])
	}
	return out
}

// addColumn turns a lower triangular root of D into one of D + vv′, by Givens rotations.
// It overwrites v.
func addColumn(root, v []float64) {
	q := len(v)
	for c := range q {
		length := math.Hypot(root[c*q+c], v[c])
		if length == 0 {
			continue
		}
		cos, sin := root[c*q+c]/length, v[c]/length
		for r := c; r < q; r++ {
			root[r*q+c], v[r] = cos*root[r*q+c]+sin*v[r], cos*v[r]-sin*root[r*q+c]
		}
	}
}

// sumRoot returns a lower triangular root of AA′ + BB′, for a lower triangular A.
func sumRoot(a, b []float64) []float64 {
	root := slices.Clone(a)
	for column := range slices.Chunk(transposed(b), side(b)) {
		addColumn(root, column)
	}
	return root
}

// eigen returns the eigenvalues of a symmetric matrix in rising order, and its eigenvectors
// as rows. It returns nothing if the matrix is not finite.
func eigen(symmetric []float64) (values []float64, vectors [][]float64) {
	n := side(symmetric)
	var decomposition mat.EigenSym
	if !numeric.Finite(symmetric...) || !decomposition.Factorize(mat.NewSymDense(n, symmetric), true) {
		return nil, nil
	}
	var columns mat.Dense
	decomposition.VectorsTo(&columns)
	for c := range n {
		vectors = append(vectors, mat.Col(nil, c, &columns))
	}
	return decomposition.Values(nil), vectors
}

// makePositive leaves a clearly positive definite matrix as it is. In any other it makes
// the eigenvalues positive, after scaling the diagonal to one.
func makePositive(symmetric []float64) {
	// least is the share of the diagonal below which a direction counts as flat.
	const least = 1e-10
	n := side(symmetric)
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
	values, vectors := eigen(symmetric)
	clear(symmetric)
	for k, vector := range vectors {
		for i := range vector {
			vector[i] *= scales[i]
		}
		numeric.AddOuter(symmetric, max(math.Abs(values[k]), least), vector, vector)
	}
}
