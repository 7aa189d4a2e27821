package responses

import (
	"math"
	"slices"
	"sync/atomic"
)

// memo keeps what a response has worked out from phi, since one E-step calls it thousands
// of times at the same phi. It has several slots, for runs that go side by side and for
// differences in phi. Each holds two, so that a pair which shares one does not take turns there. It is
// safe for concurrent use, and changes no result.
type memo[T any] struct {
	slots [1 << memoBits][2]atomic.Pointer[remembered[T]]
}

const memoBits = 6

type remembered[T any] struct {
	phi   []float64
	value T
}

// at returns what compute gives at phi. The caller must not change it.
func (m *memo[T]) at(phi []float64, compute func(phi []float64) T) *T {
	// Knuth's multiplicative hash, by 2⁶⁴ over the golden ratio.
	const multiplier = 0x9e3779b97f4a7c15
	var hash uint64
	for _, coordinate := range phi {
		hash = (hash + math.Float64bits(coordinate)) * multiplier
	}
	slot := &m.slots[hash>>(64-memoBits)]
	for age := range slot {
		if known := slot[age].Load(); known != nil && slices.Equal(known.phi, phi) {
			return &known.value
		}
	}
	// The copy fills a cache line, so that it shares none with what another core writes.
	const lineValues = 8
	known := &remembered[T]{append(make([]float64, 0, lineValues), phi...), compute(phi)}
	slot[1].Store(slot[0].Swap(known))
	return &known.value
}
