package inference

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// anchor is an estimator whose errors hold under any law of the effects: the model with
// normal effects, or least squares where that has no fit. Let β₀ and V₀ be its estimate and
// covariance, and d = β − β₀ for another fit's estimate β. That fit's anchored covariance is
//
//	V = V₀ + dd′.
//
// A contrast's error is the anchor's, t₀√v₀, plus its d. By the Cauchy–Schwarz inequality that
// is at most √(1 + t₀²)·√(v₀ + d²). So however the other fit goes astray, its 95% interval
// covers whenever |t₀| < 1.69, which is 90.8% of the time. It is safe for concurrent use.
type anchor struct {
	// fixed is nil if neither estimator has a fit.
	fixed *FixedEffects
	// likeliest is the normal model by maximum likelihood, and nil where that has no fit.
	likeliest *optimizers.Solution

	// lock guards the rest.
	lock sync.Mutex
	// normal is the normal model that gives the errors: by REML where there is that.
	normal *expansion
	// robust is the sandwich of normal, once it has been needed.
	robust *precision
	// adjusted is the adjusted form of normal, once it has been needed.
	adjusted *adjusted
	// profiles holds the profile limits that have been found.
	profiles map[profileKey]float64
	// skewed lists the terms that [findSkew] names, once it has been asked.
	skewed []skewedTerm
}

type profileKey struct {
	index int
	z     float64
}

// newAnchor makes a solution's anchor from the normal model's two fits, either of which may be nil.
func newAnchor(ctx context.Context, s, likeliest, restricted *optimizers.Solution) (a *anchor, err error) {
	a = &anchor{likeliest: likeliest, profiles: map[profileKey]float64{}}
	if likeliest == nil {
		if s.ResponseTraits().Location {
			a.fixed, err = clusterRobust(ctx, s.Data())
		}
		return a, err
	}
	a.normal, err = expand(ctx, cmp.Or(restricted, likeliest), Observed)
	if err != nil {
		return nil, err
	}
	a.fixed, err = a.normal.normalFixedEffects(ctx)
	if err != nil {
		return nil, err
	}
	if traits := likeliest.ResponseTraits(); traits.Location && !traits.Gaussian {
		floats.Scale(restrictionFactor(s.Data()), a.fixed.Covariance)
	}
	return a, nil
}

// restrictionFactor stands in for REML where the errors are not normal. With m groups, and k
// fixed effects between them for each random term, maximum likelihood underrates the variance
// of a group's own regression by (m − k)/m in a balanced design. The factor undoes that.
func restrictionFactor(data *core.Data) float64 {
	groups := float64(len(data.Groups))
	between := float64(BetweenGroups(data)) / float64(len(data.Random))
	return groups / max(groups-between, 1)
}

// isComplete says whether the normal model has a fit that gives every fixed effect an error.
func (a *anchor) isComplete() bool { return a.normal != nil && numeric.Finite(a.fixed.Covariance...) }

// normalFixedEffects is fixedEffects for normal effects, which have degrees of freedom of their own.
func (e *expansion) normalFixedEffects(ctx context.Context) (*FixedEffects, error) {
	f := e.fixedEffects()
	if !isLinearNormal(e.solution) {
		return f, nil
	}
	degrees, err := newSatterthwaite(ctx, e)
	if err != nil {
		return nil, err
	}
	f.df = degrees.df
	return f, nil
}

// beside returns the normal model as it is saved beside a fit, or nil if it has no fit.
func (a *anchor) beside(level float64) *core.NormalFit {
	if a.normal == nil {
		return nil
	}
	estimates := slices.Clone(a.normal.estimates[:len(a.fixed.Estimates)])
	a.fixed.describe(estimates, level)
	return &core.NormalFit{
		Response: a.likeliest.Model.Response.Info().Name, LogLik: a.likeliest.LogLik, Parameters: a.likeliest.Free,
		AIC: aic.value(candidate(a.likeliest)), Estimates: estimates,
	}
}

// anchorFixed returns a solution's fixed effects with their anchored covariance.
func (a *anchor) anchorFixed(s *optimizers.Solution) *FixedEffects {
	f := &FixedEffects{Estimates: s.Parameters.Fixed, Covariance: slices.Clone(a.fixed.Covariance), Errors: Anchored}
	d := slices.Clone(f.Estimates)
	numeric.AddScaled(d, -1, a.fixed.Estimates)
	numeric.AddOuter(f.Covariance, 1, d, d)
	// Least squares needs its degrees of freedom whatever the law of the errors.
	if s.ResponseTraits().Gaussian || a.normal == nil {
		f.df = a.fixed.df
	}
	return f
}

