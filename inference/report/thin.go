package report

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// These keep a page small and readable, however large the fit.
const (
	// mostDots is the most in one chart.
	mostDots = 1500
	// mostVertices is the most in one curve.
	mostVertices = 400
	// mostTerms is the most random terms that have charts.
	mostTerms = 6
	// mostRows is the most in a table that is not folded.
	mostRows = 16
)

func column(matrix []float64, width, c int) []float64 {
	values := make([]float64, len(matrix)/width)
	for i := range values {
		values[i] = matrix[i*width+c]
	}
	return values
}

func pick[T any](values []T, indices []int) []T {
	picked := make([]T, len(indices))
	for i, index := range indices {
		picked[i] = values[index]
	}
	return picked
}

// evenly returns up to most indices below n, evenly spaced from the first to the last.
func evenly(n, most int) []int {
	indices := make([]int, min(n, most))
	for i := 1; i < len(indices); i++ {
		indices[i] = i * (n - 1) / (len(indices) - 1)
	}
	return indices
}

// ranked returns the indices of values, from the least to the greatest.
func ranked(values []float64) []int {
	order := evenly(len(values), len(values))
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(values[a], values[b]), a-b) })
	return order
}

// sampled returns up to most indices into columns of one length, in rising order: those
// of each column's extremes, and others at random. An even step could fall in with a design's period.
func sampled(most int, columns ...[]float64) []int {
	n := len(columns[0])
	if n <= most {
		return evenly(n, n)
	}
	var indices []int
	for _, values := range columns {
		indices = append(indices, floats.MinIdx(values), floats.MaxIdx(values))
	}
	// One index is drawn from each of equal stretches.
	random, stretches := numeric.NewRand(0), most-len(indices)
	for s := range stretches {
		first, end := s*n/stretches, (s+1)*n/stretches
		indices = append(indices, first+random.IntN(end-first))
	}
	slices.Sort(indices)
	return slices.Compact(indices)
}

// sortedFinite returns the finite values in rising order.
func sortedFinite(values []float64) []float64 {
	kept := slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return !numeric.Finite(v) })
	slices.Sort(kept)
	return kept
}
