package main

import (
	"math"
	"slices"
)

// spareTerms is enough of either power series to leave no error before it is shortened.
const spareTerms = 16

// expSeries returns the coefficients of scale·exp(r), to within 3e-16 on |r| ≤ ½ log 2.
func expSeries(scale float64) (coefficients []float64) {
	const terms = 11
	for i := range spareTerms {
		coefficients = append(coefficients, scale/math.Gamma(float64(i+1)))
	}
	return economise(coefficients, terms, -math.Ln2/2, math.Ln2/2)
}

// artanhSeries returns the coefficients of 2 artanh(s)/s in s², to within 1e-17 on |s| ≤ (√2 − 1)/(√2 + 1).
func artanhSeries() (coefficients []float64) {
	const terms, reach = 8, (math.Sqrt2 - 1) / (math.Sqrt2 + 1)
	for i := range spareTerms {
		coefficients = append(coefficients, 2/float64(2*i+1))
	}
	return economise(coefficients, terms, 0, reach*reach)
}

// economise shortens a power series on an interval. Each last term goes with a multiple of the
// Chebyshev polynomial of its degree, which changes the values least (Lanczos, 1938).
func economise(coefficients []float64, terms int, low, high float64) []float64 {
	slope, intercept := 2/(high-low), -(high+low)/(high-low)
	chebyshev := [][]float64{{1}, {intercept, slope}}
	for n := 2; n < len(coefficients); n++ {
		next := make([]float64, n+1)
		for power, c := range chebyshev[n-1] {
			next[power] += 2 * intercept * c
			next[power+1] += 2 * slope * c
		}
		for power, c := range chebyshev[n-2] {
			next[power] -= c
		}
		chebyshev = append(chebyshev, next)
	}
	coefficients = slices.Clone(coefficients)
	for n := len(coefficients) - 1; n >= terms; n-- {
		multiple := coefficients[n] / chebyshev[n][n]
		for power, c := range chebyshev[n] {
			coefficients[power] -= multiple * c
		}
	}
	return coefficients[:terms]
}
