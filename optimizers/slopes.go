package optimizers

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// slopedSurface is a [surface] that knows the derivatives of its fixed information.
type slopedSurface interface {
	fixedInformationSlopes(x []float64) [][]float64
}

// FixedInformationSlopes returns the derivatives of [Surface.FixedInformation] at the
// solution, in each coordinate after the p of the fixed effects.
func (s *Surface) FixedInformationSlopes(p int) (slopes [][]float64) {
	if exact, ok := s.surface.(slopedSurface); ok {
		return exact.fixedInformationSlopes(s.At)
	}
	// The information is a difference of large sums, so it takes a longer step than the likelihood does.
	const step = 1e-4
	x := slices.Clone(s.At)
	for k := p; k < len(x) && s.Err() == nil; k++ {
		x[k] = s.At[k] + step
		slope := s.FixedInformation(x)
		x[k] = s.At[k] - step
		floats.Sub(slope, s.FixedInformation(x))
		x[k] = s.At[k]
		floats.Scale(1/(2*step), slope)
		slopes = append(slopes, slope)
	}
	return slopes
}