// counterpart returns the index of the normal model's estimate that means the same as a
// solution's estimate i, or −1. Masses, weights and a family's shapes have none.
func (a *anchor) counterpart(s *optimizers.Solution, estimates []core.Estimate, i int) int {
	effect := estimates[i].Effect
	sameResponse := s.Model.Response.Info().Name == a.normal.solution.Model.Response.Info().Name
	// Under a shared scale, σ² is a scale and not the errors' variance.
	isScale := s.Traits().SharedScale && estimates[i].Term == "sigma2"
	if effect == core.FamilyEffect || effect == core.ResponseEffect && (!sameResponse || isScale) {
		return -1
	}
	ofEffect := func(e core.Estimate) bool { return e.Effect == effect }
	return slices.IndexFunc(a.normal.estimates, ofEffect) + i - slices.IndexFunc(estimates, ofEffect)
}

// secondMomentError returns the standard error of the normal model's estimate of a variance
// or a covariance. That rests on fourth moments, which normal effects may have wrong, so
// it is the larger of the model's own and the sandwich's. It is 0 for a variance of zero.
func (a *anchor) secondMomentError(index int) float64 {
	if a.robust == nil {
		// Under a normal response the fixed effects' scores hardly move a variance, and are many.
		first := 0
		if isLinearNormal(a.normal.solution) {
			first = len(a.fixed.Estimates)
		}
		robust := *a.normal.all
		robust.scores = groupScores(a.normal.surface, first)
		a.robust = &robust
	}
	se := max(a.normal.standardError(index), a.normal.standardErrorBy(a.robust, index))
	if math.IsNaN(se) {
		return 0
	}
	return se
}

// anchorVariance applies the rule to a variance on the log scale. That scale fails near
// zero: there the interval starts at zero, and reaches at least the normal model's limit.
func (a *anchor) anchorVariance(ctx context.Context, value float64, index int, z float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	theirs, se := a.normal.estimates[index].Estimate, a.secondMomentError(index)
	determined := se > 0 && se < theirs
	if determined && value > 0 {
		logError := math.Hypot(se/theirs, math.Log(value/theirs))
		lower, upper := logLimits(value, z*logError)
		return margin{se: value * logError, lower: lower, upper: upper}
	}
	var limit float64
	if determined {
		_, limit = logLimits(theirs, z*se/theirs)
	} else {
		limit = a.profileLimit(ctx, index, z)
	}
	if value == 0 {
		return margin{se: math.NaN(), lower: 0, upper: limit}
	}
	se = math.Hypot(se, value-theirs)
	return margin{se: se, lower: 0, upper: max(limit, value+z*se)}
}

func (a *anchor) profileLimit(ctx context.Context, index int, z float64) float64 {
	key := profileKey{index, z}
	limit, found := a.profiles[key]
	if !found {
		limit = a.normal.profileLimit(ctx, index, z)
	}
	if ctx.Err() == nil {
		a.profiles[key] = limit
	}
	return limit
}

// anchorCovariance applies the rule to the covariance of two random terms.
func (a *anchor) anchorCovariance(value float64, index int, z float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	se := a.secondMomentError(index)
	if se == 0 {
		return noMargin
	}
	return symmetricMargin(value, math.Hypot(se, value-a.normal.estimates[index].Estimate), z)
}

// anchorShape applies the rule to any other parameter of the response, on the scale of the
// normal model's path. It gives no margin where that model has none, or never takes the value.
func (a *anchor) anchorShape(value float64, index int, z float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	se := a.normal.standardError(index)
	if math.IsNaN(se) {
		return noMargin
	}
	path := a.normal.pathOf(index, se)
	place := path.locate(value)
	if math.IsNaN(place) {
		return noMargin
	}
	reach := z * math.Hypot(1, place)
	lower, upper := path.limits(place-reach, place+reach)
	return margin{se: math.Hypot(se, value-a.normal.estimates[index].Estimate), lower: lower, upper: upper}
}

// skewedTerms returns what [findSkew] finds in the normal model.
func (a *anchor) skewedTerms() []skewedTerm {
	a.lock.Lock()
	defer a.lock.Unlock()
	if a.skewed == nil && a.normal != nil {
		a.skewed = append([]skewedTerm{}, findSkew(a.normal)...)
	}
	return a.skewed
}
