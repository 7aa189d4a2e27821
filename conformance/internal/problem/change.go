package problem

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
)

// Narrowed returns the parameters of a location response with its variance divided by u.
func Narrowed(phi []float64, u float64) []float64 {
	if u == 1 {
		return phi
	}
	phi = slices.Clone(phi)
	phi[0] -= math.Log(u)
	return phi
}

// tiny is the unit of w in the design that is badly scaled.
const tiny = 1e-6

// spoilCovariates makes w tiny, and moves x1 to a centre, such as a calendar year.
func (s *Sample) spoilCovariates(centre float64) {
	const span = 3.0
	q := len(s.Data.Random)
	for x := range slices.Chunk(s.Data.X, q+1) {
		x[q] *= tiny
	}
	s.Fixed[q] /= tiny
	if q == 1 {
		return
	}
	for i := range s.Data.Y {
		x := centre + span*s.Data.Z[i*q+1]
		s.Data.X[i*(q+1)+1], s.Data.Z[i*q+1] = x, x
	}
	s.Fixed[1] /= span
	s.Fixed[0] -= centre * s.Fixed[1]
	s.Basis[1], s.Basis[q+1] = -centre/span, 1/span
}

// Rescaled returns the sample with a location response y replaced by shift + scale·y.
func (s *Sample) Rescaled(shift, scale float64) *Sample {
	scaled := func(values []float64) []float64 { return floats.ScaleTo(slices.Clone(values), scale, values) }
	data := *s.Data
	data.Y, data.Offset = scaled(data.Y), scaled(data.Offset)
	out := &Sample{Data: &data, Basis: scaled(s.Basis), Fixed: scaled(s.Fixed), Phi: Narrowed(s.Phi, 1/(scale*scale))}
	floats.AddConst(shift, data.Y)
	out.Fixed[0] += shift
	return out
}

// Shuffled returns the data with the groups, and the rows of each, in random order.
func Shuffled(data *core.Data, source *rand.Rand) *core.Data {
	var rows []int
	for _, j := range source.Perm(len(data.Groups)) {
		first := len(rows)
		for row := data.Start[j]; row < data.Start[j+1]; row++ {
			rows = append(rows, row)
		}
		own := rows[first:]
		source.Shuffle(len(own), func(a, b int) { own[a], own[b] = own[b], own[a] })
	}
	shuffled, _ := data.SelectRows(rows)
	return shuffled
}
