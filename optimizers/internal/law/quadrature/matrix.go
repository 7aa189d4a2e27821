package quadrature

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// columns is a matrix with a row for each of a block's rows, stored column by column.
type columns [][]float64

func newColumns(count, rows int) columns {
	c := make(columns, count)
	for u := range c {
		c[u] = make([]float64, rows)
	}
	return c
}

// span is a run of a block's rows.
type span struct{ from, to int }

func (s span) of(column []float64) []float64 { return column[s.from:s.to] }

// times writes A′x, over the span.
func (s span) times(dst []float64, a columns, x []float64) {
	for u := range a {
		dst[u] = numeric.Dot(s.of(a[u]), s.of(x))
	}
}

// weighted writes A′ diag(weights) B, over the span.
func (s span) weighted(dst []float64, a, b columns, weights []float64) {
	weights = s.of(weights)
	for u := range a {
		left := s.of(a[u])
		for v := range b {
			dst[u*len(b)+v] = weightedDot(left, s.of(b[v]), weights)
		}
	}
}

// gram writes A′ diag(weights) A, over the span.
func (s span) gram(dst []float64, a columns, weights []float64) {
	weights = s.of(weights)
	for u := range a {
		left := s.of(a[u])
		for v := range u + 1 {
			dst[u*len(a)+v] = weightedDot(left, s.of(a[v]), weights)
		}
	}
	numeric.Mirror(dst, len(a))
}

// weightedDot keeps two sums in flight.
func weightedDot(x, y, weights []float64) float64 {
	x, y = x[:len(weights)], y[:len(weights)]
	even, odd := 0.0, 0.0
	for i := 1; i < len(weights); i += 2 {
		even += weights[i-1] * x[i-1] * y[i-1]
		odd += weights[i] * x[i] * y[i]
	}
	if last := len(weights) - 1; last%2 == 0 {
		even += weights[last] * x[last] * y[last]
	}
	return even + odd
}

// combine writes base + Ax, over the span.
func (s span) combine(dst, base []float64, a columns, x []float64) {
	dst, base = s.of(dst), s.of(base)
	for u, factor := range x {
		column := s.of(a[u])
		for i := range dst {
			dst[i] = base[i] + factor*column[i]
		}
		base = dst
	}
}

// transform writes AM for a square M, over the span.
func (s span) transform(dst, a columns, m []float64) {
	for v := range dst {
		column := s.of(dst[v])
		clear(column)
		for u := range a {
			floats.AddScaled(column, m[u*len(a)+v], s.of(a[u]))
		}
	}
}

// addSandwich adds AMA′ to dst. All are q×q.
func addSandwich(dst, a, m, scratch []float64, q int) {
	numeric.Mul(scratch, a, m, q, q, q)
	numeric.AddMulByT(dst, 1, scratch, a, q)
}
