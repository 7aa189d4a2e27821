package frame

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// A wide design is mostly a factor's indicators, so its rows are sparse. It is made
// orthogonal by the Cholesky factor of X′X, which visits only the entries that are not
// zero. That loses the square of the condition number in digits, and a second pass wins
// them back (Yamamoto, Nakatsukasa, Yanagisawa and Fukaya, 2015).
const (
	// onePass is the squared condition number up to which one pass leaves errors below 1e-10.
	onePass = 1e5
	// twoPasses is that beyond which the design is left to Gram–Schmidt.
	twoPasses = 1e11
)

// orthogonaliseWide is [orthogonalise] for a design that is wide and clearly of full
// rank. It returns nil for any other.
func orthogonaliseWide(ctx context.Context, design []float64, rows int, order []int) *orthogonal {
	if len(order) < dense.Wide {
		return nil
	}
	o := reorder(design, rows, order)
	o.centreCovariates()
	for range 2 {
		change, condition := o.whitener(ctx)
		if ctx.Err() != nil {
			return o
		}
		if !(condition < twoPasses) {
			return nil
		}
		o.transform(ctx, change)
		if condition < onePass {
			return o
		}
	}
	return nil
}

// centreCovariates takes its mean from each column that is not sparse, if the first is
// constant. A year or a date then costs no digits.
func (o *orthogonal) centreCovariates() {
	n, first := o.columns, o.values[0]
	means, filled := make([]float64, n), make([]int, n)
	for i := range o.rows {
		row := o.values[i*n:][:n]
		if row[0] != first || first == 0 {
			return
		}
		for c, value := range row {
			if value != 0 {
				means[c] += value / float64(o.rows)
				filled[c]++
			}
		}
	}
	for c := 1; c < n; c++ {
		if 2*filled[c] <= o.rows {
			continue
		}
		o.basis[c] = -means[c] / first
		for i := range o.rows {
			o.values[i*n+c] -= means[c]
		}
	}
}

// entry is a value of a row that is not zero.
type entry struct {
	column int
	value  float64
}

// entries appends those of row i.
func (o *orthogonal) entries(dst []entry, i int) []entry {
	for c, value := range o.values[i*o.columns:][:o.columns] {
		if value != 0 {
			dst = append(dst, entry{c, value})
		}
	}
	return dst
}

// whitener returns the upper triangular matrix that makes the columns orthogonal with mean
// square one, and about the squared condition number of the columns at equal lengths.
func (o *orthogonal) whitener(ctx context.Context) (change []float64, condition float64) {
	n := o.columns
	gram := make([]float64, n*n)
	var row []entry
	for i := 0; i < o.rows && ctx.Err() == nil; i++ {
		row = o.entries(row[:0], i)
		for e, a := range row {
			products := gram[a.column*n:][:n]
			for _, b := range row[:e+1] {
				products[b.column] += a.value * b.value
			}
		}
	}
	lengths := make([]float64, n)
	for c := range lengths {
		lengths[c] = math.Sqrt(gram[c*n+c])
	}
	if numeric.Cholesky(gram, n) < n {
		return nil, math.Inf(1)
	}
	change = make([]float64, n*n)
	for r, length := range lengths {
		unit := change[r*n:][:n]
		unit[r] = length
		numeric.SolveLower(gram, unit)
		condition += numeric.Dot(unit, unit)
		floats.Scale(math.Sqrt(float64(o.rows))/length, unit)
	}
	return change, condition
}

// transform multiplies the values and the basis by an upper triangular matrix.
func (o *orthogonal) transform(ctx context.Context, change []float64) {
	n := o.columns
	var row []entry
	for _, matrix := range []*orthogonal{o, {rows: n, columns: n, values: o.basis}} {
		for i := 0; i < matrix.rows && ctx.Err() == nil; i++ {
			row = matrix.entries(row[:0], i)
			values := matrix.values[i*n:][:n]
			clear(values)
			for _, e := range row {
				vector.AddScaled(values[e.column:], e.value, change[e.column*n:][e.column:n])
			}
		}
	}
}
