package responses

import (
	"iter"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

//go:generate go run -C ../../optimizers/internal/kernel/generate . -out ../../../../families/responses/avx2_amd64.s -stubs ../../../../families/responses/avx2_amd64.go -pkg responses

// batchRows is how many rows are taken at a time by a response that needs room of its own for them.
// It is enough for the vector instructions.
const batchRows = 64

// batch has a value for each of those rows.
type batch [batchRows]float64

// batchesOf yields the place of each batch's first row, and its outcomes.
func batchesOf(rows *core.Rows) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		for first := 0; first < len(rows.Y); first += batchRows {
			if !yield(first, rows.Y[first:min(first+batchRows, len(rows.Y))]) {
				return
			}
		}
	}
}

// whole returns at least the first n values, and so many that package vector takes them all at full speed.
// It sets the further ones to 1.
func (b *batch) whole(n int) []float64 {
	for ; n%vectorStep != 0; n++ {
		b[n] = 1
	}
	return b[:n]
}

// vectorStep is the number of values that package vector takes at a time.
const vectorStep = 16

// wide says that the routines use AVX-512.
var wide = vector.Wide() //nolint:unused // The assembly reads it.

// vectorRows returns how many of the first rows go to the AVX2 routines. A plain loop
// takes the rest, and so all of them where there is no AVX2.
func vectorRows(rows *core.Rows) int {
	if rows.Portable || !vector.Available() {
		return 0
	}
	return len(rows.Y) / vectorStep * vectorStep
}
