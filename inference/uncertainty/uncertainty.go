// Package uncertainty gives a solution's estimates their standard errors, intervals and tests.
// By default those are anchored to the model with normal effects.
package uncertainty

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Kind is a kind of standard errors.
type Kind string

// The kinds of standard errors.
const (
	// Auto is the default, and stands for [Anchored].
	Auto Kind = "auto"
	// Anchored errors are those of the model with normal effects, made to hold in few groups and
	// under overdispersion, and widened by the distance between the two fits. They hold whether
	// or not the family is the true one.
	Anchored Kind = "anchored"
	// Observed errors come from the observed information, and take the family as true.
	Observed = Kind(delta.ByHessian)
	// Sandwich errors come from the spread of the groups' scores about one optimum.
	Sandwich = Kind(delta.BySandwich)
	// Scores come from the outer product of the groups' scores. They replace the two
	// kinds above for a response that has no observed information.
	Scores = Kind(delta.ByScores)
	// NoErrors leaves them out, and saves their cost.
	NoErrors Kind = "none"
)

// Analysis holds what a solution's errors of one kind are made from.
type Analysis struct {
	// NoRootErrors has [Analysis.AddErrors] pass over a normal law's own parameters.
	NoRootErrors bool

	solution *optimizers.Solution
	// whole is set under an objective. solution is then that on its sound groups.
	whole *optimizers.Solution
	// asked is the kind that the caller named, with [Auto] settled, and kind the one in use.
	asked, kind Kind
	// anchor is nil where the normal model has errors of its own, and own where the solution has
	// no free coordinates or it has not yet been needed.
	anchor *anchor
	own    *delta.Expansion
	// pooled stands in for own in an average, unless its errors are anchored.
	pooled *pooled
	// fixed is nil if the fixed effects have no errors of this kind.
	fixed *FixedEffects
}

// New works out a solution's errors of one kind. normal may be nil.
func New(ctx context.Context, s *optimizers.Solution, kind Kind, normal *NormalFits) (*Analysis, error) {
	if err := CheckDF(s.Model, kind); err != nil {
		return nil, err
	}
	u, err := newAnalysis(ctx, s, kind, normal)
	if err == nil && s.Model.DF == core.KenwardRoger && (u.fixed == nil || u.fixed.joint == nil) {
		return nil, errNotRestricted
	}
	return u, err
}

func newAnalysis(ctx context.Context, s *optimizers.Solution, kind Kind, normal *NormalFits) (u *Analysis, err error) {
	if s.Weighting != nil {
		return newRobust(ctx, s, kind)
	}
	u = &Analysis{solution: s, asked: cmp.Or(kind, Auto)}
	switch {
	case u.asked == Auto:
		u.asked = Anchored
	case !slices.Contains([]Kind{Anchored, Observed, Sandwich, Scores}, u.asked):
		return nil, core.Refuse("unknown kind of standard errors %q: use auto, anchored, observed, sandwich or none", u.asked)
	}
	u.kind = u.asked
	if u.kind == Anchored || !s.Traits().Gaussian {
		u.anchor, err = normal.anchorOf(ctx, s)
		if err != nil {
			return nil, err
		}
	}
	if u.kind == Anchored && u.anchor.fixed != nil {
		u.fixed = u.anchor.anchorFixed(s)
		return u, nil
	}
	if u.kind == Anchored {
		u.kind = Observed
	}
	return u, u.findOwnFixed(ctx)
}

// isOwnAnchor says that the solution is the very fit that its errors are anchored to.
func (u *Analysis) isOwnAnchor() bool {
	return u.kind == Anchored && u.anchor.normal != nil && u.anchor.normal.Solution == u.solution
}

// findOwnFixed gives the fixed effects errors from the solution's own likelihood.
func (u *Analysis) findOwnFixed(ctx context.Context) (err error) {
	if u.solution.Averaged != nil {
		return u.findPooledFixed(ctx)
	}
	u.own, err = delta.New(ctx, u.solution, delta.Information(u.kind))
	if err != nil || u.own == nil {
		return err
	}
	u.kind = Kind(u.own.Kind)
	if u.solution.Traits().Gaussian {
		u.fixed, err = normalFixedEffects(u.own, ctx)
		if err != nil {
			return err
		}
	} else {
		u.fixed = fixedEffects(u.own)
		if u.solution.ResponseTraits().Gaussian && u.anchor.fixed != nil {
			u.fixed.df = u.anchor.fixed.df
		}
	}
	// A sandwich is a sum over the groups, however many rows they have.
	if df := u.fixed.df; df != nil && u.kind == Sandwich {
		groups := len(u.own.All.Scores[0])
		u.fixed.df = func(contrast []float64) float64 { return min(df(contrast), float64(max(groups-1, 1))) }
	}
	return nil
}

