package inference

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers"
)

// studies are the rows of a fit with known variances and independent errors.
type studies struct {
	data *core.Data
	// residuals are those of the fit, which differ from y by no more than the fixed effects can.
	residuals, precisions []float64
}

// newStudies returns nil where the errors are correlated, or the fixed effects fit every row.
func newStudies(s *optimizers.Solution) (*studies, error) {
	data := s.Data()
	if s.Model.Structure.Correlation.Name != "" || len(data.Y) <= len(data.Fixed) {
		return nil, nil
	}
	precisions, err := within.Precisions(s.Model.Structure, nil, data)
	return &studies{data: data, residuals: fixedResiduals(s), precisions: precisions}, err
}

func (s *studies) df() int { return len(s.data.Y) - len(s.data.Fixed) }

// areSimple says that each study is one row with one effect, so that τ² is one number.
func (s *studies) areSimple() bool {
	return s != nil && len(s.data.Groups) == len(s.data.Y) && len(s.data.Random) == 1 && len(s.data.Further) == 0
}

// q returns the residual squares of weighted least squares, where τ² adds to each row's
// variance. At the true τ² they are χ². Unless the studies are simple, τ² must be zero.
func (s *studies) q(tau2 float64) float64 {
	p := len(s.data.Fixed)
	gram, products, squares := make([]float64, p*p), make([]float64, p), 0.0
	for i, residual := range s.residuals {
		x, z := numeric.Row(s.data.X, i, p), s.data.Z[i*len(s.data.Random)]
		weight := 1 / (1/s.precisions[i] + z*z*tau2)
		numeric.AddOuter(gram, weight, x, x)
		numeric.AddScaled(products, weight*residual, x)
		squares += weight * residual * residual
	}
	numeric.CholeskyAbove(gram, p, 0, 0)
	numeric.SolveLower(gram, products)
	return max(squares-numeric.Dot(products, products), 0)
}

// test is that of Cochran (1954), of a τ² of zero.
func (s *studies) test() *core.Heterogeneity {
	q := s.q(0)
	return &core.Heterogeneity{Q: q, DF: s.df(), PValue: significance.ChiSquaredTail(q, float64(s.df()))}
}

// limits returns the values of τ² whose q lies in neither tail of its law: the Q-profile
// interval (Viechtbauer, 2007). Both are zero if even zero leaves q in the lower tail.
func (s *studies) limits(level float64) (lower, upper float64) {
	tailAt := func(tau2 float64) float64 { return significance.ChiSquaredTail(s.q(tau2), float64(s.df())) }
	usual := typicalVariance(s.precisions, true) * float64(len(s.data.Z)) / numeric.Dot(s.data.Z, s.data.Z)
	limit := func(tail float64) float64 {
		if tailAt(0) >= tail {
			return 0
		}
		return math.Exp(quantile(func(log float64) float64 { return tailAt(math.Exp(log)) }, tail, math.Log(usual), 1))
	}
	return limit((1 - level) / 2), limit((1 + level) / 2)
}

// addHeterogeneity gives a fit with known variances Cochran's test, and its variances the
// intervals of a meta-analysis: from Q where τ² is one number, and else from the profile
// likelihood. Each holds its estimate, and those of another family reach as far as the normal model's.
func (u *uncertainty) addHeterogeneity(ctx context.Context, fit *core.Fit, level float64) error {
	rows, err := newStudies(u.solution)
	if err != nil {
		return err
	}
	if rows != nil {
		fit.Heterogeneity = rows.test()
	}
	var lower, upper float64
	if rows.areSimple() {
		lower, upper = rows.limits(level)
		fit.Heterogeneity.Lower, fit.Heterogeneity.Upper = finite(lower), finite(upper)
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
	for index, isVariance := range normal.terms.variances(u.solution.ResponseTraits()) {
		if !isVariance || !numeric.Finite(fit.Estimates[index].Estimate) {
			continue
		}
		if !rows.areSimple() {
			lower, upper = normal.profileLimit(ctx, index, -z), normal.profileLimit(ctx, index, z)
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
