package numeric

import (
	"math"

	"github.com/ranef-project/ranef/core/vector"
)

// long is the length of a row from which the vector instructions repay their call.
const long = 32

// Identity returns the n×n identity matrix.
func Identity(n int) []float64 {
	a := make([]float64, n*n)
	for i := range n {
		a[i*n+i] = 1
	}
	return a
}

// Row returns row i of a matrix.
func Row(matrix []float64, i, width int) []float64 {
	return matrix[i*width : (i+1)*width : (i+1)*width]
}

// Sum adds up x in order, so that the result is the same on every processor.
func Sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

// Scale multiplies x by s in place, and returns it.
func Scale(x []float64, s float64) []float64 {
	for i := range x {
		x[i] *= s
	}
	return x
}

// Dot returns x′y. y may be longer than x.
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// Norm returns the Euclidean length of x.
func Norm(x []float64) float64 { return math.Sqrt(Dot(x, x)) }

// AddScaled adds s·x to dst. x may be longer than dst.
func AddScaled(dst []float64, s float64, x []float64) {
	x = x[:len(dst)]
	for i, v := range x {
		dst[i] += s * v
	}
}

// AddOuter adds s·xy′ to the matrix dst.
func AddOuter(dst []float64, s float64, x, y []float64) {
	if len(y) >= long {
		for i, v := range x {
			vector.AddScaled(dst[i*len(y):(i+1)*len(y)], s*v, y)
		}
		return
	}
	for i, v := range x {
		AddScaled(dst[i*len(y):(i+1)*len(y)], s*v, y)
	}
}

// MulVec writes Ax, where A has len(dst) rows and len(x) columns.
func MulVec(dst, a, x []float64) {
	if len(x) >= long {
		for i := range dst {
			dst[i] = vector.Dot(x, a[i*len(x):][:len(x)])
		}
		return
	}
	for i := range dst {
		dst[i] = Dot(x, a[i*len(x):])
	}
}

// AddMulTVec adds s·A′x to dst, where A has len(x) rows and len(dst) columns.
func AddMulTVec(dst []float64, s float64, a, x []float64) {
	if len(dst) >= long {
		for i, v := range x {
			vector.AddScaled(dst, s*v, a[i*len(dst):][:len(dst)])
		}
		return
	}
	for i, v := range x {
		AddScaled(dst, s*v, a[i*len(dst):])
	}
}

// Mul writes AB, where A is rows×inner and B is inner×columns.
func Mul(dst, a, b []float64, rows, inner, columns int) {
	clear(dst[:rows*columns])
	for i := range rows {
		AddMulTVec(dst[i*columns:(i+1)*columns], 1, b, a[i*inner:(i+1)*inner])
	}
}

// MulT writes A′B, where A is n×n and B has n rows.
func MulT(dst, a, b []float64, n int) {
	width := len(b) / n
	for i := range n {
		for j := range width {
			sum := 0.0
			for k := range n {
				sum += a[k*n+i] * b[k*width+j]
			}
			dst[i*width+j] = sum
		}
	}
}

// Transpose returns A′, where A is rows×columns.
func Transpose(a []float64, rows, columns int) []float64 {
	t := make([]float64, rows*columns)
	for i := range rows {
		for j := range columns {
			t[j*rows+i] = a[i*columns+j]
		}
	}
	return t
}

// AddCongruent adds s·A′PA to dst. All three are n×n.
func AddCongruent(dst []float64, s float64, a, p []float64, n int) {
	for k := range n {
		for j := range n {
			pa := 0.0
			for l, v := range p[k*n : (k+1)*n] {
				pa += v * a[l*n+j]
			}
			for i, v := range a[k*n : (k+1)*n] {
				dst[i*n+j] += s * v * pa
			}
		}
	}
}

// Finite says whether every value is a finite number.
func Finite(values ...float64) bool {
	for _, v := range values {
		if math.IsNaN(v - v) {
			return false
		}
	}
	return true
}
