package uncertainty

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/strata"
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
// covers whenever |t₀| < 1.69, which is 90.8% of the time. A fit with normal effects is its own
// anchor, or has that by REML. An anchor is safe for concurrent use.
type anchor struct {
	// fixed is nil if neither estimator has a fit.
	fixed *FixedEffects
	// excess is what the fixed effects' covariance has gained over the normal model's own. It is
	// nil under a normal response.
	excess []float64
	// likeliest is the normal model by maximum likelihood. It is nil where that has no fit, and
	// in the anchor of a fit by REML.
	likeliest *optimizers.Solution

	// lock guards the rest.
	lock sync.Mutex
	// normal is the normal model that gives the errors: by REML where there is that.
	normal *delta.Expansion
	// robust is the sandwich of normal, once it has been needed.
	robust *delta.Precision
	// adjusted is the adjusted form of normal, once it has been needed.
	adjusted *adjusted.Fit
	// tails holds those behind normal's variances, once they have been needed.
	tails map[int]tails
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
	if likeliest == nil && restricted == nil {
		if s.ResponseTraits().Location {
			a.fixed, err = clusterRobust(ctx, s.Data())
		}
		return a, err
	}
	a.normal, err = delta.New(ctx, cmp.Or(restricted, likeliest), delta.ByHessian)
	if err != nil {
		return nil, err
	}
	if s.Model.Structure.Known() {
		a.fixed, err = knappHartung(a.normal)
		return a, err
	}
	a.fixed, err = normalFixedEffects(a.normal, ctx)
	if err != nil || delta.IsLinearNormal(a.normal.Solution) {
		return a, err
	}
	return a, a.widenFixed()
}

// widenFixed makes the errors hold in few groups and under overdispersion, where there is no REML.
func (a *anchor) widenFixed() error {
	s, p := a.normal.Solution, len(a.fixed.Estimates)
	d, err := dispersionOf(s)
	if err != nil || p == 0 {
		return err
	}
	split := strata.New(s.Data().Pairs(), a.fixed.Covariance)
	if d.suspected() {
		// Between groups, their variance has taken in the excess already.
		floats.Scale(max(d.ratio(), d.weighted), split.Rows().Covariance)
		split.Rows().DF = max(min(d.df, d.weightedDF), 1)
	}
	widened := split.Total()
	if d.suspected() {
		if robust, clusters := robustCovariance(a.normal); robust != nil {
			raiseTo(widened, robust, p)
			split.Rows().DF = min(split.Rows().DF, float64(clusters-1))
		}
	}
	a.excess = floats.SubTo(widened, widened, strata.WithoutNaN(a.fixed.Covariance))
	floats.Add(a.fixed.Covariance, a.excess)
	a.fixed.df = split.DF
	return a.normal.Surface.Err()
}

// isComplete says whether the normal model has a fit that gives every fixed effect an error.
func (a *anchor) isComplete() bool { return a.normal != nil && numeric.Finite(a.fixed.Covariance...) }

// normalFixedEffects is fixedEffects for normal effects, which have degrees of freedom of their own.
func normalFixedEffects(e *delta.Expansion, ctx context.Context) (*FixedEffects, error) {
	f := fixedEffects(e)
	if !delta.IsLinearNormal(e.Solution) {
		return f, nil
	}
	if e.Solution.Model.Structure.Known() {
		return metaAnalytic(e, f), nil
	}
	return f, f.addDF(ctx, e)
}

// beside returns the normal model as it is saved beside a fit, or nil if it has no fit.
func (a *anchor) beside(level float64) *core.NormalFit {
	if a.normal == nil {
		return nil
	}
	estimates := slices.Clone(a.normal.Estimates[:len(a.fixed.Estimates)])
	a.fixed.describe(estimates, level)
	return &core.NormalFit{
		Response: a.likeliest.Model.Response.Info().Name, LogLik: a.likeliest.LogLik, Parameters: a.likeliest.Free,
		AIC: criteria.Usual(a.likeliest)["aic"], Estimates: estimates,
	}
}

// anchorFixed returns a solution's fixed effects with their anchored covariance.
func (a *anchor) anchorFixed(s *optimizers.Solution) *FixedEffects {
	f := &FixedEffects{Estimates: s.Parameters.Fixed, Covariance: slices.Clone(a.fixed.Covariance), Errors: Anchored, df: a.fixed.df, joint: a.fixed.joint}
	d := slices.Clone(f.Estimates)
	numeric.AddScaled(d, -1, a.fixed.Estimates)
	numeric.AddOuter(f.Covariance, 1, d, d)
	return f
}

// counterpart returns the index of the normal model's estimate that means the same as a
// solution's estimate i, or −1. Masses, weights and a family's shapes have none.
func (a *anchor) counterpart(s *optimizers.Solution, estimates []core.Estimate, i int) int {
	effect := estimates[i].Effect
	sameResponse := s.Model.Response.Info().Name == a.normal.Solution.Model.Response.Info().Name
	// Under a shared scale, σ² is a scale and not the errors' variance.
	isScale := s.Traits().SharedScale && estimates[i].Term == "sigma2"
	if effect == core.FamilyEffect || effect == core.ResponseEffect && (!sameResponse || isScale) {
		return -1
	}
	ofEffect := func(e core.Estimate) bool { return e.Effect == effect }
	return slices.IndexFunc(a.normal.Estimates, ofEffect) + i - slices.IndexFunc(estimates, ofEffect)
}

// anchorShape applies the rule to any other parameter of the response, on the scale of the
// normal model's path. It gives no margin where that model has none, or never takes the value.
func (a *anchor) anchorShape(value float64, index int, z float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	se := a.normal.StandardError(index)
	if math.IsNaN(se) {
		return noMargin
	}
	path := a.normal.PathOf(index, se)
	place := path.Locate(value)
	if math.IsNaN(place) {
		return noMargin
	}
	reach := z * math.Hypot(1, place)
	lower, upper := path.Limits(place-reach, place+reach)
	return margin{se: math.Hypot(se, value-a.normal.Estimates[index].Estimate), lower: lower, upper: upper}
}

// thresholdReach returns the half-width, in the normal model's own errors, of the interval of a
// threshold. That holds the intercept, and so rests on as few groups.
func (a *anchor) thresholdReach(level float64) float64 {
	intercept := make([]float64, len(a.fixed.Estimates))
	intercept[0] = 1
	widening := a.fixed.standardError(0) / a.normal.StandardError(0)
	if math.IsNaN(widening) {
		widening = 1
	}
	return widening * significance.Critical(level, a.fixed.DF(intercept))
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
