package uncertainty

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/strata"
)

// An average's own errors take one law as true of all groups, and leave open which. With the
// members' weights w, estimates θ_k and variances v_k, the variance of their mean θ is
//
//	m/(m − k₀) · Σ_k w_k (v_k + (θ_k − θ)²),
//
// for m groups and k₀ coefficients between them. The factor stands in for REML.

// pooled holds the members' expansions, from which an average's own errors come.
type pooled struct {
	// members follows [optimizers.Solution.Members]. One that has no free coordinates is nil.
	members   []*delta.Expansion
	inflation float64
}

// findPooledFixed gives an average's fixed effects errors from its members' likelihoods.
func (u *Analysis) findPooledFixed(ctx context.Context) error {
	data := u.solution.Data().Pairs()
	groups, between := len(u.solution.Data().Groups), len(strata.BetweenLevels(data, data.Terms()[0]))
	u.pooled = &pooled{inflation: float64(groups) / float64(max(groups-between, 1))}
	mean := u.solution.Parameters.Fixed
	covariance, kind := make([]float64, len(mean)*len(mean)), u.kind
	for _, member := range u.solution.Members() {
		own, err := delta.New(ctx, member.Solution, delta.Information(u.kind))
		if err != nil {
			return err
		}
		u.pooled.members = append(u.pooled.members, own)
		var fixed *FixedEffects
		if own != nil {
			fixed, kind = fixedEffects(own), Kind(own.Kind)
		}
		// A member without errors of its own has the normal model's.
		if u.anchor.fixed != nil && (fixed == nil || !numeric.Finite(fixed.Covariance...)) {
			fixed = u.anchor.fixed
		}
		if fixed == nil {
			return nil
		}
		distance := slices.Clone(member.Parameters.Fixed)
		numeric.AddScaled(distance, -1, mean)
		numeric.AddScaled(covariance, u.pooled.inflation*member.Weight, fixed.Covariance)
		numeric.AddOuter(covariance, u.pooled.inflation*member.Weight, distance, distance)
	}
	u.kind = kind
	u.fixed = &FixedEffects{Estimates: mean, Covariance: covariance, Errors: kind}
	if u.anchor.fixed != nil {
		u.fixed.df = u.anchor.fixed.df
	}
	return nil
}

// pooledErrors returns the standard errors of some values of an average. own gives a member's values
// and errors. Where a member has no error, the others speak for it if they have most of the weight.
func (u *Analysis) pooledErrors(values []float64, own func(*delta.Expansion) (values, errors []float64, err error)) ([]float64, error) {
	variances, weights := make([]float64, len(values)), make([]float64, len(values))
	for k, member := range u.solution.Members() {
		if u.pooled.members[k] == nil {
			continue
		}
		theirs, errors, err := own(u.pooled.members[k])
		if err != nil {
			return nil, err
		}
		for i, value := range values {
			if spread := math.Hypot(errors[i], theirs[i]-value); numeric.Finite(spread) {
				variances[i] += member.Weight * spread * spread
				weights[i] += member.Weight
			}
		}
	}
	errors := slices.Repeat([]float64{math.NaN()}, len(values))
	for i, weight := range weights {
		if weight > 0.5 {
			errors[i] = math.Sqrt(u.pooled.inflation * variances[i] / weight)
		}
	}
	return errors, nil
}

// pooledMargin returns the margin of an average's estimate i, which each member has in the same place.
func (u *Analysis) pooledMargin(value float64, i int, z float64, variance bool) margin {
	errors, _ := u.pooledErrors([]float64{value}, func(e *delta.Expansion) ([]float64, []float64, error) {
		return []float64{e.Estimates[i].Estimate}, []float64{e.StandardError(i)}, nil
	})
	if variance {
		return varianceMargin(value, errors[0], z)
	}
	return symmetricMargin(value, errors[0], z)
}

// derivePooled is [FixedEffects.Derive]'s errors for an average.
func (u *Analysis) derivePooled(ctx context.Context, function Function, values []float64) ([]float64, error) {
	return u.pooledErrors(values, func(e *delta.Expansion) ([]float64, []float64, error) {
		theirs, err := function(e.Solution.InEffect(), e.Solution.Parameters)
		if err != nil {
			return nil, nil, err
		}
		errors, err := errorsOf(ctx, e, function, len(values))
		return theirs, errors, err
	})
}

// describeAverage sets the sharper errors beside an average's anchored ones, and checks what they assume.
func (u *Analysis) describeAverage(ctx context.Context, fit *core.Fit, level float64) (err error) {
	if u.solution.Averaged == nil {
		return nil
	}
	fit.OneLaw, err = checkOneLaw(u.solution)
	if err != nil || u.kind != Anchored || u.solution.OffOptimum {
		return err
	}
	sharper := &Analysis{solution: u.solution, asked: Observed, kind: Observed, anchor: u.anchor}
	if err := sharper.findPooledFixed(ctx); err != nil || sharper.fixed == nil {
		return err
	}
	for _, e := range fit.Estimates[:len(sharper.fixed.Estimates)] {
		fit.Sharper = append(fit.Sharper, core.Estimate{Effect: e.Effect, Term: e.Term, Estimate: e.Estimate})
	}
	sharper.fixed.describe(fit.Sharper, level)
	return nil
}