// AddErrors gives standard errors, intervals and tests to the estimates that have them.
// onBoundary marks those on a boundary, of which the fit has been warned.
func (u *Analysis) AddErrors(ctx context.Context, fit *core.Fit, level float64, onBoundary []bool) (err error) {
	s := u.solution
	if u.fixed == nil {
		result.Warn(fit, "Family %s gives no unconstrained coordinates, so there are no %s errors. Use se: auto, or set bootstrap.", fit.Family, u.kind)
		return nil
	}
	if u.isOwnAnchor() {
		u.own = u.anchor.normal
	} else if u.kind == Anchored && !s.OffOptimum {
		// Its information is dear, and only an estimate that the anchor lacks will ask for it.
		u.own, err = delta.FirstOrder(ctx, s, delta.ByHessian)
		if err != nil {
			return err
		}
	}
	fit.Errors, fit.Level = string(u.kind), level
	fit.FixedCovariance = u.fixed.savedCovariance(s.Data())
	if !s.Traits().Gaussian {
		fit.Normal = u.anchor.beside(level)
	}
	missing := u.fixed.describe(fit.Estimates, level)
	others, err := u.describeOthers(ctx, fit.Estimates, level, onBoundary)
	if err != nil {
		return err
	}
	missing = append(missing, others...)
	u.limitRatios(ctx, fit, level)
	if err := cmp.Or(u.describeStudies(ctx, fit, level), u.describeAverage(ctx, fit, level), context.Cause(ctx)); err != nil {
		return err
	}
	// The masses of a fit that has run off have been warned of.
	if missing != nil && !s.Runaway {
		result.Warn(fit, "There is no standard error for %s: the fit is on a boundary there, or the information is singular. The other errors take these as known.", result.List(missing))
	}
	u.warnOfKind(fit)
	u.warnOfSuspects(fit)
	if err := warnOfSkew(fit, s, u.skewedTerms()); err != nil || u.own == nil {
		return err
	}
	return u.own.Surface.Err()
}

// margin is an estimate's standard error and interval, with NaN for what does not exist.
type margin struct{ se, lower, upper float64 }

var noMargin = margin{math.NaN(), math.NaN(), math.NaN()}

func symmetricMargin(value, se, z float64) margin { return margin{se, value - z*se, value + z*se} }

// varianceMargin has limits on the log scale. Within one error of zero the upper one would grow
// without end, and a straight line meets it there.
func varianceMargin(value, se, z float64) margin {
	if se < value {
		lower, upper := delta.LogLimits(value, z*se/value)
		return margin{se, lower, upper}
	}
	return margin{se, 0, value + math.Expm1(z)*se}
}

// describeOthers gives margins to all but the fixed effects. It returns the names of
// those that lack an error for no reason that the fit has been warned of.
func (u *Analysis) describeOthers(ctx context.Context, estimates []core.Estimate, level float64, onBoundary []bool) (missing []string, err error) {
	z := significance.Critical(level, math.Inf(1))
	variances := result.LayoutOf(u.solution).Variances(u.solution.ResponseTraits())
	for i := len(u.fixed.Estimates); i < len(estimates); i++ {
		e := &estimates[i]
		if u.NoRootErrors && e.Effect == core.FamilyEffect && u.solution.Traits().Gaussian {
			continue
		}
		fixedByModel := u.own != nil && u.own.Slopes[i].Constant
		if !numeric.Finite(e.Estimate) || fixedByModel && !variances[i] || u.isConfounded(*e, variances[i]) {
			continue
		}
		m := noMargin
		if u.kind == Anchored && u.anchor.normal != nil {
			m = u.anchoredMargin(ctx, estimates, i, level, variances[i])
		}
		if u.pooled != nil {
			m = u.pooledMargin(e.Estimate, i, z, variances[i])
		}
		if math.IsNaN(m.upper) && u.own != nil && !fixedByModel {
			if err := u.own.FindPrecisions(); err != nil {
				return nil, err
			}
			m = u.ownMargin(ctx, e.Estimate, i, z, variances[i], onBoundary[i])
			if math.IsNaN(m.se) && !onBoundary[i] && (e.Effect != core.FamilyEffect || !u.lawAtLimit()) {
				missing = append(missing, result.NameOf(*e))
			}
		}
		e.SE = result.Finite(m.se)
		if numeric.Finite(m.lower, m.upper) {
			e.Lower, e.Upper = &m.lower, &m.upper
		}
	}
	return missing, nil
}

