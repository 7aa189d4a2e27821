package predictive

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// unseenLaw is the law of the first of several terms, where that is not normal. The random part of a
// row whose level is new is then a draw from it, plus the other terms' normal part.
type unseenLaw struct {
	// effects and probabilities are its points, or a sample of draws, less its mean.
	effects, probabilities []float64
	// term is the data's, and isNew marks the rows whose level nothing is known of.
	term  core.Term
	isNew []bool
}

// newUnseenLaw returns nil for the normal law.
func newUnseenLaw(m *bound.Model, term core.Term) *unseenLaw {
	if m.Traits.Gaussian {
		return nil
	}
	law := &unseenLaw{effects: slices.Clone(m.At), probabilities: m.Population.Probabilities, term: term, isNew: make([]bool, len(term.Level))}
	if m.At == nil {
		sample := m.DrawSample()
		law.effects, law.probabilities = sample.Effects, slices.Repeat([]float64{1 / float64(len(sample.Scales))}, len(sample.Scales))
	}
	for effect := range slices.Chunk(law.effects, m.Q) {
		numeric.AddScaled(effect, -1, m.Population.Mean)
	}
	return law
}

// finiteCovariance returns the law's own, or that of its draws where it has none.
func (u *unseenLaw) finiteCovariance(own []float64) []float64 {
	if u == nil || numeric.Finite(own...) {
		return own
	}
	covariance, q := make([]float64, len(own)), len(u.term.Random)
	for k, probability := range u.probabilities {
		numeric.AddOuter(covariance, probability, numeric.Row(u.effects, k, q), numeric.Row(u.effects, k, q))
	}
	return covariance
}

// shiftsAt returns the law of row i's z′b, or nil if the row's whole random part is normal.
func (o *distribution) shiftsAt(i int) []node {
	law := o.unseen
	if law == nil || !law.isNew[i] {
		return nil
	}
	if o.unseenPoints == nil {
		o.unseenPoints = &weighted{effects: law.effects, probabilities: law.probabilities}
	}
	return o.unseenPoints.along(numeric.Row(law.term.Z, i, len(law.term.Random))).binned()
}

// addShifted adds the nodes of a linear predictor that is one of the shifts, plus a normal part. Together
// they have the given mean and variance.
func (o *distribution) addShifted(mean, variance, spacing float64) {
	for _, shift := range o.shifts {
		variance -= shift.weight * shift.eta * shift.eta
	}
	o.addNormal(mean, math.Sqrt(max(variance, 0)), spacing)
	normal := slices.Clone(o.nodes)
	o.nodes = o.nodes[:0]
	for _, shift := range o.shifts {
		for _, n := range normal {
			o.nodes = append(o.nodes, node{n.eta + shift.eta, 1, n.weight * shift.weight})
		}
	}
}
