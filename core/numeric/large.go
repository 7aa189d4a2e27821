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
