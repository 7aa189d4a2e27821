package uncertainty

import (
	"cmp"
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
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
	if s.Weighting != nil {
		return nil, core.Refuse("a profile needs a likelihood, which the fit's objective is not: use the fit's own intervals, or a bootstrap")
	}
	if s.Model.REML {
		return nil, core.Refuse("a restricted likelihood has no profile in the fixed effects: fit again without reml")
	}
	level = cmp.Or(level, 0.95)
	if !(level > 0 && level < 1) {
		return nil, core.Refuse("level must lie between 0 and 1, not %g", level)
	}
	e, err := delta.New(ctx, s, delta.ByHessian)
	if err != nil {
		return nil, err
	}
	z := significance.Critical(level, math.Inf(1))
	intervals := make([][2]float64, len(wanted))
	for i, estimate := range wanted {
		q, err := e.QuantityOf(estimate)
		if err != nil {
			return nil, err
		}
		if math.IsNaN(q.Of(e.ValuesAt(e.Surface.At))) {
			// A correlation with an effect that does not vary could be any.
			intervals[i] = [2]float64{q.Least, q.Most}
			continue
		}
		intervals[i] = [2]float64{e.NewProfile(q).Limit(ctx, -z), e.NewProfile(q).Limit(ctx, z)}
	}
	return intervals, cmp.Or(context.Cause(ctx), e.Surface.Err())
}
