package optimizers

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
)

// scaledSurface is another [surface] with each coordinate in a unit of its own. Some roots are
// relative to σ, and so are huge where σ is tiny. Their information would be lost in the others' rounding.
type scaledSurface struct {
	inner surface
	units []float64
	fixed int
}

// ofUnitSize returns a normal model's surface, and its optimum, with no huge coordinate after the fixed effects'.
func ofUnitSize(inner surface, at []float64, fixed int) (surface, []float64) {
	// No logarithm of a variance reaches this.
	const huge = 30
	s := &scaledSurface{inner: inner, units: slices.Repeat([]float64{1}, len(at)), fixed: fixed}
	for k := fixed; k < len(at); k++ {
		if math.Abs(at[k]) > huge {
			// A power of two changes no digit.
			s.units[k] = math.Exp2(math.Round(math.Log2(math.Abs(at[k]))))
		}
	}
	if slices.Max(s.units) == 1 {
		return inner, at
	}
	return s, floats.DivTo(make([]float64, len(at)), at, s.units)
}

// times multiplies a vector by the units. That takes a point inwards, and a gradient outwards.
func (s *scaledSurface) times(x []float64) []float64 {
	return floats.MulTo(make([]float64, len(x)), x, s.units)
}

func (s *scaledSurface) logLik(x []float64) float64 { return s.inner.logLik(s.times(x)) }

func (s *scaledSurface) gradient(x []float64) []float64 {
	return s.times(s.inner.gradient(s.times(x)))
}

func (s *scaledSurface) information(x []float64) []float64 {
	information := s.inner.information(s.times(x))
	for i := range information {
		information[i] *= s.units[i/len(x)] * s.units[i%len(x)]
	}
	return information
}

func (s *scaledSurface) fixedInformation(x []float64) []float64 {
	return s.inner.fixedInformation(s.times(x))
}

func (s *scaledSurface) fixedInformationSlopes(x []float64) (slopes [][]float64) {
	for k, slope := range s.inner.fixedInformationSlopes(s.times(x)) {
		slopes = append(slopes, floats.ScaleTo(make([]float64, len(slope)), s.units[s.fixed+k], slope))
	}
	return slopes
}

func (s *scaledSurface) groupLogLiks(x []float64) []float64 {
	return s.inner.groupLogLiks(s.times(x))
}

func (s *scaledSurface) parameters(x []float64) core.Parameters {
	return s.inner.parameters(s.times(x))
}

func (s *scaledSurface) posteriors(x []float64) []core.Posteriors {
	return s.inner.posteriors(s.times(x))
}

func (s *scaledSurface) err() error { return s.inner.err() }
