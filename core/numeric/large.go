package numeric

import "github.com/ranef-project/ranef/core/internal/bulk"

// Large returns n zeros for a whole design, in memory that is quicker to fill than make's.
//
// Users should not need it.
func Large(n int) []float64 { return bulk.Make[float64](n) }
