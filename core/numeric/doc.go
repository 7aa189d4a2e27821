// Package numeric holds the small numerical helpers that families and strategies
// share: dense algebra on flat slices, seeded randomness, and work split over
// goroutines.
//
// Matrices are slices, row by row, and are expected to be small. The functions
// that write into an argument allocate nothing, which is why they are not gonum's.
// Unless it says otherwise, a function's output must not overlap its inputs.
//
// The package imports nothing else of ranef but core/vector and core/internal/bulk.
package numeric
