package uncertainty

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/meta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/strata"
)

// knappHartung gives the fixed effects of normal effects with known variances the tests of
// Knapp and Hartung (2003): by the t law, with the covariance multiplied by
//
//	s² = r′V⁻¹r / (n − p),   r = y − Xβ.
//
// An s² below one is taken as one, so that studies which agree by chance narrow nothing.
func knappHartung(e *delta.Expansion) (*FixedEffects, error) {
	s, f := e.Solution, fixedEffects(e)
	data := s.Data()
	squares, err := meta.WeightedSquares(s)
	if err != nil {
		return nil, err
	}
	floats.Scale(max(squares/float64(max(len(data.Y)-len(data.Fixed), 1)), 1), f.Covariance)
	f.df = strata.NewContainment(data).DF
	return f, nil
}

// metaAnalytic gives other errors than Knapp and Hartung's their tests. The observed ones have
// the textbook's, by the normal law.
func metaAnalytic(e *delta.Expansion, f *FixedEffects) *FixedEffects {
	if e.Kind != delta.ByHessian {
		f.df = strata.NewContainment(e.Solution.Data()).DF
	}
	return f
}

// describeStudies adds what a meta-analysis reports. It does nothing unless the variances are known.
func (u *Analysis) describeStudies(ctx context.Context, fit *core.Fit, level float64) (err error) {
	if !u.solution.Model.Structure.Known() {
		return nil
	}
	if err := u.addHeterogeneity(ctx, fit, level); err != nil || u.solution.Traits().IsEmpty() {
		return err
	}
	study, err := meta.PredictStudy(u.solution, u.fixed.Estimates, u.fixed.Covariance, level)
	fit.NewStudy = study
	if err != nil || study == nil || u.kind != Anchored || u.anchor.normal == nil {
		return err
	}
	lower, upper, err := u.anchor.predictStudy(ctx, level)
	if numeric.Finite(lower, upper) {
		study.Lower, study.Upper, study.Integrated = min(study.Lower, lower), max(study.Upper, upper), true
	}
	return err
}

// predictStudy returns the normal model's limits for a new study, which those of any family must
// reach. They allow for the uncertainty of τ², and are never inside those that take it as known.
func (a *anchor) predictStudy(ctx context.Context, level float64) (lower, upper float64, err error) {
	a.lock.Lock()
	defer a.lock.Unlock()
	restricted, s := a.normal, a.normal.Solution
	if !s.Model.REML && restrictionMatters(s.Data()) {
		model := s.Model
		model.REML = true
		s, err = s.FitBeside(ctx, model)
		if err == nil {
			restricted, err = delta.New(ctx, s, delta.ByHessian)
		}
	}
	if err != nil {
		return math.NaN(), math.NaN(), err
	}
	lower, upper = meta.IntegrateStudy(ctx, restricted, level)
	plain, err := meta.PredictStudy(a.normal.Solution, a.fixed.Estimates, a.fixed.Covariance, level)
	if plain != nil {
		lower, upper = min(lower, plain.Lower), max(upper, plain.Upper)
	}
	return lower, upper, err
}

// addHeterogeneity gives a fit with known variances Cochran's test, and its variances the
// intervals of a meta-analysis: from Q where τ² is one number, and else from the profile
// likelihood. Each holds its estimate, and those of another family reach as far as the normal model's.
func (u *Analysis) addHeterogeneity(ctx context.Context, fit *core.Fit, level float64) error {
	rows, err := meta.NewStudies(u.solution)
	if err != nil {
		return err
	}
	if rows != nil {
		fit.Heterogeneity = rows.Test()
	}
	var lower, upper float64
	if rows.AreSimple() {
		lower, upper = rows.Limits(level)
		fit.Heterogeneity.Lower, fit.Heterogeneity.Upper = result.Finite(lower), result.Finite(upper)
	}
	normal, isOwn := u.own, u.solution.Traits().Gaussian
	if u.kind == Anchored {
		u.anchor.lock.Lock()
		defer u.anchor.lock.Unlock()
		normal = u.anchor.normal
	}
	if normal == nil || u.kind != Anchored && (u.kind != Observed || !isOwn) {
		return nil
	}
	z := significance.Critical(level, math.Inf(1))
	for index, isVariance := range normal.Layout.Variances(u.solution.ResponseTraits()) {
		if !isVariance || !numeric.Finite(fit.Estimates[index].Estimate) {
			continue
		}
		if !rows.AreSimple() {
			lower, upper = normal.ProfileLimit(ctx, index, -z), normal.ProfileLimit(ctx, index, z)
		}
		e := &fit.Estimates[index]
		reached := []float64{lower, upper, e.Estimate}
		if !isOwn && e.Lower != nil && e.Upper != nil {
			reached = append(reached, *e.Lower, *e.Upper)
		}
		if numeric.Finite(reached...) {
			e.Lower, e.Upper = new(slices.Min(reached)), new(slices.Max(reached))
		}
	}
	return nil
}
