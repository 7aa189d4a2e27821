package numeric

import (
	"math"

	"github.com/ranef-project/ranef/core/vector"
)

// singular is the share of a diagonal entry below which a pivot counts as zero.
const singular = 1e-13

// Cholesky overwrites the positive semidefinite n×n matrix a, of which it reads the
// lower triangle, with the lower triangular L of a = LL′, and returns its rank.
// A column that depends on those before it is zero in L.
func Cholesky(a []float64, n int) (rank int) { return CholeskyAbove(a, n, singular, 0) }

// CholeskyAbove is [Cholesky] with a pivot counted as zero unless it exceeds floor
// plus share times its diagonal entry.
func CholeskyAbove(a []float64, n int, share, floor float64) (rank int) {
	// It goes by columns, whose entries do not wait for each other.
	for j := range n {
		pivot, known := a[j*n+j], a[j*n:][:j]
		least := floor + share*math.Abs(pivot)
		for _, v := range known {
			pivot -= v * v
		}
		diagonal := 0.0
		if pivot > least {
			diagonal = math.Sqrt(pivot)
			rank++
		}
		a[j*n+j] = diagonal
		for i := j + 1; i < n; i++ {
			row := a[i*n:][:j+1]
			switch {
			case diagonal == 0:
				row[j] = 0
			case j >= long:
				row[j] = (row[j] - vector.Dot(row[:j], known)) / diagonal
			default:
				row[j] = (row[j] - Dot(known, row)) / diagonal
			}
			a[j*n+i] = 0
		}
	}
	return rank
}

// SolveLower overwrites x with L⁻¹x, for a factor from [Cholesky].
// The entries of zero columns become zero.
func SolveLower(l, x []float64) {
	n := len(x)
	for i := range x {
		switch diagonal := l[i*n+i]; {
		case diagonal == 0:
			x[i] = 0
		case i >= long:
			x[i] = (x[i] - vector.Dot(x[:i], l[i*n:][:i])) / diagonal
		default:
			x[i] = (x[i] - Dot(x[:i], l[i*n:])) / diagonal
		}
	}
}

// SolveUpper overwrites x with L′⁻¹x, for a factor from [Cholesky].
// The entries of zero columns become zero.
func SolveUpper(l, x []float64) {
	n := len(x)
	for i := n - 1; i >= 0; i-- {
		switch diagonal := l[i*n+i]; {
		case diagonal == 0:
			x[i] = 0
		case i >= long:
			x[i] /= diagonal
			vector.AddScaled(x[:i], -x[i], l[i*n:][:i])
		default:
			x[i] /= diagonal
			AddScaled(x[:i], -x[i], l[i*n:])
		}
	}
}

// Solve overwrites x with a solution s of LL′s = x, for a factor from [Cholesky].
func Solve(l, x []float64) {
	SolveLower(l, x)
	SolveUpper(l, x)
}

// InverseRoot writes S = L′⁻¹, for a factor from [Cholesky]. SS′ is then the inverse of LL′.
func InverseRoot(dst, l []float64, n int) {
	clear(dst[:n*n])
	for i := range n {
		row := Row(dst, i, n)
		row[i] = 1
		SolveLower(l, row)
	}
}

// Inverse returns the inverse of any n×n matrix, and false if it is singular.
func Inverse(a []float64, n int) ([]float64, bool) {
	work, inverse := append([]float64(nil), a...), Identity(n)
	for j := range n {
		pivot := j
		for i := j + 1; i < n; i++ {
			if math.Abs(work[i*n+j]) > math.Abs(work[pivot*n+j]) {
				pivot = i
			}
		}
		scale := 1 / work[pivot*n+j]
		for _, m := range [2][]float64{work, inverse} {
			for k := range n {
				m[pivot*n+k], m[j*n+k] = m[j*n+k], m[pivot*n+k]*scale
			}
		}
		for i := range n {
			if factor := -work[i*n+j]; i != j && factor != 0 {
				AddScaled(work[i*n:(i+1)*n], factor, work[j*n:])
				AddScaled(inverse[i*n:(i+1)*n], factor, inverse[j*n:])
			}
		}
	}
	return inverse, Finite(inverse...)
}