// lawAtLimit says that the law has itself warned of a parameter at the end of its range.
func (u *Analysis) lawAtLimit() bool {
	law, err := u.solution.InEffect().Law(u.solution.Data().Random, nil)
	return err == nil && law.Limits(u.solution.Parameters.Family) != nil
}

// isConfounded says that only the masses tell an estimate apart from another, so that it
// has no error that can be trusted.
func (u *Analysis) isConfounded(e core.Estimate, variance bool) bool {
	return u.kind == Anchored && u.anchor.normal == nil && (variance || e.Effect == core.CovarianceEffect)
}

func (u *Analysis) anchoredMargin(ctx context.Context, estimates []core.Estimate, i int, level float64, variance bool) margin {
	z := significance.Critical(level, math.Inf(1))
	e, theirs := estimates[i], u.anchor.counterpart(u.solution, estimates, i)
	switch {
	case theirs < 0:
		return noMargin
	case variance:
		return u.anchor.anchorVariance(ctx, e.Estimate, theirs, level)
	case e.Effect == core.CovarianceEffect && e.Estimate == 0:
		// One of the two terms does not vary.
		return noMargin
	case e.Effect == core.CovarianceEffect:
		return u.anchor.anchorCovariance(e.Estimate, theirs, z)
	case u.solution.ResponseTraits().Ordered:
		z = u.anchor.thresholdReach(level)
	}
	return u.anchor.anchorShape(e.Estimate, theirs, z)
}

// ownMargin returns the margin that the solution's own likelihood gives.
func (u *Analysis) ownMargin(ctx context.Context, value float64, i int, z float64, variance, onBoundary bool) margin {
	m := noMargin
	if !onBoundary {
		m.se = u.own.StandardError(i)
	}
	switch {
	case variance && !(m.se < value) && u.solution.Traits().Gaussian && (value == 0 || !onBoundary):
		m.lower, m.upper = 0, u.own.ProfileLimit(ctx, i, z)
	case math.IsNaN(m.se):
		return noMargin
	case variance:
		return varianceMargin(value, m.se, z)
	case u.own.Estimates[i].Effect == core.CovarianceEffect:
		return symmetricMargin(value, m.se, z)
	default:
		m.lower, m.upper = u.own.PathOf(i, m.se).Limits(-z, z)
	}
	return m
}

// warnOfKind warns where the errors are not of the kind that was asked for, or are not complete.
func (u *Analysis) warnOfKind(fit *core.Fit) {
	switch {
	case u.asked == Sandwich && u.kind == Scores:
		result.Warn(fit, "Response %s has no observed information, so the errors come from the groups' scores and are not robust. For robust ones, bootstrap the groups.", fit.Response)
	case u.asked == Anchored && u.kind != Anchored:
		result.Warn(fit, "The model with normal effects has no fit, so the errors could not be anchored to it, and may be far too sure. "+
			"Report a bootstrap of groups instead: bootstrap: {replicates: 1000, kind: groups}.")
	case u.kind == Anchored && u.anchor.normal == nil:
		result.Warn(fit, "These groups are too short to tell the variance of the random effects from that of the errors, unless the family is taken as true. "+
			"So the variances have no intervals, and those of the fixed effects are anchored to least squares with cluster-robust errors.")
	case u.kind == Anchored && !u.isOwnAnchor() && u.anchor.normal.Solution.Status != core.Converged:
		result.Warn(fit, "The errors are anchored to a fit with normal effects that did not converge (%s). Check them by a bootstrap of groups.", u.anchor.normal.Solution.Status)
	}
	if u.own == nil && !u.solution.OffOptimum && u.solution.Traits().Parameters > 0 && len(u.solution.Traits().Names) > 0 {
		result.Warn(fit, "Family %s gives no unconstrained coordinates, so its own parameters have no standard errors. Set bootstrap to get them.", fit.Family)
	}
}

// skewedTerms returns the terms whose skew would bias a symmetric family. With errors
// that add to the effects, skew biases nothing that anchoring misses.
func (u *Analysis) skewedTerms() []skewedTerm {
	switch {
	case u.solution.ResponseTraits().Location:
		return nil
	case u.anchor != nil:
		return u.anchor.skewedTerms()
	}
	return findSkew(u.own)
}
