package problem

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// simulateNominal is [Design.Simulate] for q + 1 categories with no order. Each past the first
// has a fixed intercept and w, and one of the q effects as its random intercept.
func (d Design) simulateNominal(q int, effects []float64, source *rand.Rand) *Sample {
	unit := 1.0
	if d.scaled {
		unit = tiny
	}
	data := &core.Data{Fixed: []string{"(Intercept)", "w"}, Random: TermNames(1), Start: []int{0}}
	for k := range q + 1 {
		data.Categories = append(data.Categories, fmt.Sprint(k+1))
	}
	for j := range len(effects) / q {
		for range d.rows[j%len(d.rows)] {
			data.X, data.Z = append(data.X, 1, unit*(2*source.Float64()-1)), append(data.Z, 1)
			data.Y = append(data.Y, 1)
			if d.offset {
				data.Offset = append(data.Offset, source.Float64()-0.5)
			}
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j+1)), append(data.Start, len(data.Y))
	}
	s := &Sample{Data: data.PerCategory(), Basis: numeric.Identity(q), Fixed: slices.Repeat([]float64{0.4, 0.4 / unit}, q)}
	// A family's options may name its terms.
	s.Data.Random = TermNames(q)
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			s.Data.Y[i] = s.Data.DrawCategory(i, s.Fixed, effects[j*q:(j+1)*q], source)
		}
	}
	return s
}
