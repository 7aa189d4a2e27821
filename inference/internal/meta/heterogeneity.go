// Package meta holds what only a meta-analysis reports: the heterogeneity of its studies, and
// the prediction of a new one.
package meta

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/internal/quantile"
	"github.com/ranef-project/ranef/optimizers"
)

// studies are the rows of a fit with known variances and independent errors.
type studies struct {
	data *core.Data
	// residuals are those of the fit, which differ from y by no more than the fixed effects can.
	residuals, precisions []float64
}

// NewStudies returns nil where the errors are correlated, or the fixed effects fit every row.
func NewStudies(s *optimizers.Solution) (*studies, error) {
	data := s.Data()
	if s.Model.Structure.Correlation.Name != "" || len(data.Y) <= len(data.Fixed) {
		return nil, nil
	}
	precisions, err := within.Precisions(s.Model.Structure, nil, data)
	return &studies{data: data, residuals: fixedResiduals(s), precisions: precisions}, err
}

func (s *studies) df() int { return len(s.data.Y) - len(s.data.Fixed) }

// AreSimple says that each study is one row with one effect, so that τ² is one number.
func (s *studies) AreSimple() bool {
	return s != nil && len(s.data.Groups) == len(s.data.Y) && len(s.data.Random) == 1 && len(s.data.Further) == 0
}

// q returns the residual squares of weighted least squares, where τ² adds to each row's
// variance. At the true τ² they are χ². Unless the studies are simple, τ² must be zero.
func (s *studies) q(tau2 float64) float64 {
	p := len(s.data.Fixed)
	gram, products, squares := make([]float64, p*p), make([]float64, p), 0.0
	for i, residual := range s.residuals {
		x, z := numeric.Row(s.data.X, i, p), numeric.Row(s.data.Z, i, len(s.data.Random))
		weight := 1 / (1/s.precisions[i] + numeric.Dot(z, z)*tau2)
		numeric.AddOuter(gram, weight, x, x)
		numeric.AddScaled(products, weight*residual, x)
		squares += weight * residual * residual
	}
	numeric.CholeskyAbove(gram, p, 0, 0)
	numeric.SolveLower(gram, products)
	return max(squares-numeric.Dot(products, products), 0)
}

// Test is that of Cochran (1954), of a τ² of zero.
func (s *studies) Test() *core.Heterogeneity {
	q := s.q(0)
	return &core.Heterogeneity{Q: q, DF: s.df(), PValue: significance.ChiSquaredTail(q, float64(s.df()))}
}

// Limits returns the values of τ² whose q lies in neither tail of its law: the Q-profile
// interval (Viechtbauer, 2007). Both are zero if even zero leaves q in the lower tail.
func (s *studies) Limits(level float64) (lower, upper float64) {
	tailAt := func(tau2 float64) float64 { return significance.ChiSquaredTail(s.q(tau2), float64(s.df())) }
	usual := TypicalVariance(s.precisions, true) * float64(len(s.data.Z)) / numeric.Dot(s.data.Z, s.data.Z)
	limit := func(tail float64) float64 {
		if tailAt(0) >= tail {
			return 0
		}
		return math.Exp(quantile.Of(func(log float64) float64 { return tailAt(math.Exp(log)) }, tail, math.Log(usual), 1))
	}
	return limit((1 - level) / 2), limit((1 + level) / 2)
}

// WeightedSquares returns r′V⁻¹r. With R for the errors' covariance and b for the effects'
// posterior means, V⁻¹r = R⁻¹(r − Zb).
func WeightedSquares(s *optimizers.Solution) (float64, error) {
	data, beta := s.Data(), s.Parameters.Fixed
	posteriors, err := s.Posteriors()
	if err != nil {
		return 0, err
	}
	errors, err := within.New(s.Model.Structure, s.Parameters.Structure, data)
	if err != nil {
		return 0, err
	}
	marginal, conditional, further := fixedResiduals(s), make([]float64, len(data.Y)), posteriors.FurtherMeans()
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			conditional[i] = data.Y[i] - data.LinearPredictor(i, beta, numeric.Row(posteriors.Mean, j, len(data.Random)), further...)
		}
	}
	errors.Whiten(marginal)
	errors.Whiten(conditional)
	return numeric.Dot(marginal, conditional), nil
}

// fixedResiduals returns y − Xβ, less any offset.
func fixedResiduals(s *optimizers.Solution) []float64 {
	data := s.Data()
	residuals := slices.Clone(data.Y)
	for i := range residuals {
		residuals[i] -= data.FixedPart(i, s.Parameters.Fixed)
	}
	return residuals
}

// TypicalVariance returns the mean variance of rows with those precisions w. For known
// variances it is that of Higgins and Thompson (2002), (k − 1)Σw / ((Σw)² − Σw²), with which
// the ICC of a plain meta-analysis is its I².
func TypicalVariance(precisions []float64, known bool) float64 {
	rows, total := float64(len(precisions)), floats.Sum(precisions)
	switch {
	case precisions == nil:
		return 1
	case known && rows > 1:
		return (rows - 1) * total / (total*total - floats.Dot(precisions, precisions))
	}
	return 1 / stat.HarmonicMean(precisions, nil)
}
