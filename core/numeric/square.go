package numeric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Side returns the number of rows of a square matrix.
func Side(square []float64) int { return int(math.Round(math.Sqrt(float64(len(square))))) }

// Trace returns the sum of a square matrix's diagonal.
func Trace(square []float64) (sum float64) {
	for i, n := 0, Side(square); i < len(square); i += n + 1 {
		sum += square[i]
	}
	return sum
}

// Product returns AB for square matrices.
func Product(a, b []float64) []float64 {
	n := Side(a)
	product := make([]float64, n*n)
	Mul(product, a, b, n, n, n)
	return product
}

// Transposed returns A′ for a square matrix.
func Transposed(a []float64) []float64 { return Transpose(a, Side(a), Side(a)) }

// AddMulByT adds s·AB′ to dst. All three are n×n.
func AddMulByT(dst []float64, s float64, a, b []float64, n int) {
	for i := range n {
		for j := range n {
			dst[i*n+j] += s * Dot(a[i*n:][:n], b[j*n:])
		}
	}
}

// QuadraticForm returns x′Ax.
func QuadraticForm(x, a []float64) (sum float64) {
	for i, v := range x {
		sum += v * Dot(x, a[i*len(x):])
	}
	return sum
}

// Root returns the factor that [Cholesky] makes of a covariance, which it leaves as it is.
func Root(covariance []float64) []float64 {
	root := slices.Clone(covariance)
	Cholesky(root, Side(root))
	return root
}

// Covariance returns LL′ for any square root L.
func Covariance(root []float64) []float64 {
	covariance := make([]float64, len(root))
	AddMulByT(covariance, 1, root, root, Side(root))
	return covariance
}

// AppendLower appends the lower triangle of an n×n matrix to packed, row by row.
func AppendLower(packed, a []float64, n int) []float64 {
	for i := range n {
		packed = append(packed, a[i*n:][:i+1]...)
	}
	return packed
}

// AddLower adds a multiple of the lower triangle of an n×n matrix to a packed one.
func AddLower(packed []float64, s float64, a []float64, n int) {
	for i := range n {
		AddScaled(packed[i*(i+1)/2:][:i+1], s, a[i*n:])
	}
}

// UnpackLower writes the lower triangle of an n×n matrix from the start of packed, and
// returns the rest of that. It leaves the upper triangle as it is.
func UnpackLower(dst, packed []float64, n int) (rest []float64) {
	for i := range n {
		copy(dst[i*n:], packed[:i+1])
		packed = packed[i+1:]
	}
	return packed
}

// Mirror copies the lower triangle of an n×n matrix to the upper.
func Mirror(a []float64, n int) {
	for i := range n {
		for j := range i {
			a[j*n+i] = a[i*n+j]
		}
	}
}

// Triangulate rotates the columns of a matrix M of n rows, and at least as many columns, until
// it is lower triangular with a diagonal that is not negative. That keeps MM′, and unlike
// factoring MM′ it loses no digits when the rows are almost collinear.
func Triangulate(m []float64, n int) {
	width := len(m) / n
	for a := range n {
		pivot := Row(m, a, width)
		for c := a + 1; c < width; c++ {
			if pivot[c] == 0 {
				continue
			}
			length := math.Hypot(pivot[a], pivot[c])
			cos, sin := pivot[a]/length, pivot[c]/length
			for i := a * width; i < len(m); i += width {
				m[i+a], m[i+c] = cos*m[i+a]+sin*m[i+c], cos*m[i+c]-sin*m[i+a]
			}
			pivot[c] = 0
		}
		if pivot[a] < 0 {
			for i := a * width; i < len(m); i += width {
				m[i+a] = -m[i+a]
			}
		}
	}
}

// Eigen returns the eigenvalues of a symmetric matrix in rising order, with their
// eigenvectors. It returns nothing if the matrix is empty or not finite.
func Eigen(symmetric []float64) (values []float64, vectors [][]float64) {
	n := Side(symmetric)
	var decomposition mat.EigenSym
	if n == 0 || !Finite(symmetric...) || !decomposition.Factorize(mat.NewSymDense(n, symmetric), true) {
		return nil, nil
	}
	var columns mat.Dense
	decomposition.VectorsTo(&columns)
	for c := range n {
		vectors = append(vectors, mat.Col(nil, c, &columns))
	}
	return decomposition.Values(nil), vectors
}

// UnpackRoots returns the lower triangular matrices of some widths, whose triangles start packed.
func UnpackRoots(packed []float64, widths []int) (roots [][]float64) {
	for _, q := range widths {
		root := make([]float64, q*q)
		packed = UnpackLower(root, packed, q)
		roots = append(roots, root)
	}
	return roots
}

// AppendRoots appends the lower triangle of each covariance's [Root] to packed.
func AppendRoots(packed []float64, covariances ...[]float64) []float64 {
	for _, covariance := range covariances {
		packed = AppendLower(packed, Root(covariance), Side(covariance))
	}
	return packed
}
