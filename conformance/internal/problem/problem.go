// Package problem makes the seeded data sets of the conformance suite.
// It imports only core and core/numeric.
package problem

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Design is a kind of data set.
type Design struct {
	Name string
	// Terms and Masses are the q and g to use, if the family takes them.
	Terms, Masses int
	Groups        int
	// Large marks the design that is only for recovering a known truth.
	Large bool
	// Centre is where x1 lies, in the design that is badly scaled.
	Centre float64

	// rows lists the sizes of the groups, and is repeated as needed.
	rows                           []int
	offset, flat, outliers, scaled bool
}

// Designs returns every design.
func Designs() []Design {
	return []Design{
		{Name: "balanced", Terms: 1, Masses: 2, Groups: 24, rows: []int{5}},
		{Name: "unbalanced", Terms: 2, Masses: 3, Groups: 24, rows: []int{2, 9, 3, 5, 14, 4}, offset: true},
		{Name: "three-terms", Terms: 3, Masses: 2, Groups: 18, rows: []int{6}},
		{Name: "single-rows", Terms: 2, Masses: 2, Groups: 36, rows: []int{1, 7, 1}},
		{Name: "long-groups", Terms: 1, Masses: 2, Groups: 8, rows: []int{4, 1000, 3, 6, 40, 5, 8, 4}},
		{Name: "outliers", Terms: 1, Masses: 3, Groups: 24, rows: []int{5}, outliers: true},
		{Name: "bad-scaling", Terms: 2, Masses: 2, Groups: 20, rows: []int{6}, scaled: true},
		{Name: "no-effects", Terms: 2, Masses: 1, Groups: 20, rows: []int{5}, flat: true},
		{Name: "large", Terms: 2, Masses: 2, Groups: 1000, rows: []int{6}, Large: true},
	}
}

// TermNames names q random terms.
func TermNames(q int) []string {
	names := []string{"(Intercept)"}
	for i := 1; i < q; i++ {
		names = append(names, fmt.Sprintf("x%d", i))
	}
	return names
}

// Effects draws n×q effects of about unit size from two unequal clusters. That law
// favours no family, and leaves every update something to do.
func (d Design) Effects(n, q int, source *rand.Rand) []float64 {
	effects := make([]float64, n*q)
	if d.flat {
		return effects
	}
	for j := range n {
		centre := []float64{-0.6, 1.2, -0.6}[j%3]
		for i := range q {
			effects[j*q+i] = centre/float64(1+i) + 0.5*source.NormFloat64()
		}
	}
	if d.outliers {
		effects[0] = 6
	}
	return effects
}

// Sample is a simulated data set.
type Sample struct {
	Data *core.Data
	// Basis takes effects of unit size to the data's units.
	Basis []float64
	// Fixed and Phi are the true fixed effects and response parameters.
	Fixed, Phi []float64
}

const (
	errorVariance  = 0.5
	binomialTrials = 6
)

// Simulate draws rows for groups with the given n×q effects. Where scales is not nil,
// it divides each group's error variance. The fixed terms are the random ones and w.
func (d Design) Simulate(q int, effects, scales []float64, response core.Distribution, source *rand.Rand) *Sample {
	traits := response.Traits()
	if traits.Nominal {
		return d.simulateNominal(q, effects, source)
	}
	s := &Sample{
		Data:  &core.Data{Fixed: append(TermNames(q), "w"), Random: TermNames(q), Start: []int{0}},
		Basis: numeric.Identity(q), Fixed: slices.Repeat([]float64{0.4}, q+1), Phi: make([]float64, traits.Parameters),
	}
	response.Start(errorVariance, s.Phi)
	for j := range len(effects) / q {
		phi := s.Phi
		if scales != nil {
			phi = Narrowed(phi, scales[j])
		}
		for range d.rows[j%len(d.rows)] {
			eta := d.addRow(s, effects[j*q:(j+1)*q], source)
			trials := 1.0
			if traits.Binomial {
				trials = binomialTrials
				s.Data.Trials = append(s.Data.Trials, trials)
			}
			s.Data.Y = append(s.Data.Y, response.Draw(phi, eta, trials, source))
		}
		s.Data.Groups, s.Data.Start = append(s.Data.Groups, fmt.Sprint(j+1)), append(s.Data.Start, len(s.Data.Y))
	}
	if d.outliers && traits.Location {
		s.Data.Y[7] += 15
		s.Data.Y[31] -= 40
	}
	if d.scaled {
		s.spoilCovariates(d.Centre)
		if traits.Location {
			s = s.Rescaled(1e9, 100)
		}
	}
	return s
}

// addRow adds a row's covariates, and returns its linear predictor.
func (d Design) addRow(s *Sample, effect []float64, source *rand.Rand) float64 {
	x := []float64{1}
	for range effect {
		x = append(x, 2*source.Float64()-1)
	}
	s.Data.X, s.Data.Z = append(s.Data.X, x...), append(s.Data.Z, x[:len(effect)]...)
	offset := 0.0
	if d.offset {
		offset = source.Float64() - 0.5
		s.Data.Offset = append(s.Data.Offset, offset)
	}
	return offset + numeric.Dot(s.Fixed, x) + numeric.Dot(effect, x)
}
