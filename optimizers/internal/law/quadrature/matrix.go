package quadrature

import "github.com/ranef-project/ranef/core/numeric"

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
		for v := range b {
			left, right, sum := s.of(a[u]), s.of(b[v]), 0.0
			for i, weight := range weights {
				sum += weight * left[i] * right[i]
			}
			dst[u*len(b)+v] = sum
		}
	}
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
			numeric.AddScaled(column, m[u*len(a)+v], s.of(a[u]))
		}
	}
}

// addSandwich adds AMA′ to dst. All are q×q.
func addSandwich(dst, a, m, scratch []float64, q int) {
	numeric.Mul(scratch, a, m, q, q, q)
	numeric.AddMulByT(dst, 1, scratch, a, q)
}
