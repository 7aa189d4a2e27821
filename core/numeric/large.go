package numeric

import "github.com/ranef-project/ranef/core/internal/bulk"

// Large returns n zeros for a whole design, in memory that is quicker to fill than make's.
//
// Users should not need it.
func Large(n int) []float64 { return bulk.Make[float64](n) }

// Dropped is told that about n numbers are no longer used. If they are many, it frees their memory at once.
//
// Users should not need it.
func Dropped(n int) { bulk.Dropped(8 * n) }

// Resize returns n values, in room if that is large enough. Those that room held are kept.
//
// Users should not need it.
func Resize[T any](room []T, n int) []T {
	if n <= cap(room) {
		return room[:n]
	}
	return append(room[:cap(room)], make([]T, n-cap(room))...)
}

// Zeros returns n zeros, in room if that is large enough.
//
// Users should not need it.
func Zeros(room []float64, n int) []float64 { return append(room[:0], make([]float64, n)...) }

// Arena is room that has been allocated at once, and is handed out in parts.
//
// Users should not need it.
type Arena []float64

// Take returns the next n numbers.
func (a *Arena) Take(n int) []float64 {
	taken := (*a)[:n:n]
	*a = (*a)[n:]
	return taken
}
