package uncertainty

import (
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

// FixedEffects holds the estimates of the fixed effects with all that a test or an
// interval of their linear functions needs. It is safe for concurrent use.
type FixedEffects struct {
	// Estimates follows [core.Data.Fixed].
	Estimates []float64
	// Covariance is p×p. The row and column of an estimate without a standard error are NaN.
	Covariance []float64
	// Errors is the kind of the covariance. It is never [Auto].
	Errors Kind

	// df gives a contrast's degrees of freedom. It is nil where tests are by the normal law.
	df func(contrast []float64) float64
	// joint serves [FixedEffects.Joint], and may be nil.
	joint func(contrasts [][]float64) (df, scale float64)
	// source serves [FixedEffects.Derive].
	source *Analysis
	// classes serves [FixedEffects.ByClass].
	classes *Classes
}

// FixedEffectsOf returns a solution's fixed effects, with the covariance of one kind.
// It refuses [NoErrors], and a family that cannot have that kind.
func FixedEffectsOf(ctx context.Context, s *optimizers.Solution, kind Kind) (*FixedEffects, error) {
	if kind == NoErrors {
		return nil, core.Refuse("se: none leaves the fixed effects without a covariance: use se: auto")
	}
	if s.Model.Classes != nil {
		classes, err := OfClasses(ctx, s, kind)
		if err != nil {
			return nil, err
		}
		return classes.Fixed(), nil
	}
	u, err := New(ctx, s, kind, nil)
	if err != nil {
		return nil, err
	}
	if u.fixed == nil {
		return nil, core.Refuse("family %s gives no unconstrained coordinates, so it has no %s errors: use se: auto", s.Model.Family.Info().Name, u.kind)
	}
	u.fixed.source = u
	return u.fixed, nil
}

// Determines says whether the fit determines a linear function of the fixed effects. It does
// not where that involves the mean of a law with a mass at infinity.
func (f *FixedEffects) Determines(contrast []float64) bool {
	return f.source == nil || !slices.ContainsFunc(result.Undetermined(f.source.solution), func(i int) bool { return contrast[i] != 0 })
}

// DF returns the degrees of freedom of a contrast's t statistic. Under a normal response they
// are Satterthwaite's or Kenward and Roger's, from the model with normal effects. Under another, anchored errors have
// those of the groups that the contrast compares. +Inf stands for the normal law.
func (f *FixedEffects) DF(contrast []float64) float64 {
	if f.df == nil {
		return math.Inf(1)
	}
	return f.df(contrast)
}

// standardError returns that of one fixed effect.
func (f *FixedEffects) standardError(i int) float64 {
	return math.Sqrt(f.Covariance[i*len(f.Estimates)+i])
}

// describe gives the fixed estimates their errors, intervals and tests. It returns the
// terms that have none.
func (f *FixedEffects) describe(estimates []core.Estimate, level float64) (missing []string) {
	for i := range f.Estimates {
		e := &estimates[i]
		se := f.standardError(i)
		if !(se > 0) || !numeric.Finite(se, e.Estimate) {
			missing = append(missing, result.NameOf(*e))
			continue
		}
		contrast := make([]float64, len(f.Estimates))
		contrast[i] = 1
		df := f.DF(contrast)
		test := significance.Wald(e.Estimate, se, df, level)
		e.SE, e.DF = &se, result.Finite(df)
		e.Lower, e.Upper = result.Finite(test.Lower), result.Finite(test.Upper)
		e.Statistic, e.PValue = result.Finite(test.Statistic), result.Finite(test.P)
	}
	return missing
}

// savedCovariance returns the covariance if JSON can hold it, and else nil. A further predictor often
// runs off where the mean's is sound, so its coefficients that have no error count as known.
func (f *FixedEffects) savedCovariance(data *core.Data) []float64 {
	p := len(f.Estimates)
	own := core.MeanColumns(p, data.Predictors)
	covariance := slices.Clone(f.Covariance)
	for i, value := range covariance {
		if max(i/p, i%p) >= own && math.IsNaN(value) {
			covariance[i] = 0
		}
	}
	if !numeric.Finite(covariance...) {
		return nil
	}
	return covariance
}

// fixedEffects gives the fixed effects their covariance, and no degrees of freedom yet.
func fixedEffects(e *delta.Expansion) *FixedEffects {
	p := len(e.Layout.Fixed)
	f := &FixedEffects{Estimates: e.Solution.Parameters.Fixed, Covariance: e.Fixed.Covariance(e.FixedGradients()), Errors: Kind(e.Kind)}
	for r := range p {
		if !math.IsNaN(e.StandardError(r)) {
			continue
		}
		for c := range p {
			f.Covariance[r*p+c] = math.NaN()
			f.Covariance[c*p+r] = math.NaN()
		}
	}
	return f
}
