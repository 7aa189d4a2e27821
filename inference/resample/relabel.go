package resample

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// Relabel returns the estimates of a solution's family with the masses in the order, and as the images,
// that lie nearest to those of other values of that family. An estimate keeps its error and its interval
// where it has only moved, or changed its sign.
//
// Users should not need it: a simulation study calls it.
func Relabel(s *optimizers.Solution, estimates []core.Estimate, like []float64) ([]core.Estimate, error) {
	if !s.Traits().Movable {
		return estimates, nil
	}
	m, err := newMatcher(s)
	if err != nil || len(estimates) != len(like) {
		return nil, err
	}
	law, theta := m.model.Law, m.model.Traits.NewTheta()
	if err := law.Restore(like, theta); err != nil {
		return nil, err
	}
	law.Masses(theta, m.at, make([]float64, m.masses))
	values := make([]float64, len(estimates))
	for k, e := range estimates {
		values[k] = e.Estimate
	}
	values, err = m.match(values)
	var relabelled []core.Estimate
	for k, value := range values {
		if !math.IsNaN(value) {
			// Its own estimate comes first, for where two have one value.
			e := withValue(value, slices.Concat(estimates[k:], estimates[:k]))
			e.Effect, e.Term = core.FamilyEffect, estimates[k].Term
			relabelled = append(relabelled, e)
		}
	}
	return relabelled, err
}

// withValue finds the estimate that has a value, or else mirrors the one that has its negative.
func withValue(value float64, among []core.Estimate) core.Estimate {
	const rounding = 1e-12
	find := func(wanted float64) int {
		return slices.IndexFunc(among, func(e core.Estimate) bool { return math.Abs(e.Estimate-wanted) <= rounding*math.Abs(wanted) })
	}
	if i := find(value); i >= 0 {
		return among[i]
	}
	if i := find(-value); i >= 0 {
		return Negated(among[i])
	}
	return core.Estimate{Estimate: value}
}

// Negated returns the estimate of minus the quantity, with its errors and intervals but no test.
func Negated(e core.Estimate) core.Estimate {
	minus := func(limit *float64) *float64 {
		if limit == nil {
			return nil
		}
		return new(-*limit)
	}
	return core.Estimate{
		Effect: e.Effect, Term: e.Term, Estimate: -e.Estimate, SE: e.SE, Lower: minus(e.Upper), Upper: minus(e.Lower),
		BootSE: e.BootSE, BootLower: minus(e.BootUpper), BootUpper: minus(e.BootLower),
	}
}
