package inference

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/optimizers"
)

// ProfileIntervals returns lower and upper limits from the profile likelihood, as lme4's
// confint does, for a fit with normal effects by maximum likelihood. Each of the wanted
// estimates is found by its effect, term and group. A fixed effect gets its own limits, a
// variance those of its square root, and a covariance those of the correlation. A limit is
// NaN where none was found. A level of 0 means 0.95.
func ProfileIntervals(ctx context.Context, s *optimizers.Solution, wanted []core.Estimate, level float64) ([][2]float64, error) {
	if !s.Traits().Gaussian {
		return nil, core.Refuse("a profile takes the family as true, so it serves only the normal family: use the fit's own intervals, or a bootstrap")
	}
	if s.Model.REML {
		return nil, core.Refuse("a restricted likelihood has no profile in the fixed effects: fit again without reml")
	}
	level = cmp.Or(level, 0.95)
	if !(level > 0 && level < 1) {
		return nil, core.Refuse("level must lie between 0 and 1, not %g", level)
	}
	e, err := expand(ctx, s, Observed)
	if err != nil {
		return nil, err
	}
	z := significance.Critical(level, math.Inf(1))
	intervals := make([][2]float64, len(wanted))
	for i, estimate := range wanted {
		q, err := e.quantityOf(estimate)
		if err != nil {
			return nil, err
		}
		if math.IsNaN(q.of(e.valuesAt(e.surface.At))) {
			// A correlation with an effect that does not vary could be any.
			intervals[i] = [2]float64{q.least, q.most}
			continue
		}
		intervals[i] = [2]float64{e.newProfile(q).limit(ctx, -z), e.newProfile(q).limit(ctx, z)}
	}
	return intervals, cmp.Or(context.Cause(ctx), e.surface.Err())
}

// find returns the index of the estimate with the same effect, term and group, or −1.
func (e *expansion) find(named core.Estimate) int {
	return slices.IndexFunc(e.estimates, func(own core.Estimate) bool {
		return own.Effect == named.Effect && own.Term == named.Term && own.Group == named.Group
	})
}

func (e *expansion) quantityOf(named core.Estimate) (quantity, error) {
	index := e.find(named)
	switch {
	case index < 0:
		return quantity{}, core.Refuse("the fit has no estimate %s", nameOf(named))
	case named.Effect == core.FixedEffect:
		of := func(values []float64) float64 { return values[index] }
		return quantity{of: of, least: math.Inf(-1), most: math.Inf(1), gradient: e.slopes[index].gradient}, nil
	case e.terms.variances(e.solution.ResponseTraits())[index]:
		return deviationOf(index), nil
	case named.Effect == core.CovarianceEffect:
		return e.correlationOf(index), nil
	}
	return quantity{}, core.Refuse("%s is not profiled: use the fit's own interval", nameOf(named))
}

// correlationOf is the correlation that goes with a covariance.
func (e *expansion) correlationOf(covariance int) quantity {
	cells, offset := e.terms.cells(), len(e.terms.fixed)+len(e.terms.response)
	own := cells[covariance-offset]
	first := offset + slices.Index(cells, cell{own.term, own.row, own.row})
	second := offset + slices.Index(cells, cell{own.term, own.column, own.column})
	of := func(values []float64) float64 { return values[covariance] / math.Sqrt(values[first]*values[second]) }
	return quantity{of: of, least: -1, most: 1}
}
