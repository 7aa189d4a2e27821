package frame

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// dependent is the share of its length below which what is left of a column is rounding error.
const dependent = 1e-14

// orthogonal is a design whose columns are orthogonal with mean square one, or zero
// where they depended on earlier ones.
type orthogonal struct {
	rows, columns int
	values        []float64
	// basis is upper triangular and invertible: values is the reordered design times basis.
	basis []float64
}

// reorder copies the columns of a design in the given order. They are not yet orthogonal.
func reorder(design []float64, rows int, order []int) *orthogonal {
	n := len(order)
	o := &orthogonal{rows: rows, columns: n, values: numeric.Large(rows * n), basis: numeric.Identity(n)}
	for i := range rows {
		for c, from := range order {
			o.values[i*n+c] = design[i*n+from]
		}
	}
	return o
}

// orthogonalise runs Gram–Schmidt on the columns of a design, in the given order. It leaves
// them unfinished if ctx ends.
func orthogonalise(ctx context.Context, design []float64, rows int, order []int) *orthogonal {
	if wide := orthogonaliseWide(ctx, design, rows, order); wide != nil {
		return wide
	}
	o, n := reorder(design, rows, order), len(order)
	for c := 0; c < n && ctx.Err() == nil; c++ {
		coefficients, size := o.project(o.values[c:], n, c)
		if size == 0 {
			size = max(1, numeric.Norm(coefficients))
		}
		for r := range c {
			o.basis[r*n+c] = -numeric.Dot(coefficients, o.basis[r*n:]) / size
		}
		o.basis[c*n+c] = 1 / size
	}
	return o
}

// project takes from a strided column its regression on the first count columns, and
// scales the rest to mean square one. It returns the coefficients and the scale, which
// is zero, as the column then is, if nothing but rounding error was left.
func (o *orthogonal) project(column []float64, stride, count int) (coefficients []float64, size float64) {
	coefficients = make([]float64, count)
	step, next := make([]float64, count), make([]float64, count)
	// Each pass takes away the regression that the pass before it measured. A third
	// is needed where the second cancelled digits (Giraud, Langou and Rozložník, 2005).
	var first float64
	for pass := range 3 {
		squares := 0.0
		for i := range o.rows {
			row := o.values[i*o.columns:][:count]
			v := column[i*stride] - numeric.Dot(row, step)
			column[i*stride] = v
			squares += v * v
			numeric.AddScaled(next, v, row)
		}
		numeric.AddScaled(coefficients, 1, step)
		size = math.Sqrt(squares / float64(o.rows))
		if pass == 0 {
			first = size
		}
		if count == 0 || pass > 0 && size > first/10 {
			break
		}
		clear(step)
		numeric.AddScaled(step, 1/float64(o.rows), next)
		clear(next)
	}
	scale := 1 / size
	if size <= dependent*first {
		size, scale = 0, 0
	}
	for i := range o.rows {
		column[i*stride] *= scale
	}
	return coefficients, size
}

// leading returns the first n columns.
func (o *orthogonal) leading(n int) *orthogonal {
	if n == o.columns {
		return o
	}
	corner := func(a []float64, rows int) []float64 {
		out := make([]float64, 0, rows*n)
		for i := range rows {
			out = append(out, a[i*o.columns:][:n]...)
		}
		return out
	}
	return &orthogonal{rows: o.rows, columns: n, values: corner(o.values, o.rows), basis: corner(o.basis, n)}
}

// inUserOrder returns scale times the matrix that takes coefficients of the
// orthogonal columns to those of the design's own.
func (o *orthogonal) inUserOrder(order []int, scale float64) []float64 {
	n := o.columns
	basis := make([]float64, n*n)
	for r, to := range order {
		numeric.AddScaled(basis[to*n:(to+1)*n], scale, o.basis[r*n:])
	}
	return basis
}
