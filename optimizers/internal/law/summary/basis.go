package summary

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// basis is some of the features, of which the others are linear functions. That is usual where groups share
// a schedule of visits: a visit's products with an intercept and with time then say the same. Only
// the basis need be summed over the groups, which is most of a cycle where the fixed effects are many.
type basis struct {
	// size counts its features, which are laid out as [featureBlocks.features] are.
	size     int
	features []float64
	// expansion has a row for each of them, with its coefficient in every feature. Rows are padded to a width.
	expansion []float64
	width     int
}

// findBasis returns nil where one would save little.
func (s *featureBlocks) findBasis() *basis {
	// The search costs about as much as a cycle with half as many points as features.
	const fewestFeatures, mostFeatures, fewestGroups = 12, 200, 2 * blockGroups
	if s.m < fewestFeatures || s.m > mostFeatures || s.groups < fewestGroups {
		return nil
	}
	b := &basis{width: kernel.Pad(s.m)}
	var kept []int
	// With the kept features as the rows of F, these are the rows of Q, and those of T, in Q = TF.
	var orthonormal, fromKept [][]float64
	var lengths []float64
	for f := range s.m {
		rest, coefficients := s.feature(f), make([]float64, s.m)
		length := floats.Norm(rest, 2)
		// A second pass takes away what rounding has left of the first.
		for k := range 2 * len(kept) {
			along := vector.Dot(rest, orthonormal[k%len(kept)])
			vector.AddScaled(rest, -along, orthonormal[k%len(kept)])
			vector.AddScaled(coefficients, along, fromKept[k%len(kept)])
		}
		if left := floats.Norm(rest, 2); !isDerived(left, length, coefficients[:len(kept)], lengths) {
			if 4*len(kept) >= 3*s.m || !(left > 0) {
				return nil
			}
			numeric.Scale(coefficients, -1/left)[len(kept)] = 1 / left
			orthonormal, fromKept = append(orthonormal, numeric.Scale(rest, 1/left)), append(fromKept, coefficients)
			kept, lengths = append(kept, f), append(lengths, length)
			b.expansion = append(b.expansion, make([]float64, b.width)...)
			b.expansion[(len(kept)-1)*b.width+f] = 1
			continue
		}
		for k := range kept {
			b.expansion[k*b.width+f] = coefficients[k]
		}
	}
	b.size = len(kept)
	for first := 0; first < s.groups; first += blockGroups {
		features, _, width := s.block(first)
		for _, f := range kept {
			b.features = append(b.features, numeric.Row(features, f, width)...)
		}
	}
	return b
}

// isDerived says whether some coefficients give a feature of that length to within rounding, where they leave that much of it.
func isDerived(left, length float64, coefficients, lengths []float64) bool {
	// Terms that are more than mostGrowth times the feature would lose its digits as they cancel.
	const rounding, mostGrowth = 1e-14, 100
	terms := floats.Norm(floats.MulTo(slices.Clone(lengths), coefficients, lengths), 1)
	return left <= rounding*max(terms, length) && terms <= mostGrowth*length
}

// feature returns every group's value of one.
func (s *featureBlocks) feature(f int) (values []float64) {
	for first := 0; first < s.groups; first += blockGroups {
		features, count, width := s.block(first)
		values = append(values, features[f*width:][:count]...)
	}
	return values
}
