package uncertainty

import (
	"cmp"
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/strata"
)

// widenedCovariance returns the fixed effects' covariance, scaled so that the normal law gives the
// average row its 95% interval by the t law. A fixed effect without an error is taken as known.
func widenedCovariance(fixed *FixedEffects, data *core.Data) []float64 {
	const level = 0.95
	ratio := 1.0
	if len(data.Fixed) > 0 {
		// Below one degree of freedom the quantile grows beyond all use.
		df := max(fixed.DF(strata.ColumnMeans(data.X, len(data.Y))), 1)
		ratio = significance.Critical(level, df) / significance.Critical(level, math.Inf(1))
	}
	covariance := make([]float64, len(fixed.Covariance))
	for i, value := range fixed.Covariance {
		if numeric.Finite(value) {
			covariance[i] = value * ratio * ratio
		}
	}
	return covariance
}

// adjustedFit returns the adjusted form of the normal model that a solution's errors rest on.
// It is nil where that model has no fit.
func (u *Analysis) adjustedFit(ctx context.Context) (*adjusted.Fit, error) {
	a := u.anchor
	if a == nil {
		return adjusted.New(u.own, widenedCovariance(u.fixed, u.solution.Data()))
	}
	a.lock.Lock()
	defer a.lock.Unlock()
	if a.adjusted != nil || a.normal == nil {
		return a.adjusted, nil
	}
	normal, err := u.onAllGroups(ctx, a.normal)
	if err != nil {
		return nil, err
	}
	made, err := adjusted.New(normal, widenedCovariance(a.fixed, u.solution.Data()))
	if err == nil {
		a.adjusted = made
	}
	return a.adjusted, err
}

// WidenGroups makes a fit's group effects take in the uncertainty of the fixed effects and of the
// law, under the default errors. As for a fixed effect, their covariance is the adjusted model's
// plus dd′, where d is the distance between the two fits' means. An average is widened under any
// errors: it is there to allow for what is unsure in the law, and its members can each be sure of a group.
func (u *Analysis) WidenGroups(ctx context.Context, fit *core.Fit, asked Kind) error {
	asked = cmp.Or(asked, Auto)
	if isDefault := asked == Auto || asked == Anchored; !isDefault && fit.Members == nil || u.fixed == nil || len(fit.GroupEffects) == 0 && !u.solution.Traits().IsEmpty() {
		return nil
	}
	normal, err := u.adjustedFit(ctx)
	if err != nil || ctx.Err() != nil {
		return cmp.Or(err, context.Cause(ctx))
	}
	if normal != nil {
		fit.Adjusted = normal.Saved
	}
	for t, term := range result.TermEffects(fit, u.solution.Data().Random) {
		if len(term.Random) == 0 {
			continue
		}
		if normal == nil {
			adjusted.Widen(term.Levels, adjusted.Prior(u.solution.Parameters.Covariances()[t], len(term.Levels)))
		} else {
			adjusted.Widen(term.Levels, normal.Terms[t])
		}
	}
	return nil
}
