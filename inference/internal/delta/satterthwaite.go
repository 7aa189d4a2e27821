package delta

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// satterthwaite gives degrees of freedom under normal effects and errors. A contrast c′β
// has the variance v(θ) = c′F(θ)⁻¹c, where F = X′V⁻¹X and θ holds the variance parameters.
// The χ² law with the mean and variance of its estimate has
//
//	df = 2v² / g′Ag,   g_k = ∂v/∂θ_k = −u′ (∂F/∂θ_k) u,   u = F⁻¹c,
//
// where A is the covariance of θ's estimate (Giesbrecht and Burns, 1985).
type satterthwaite struct {
	// gradients holds each fixed effect's gradient in the free coordinates.
	gradients  [][]float64
	all, fixed *Precision
	// derivatives holds the ∂F/∂θ_k.
	derivatives [][]float64
	// residual is the rows less the fixed effects, which serves where g′Ag is of no use.
	residual float64
}

func NewSatterthwaite(ctx context.Context, e *Expansion) (*satterthwaite, error) {
	p := len(e.Layout.Fixed)
	s := &satterthwaite{gradients: e.FixedGradients(), all: e.All, fixed: e.Fixed}
	s.residual = float64(max(len(e.Solution.Data().Y)-p, 1))
	s.derivatives = e.Surface.FixedInformationSlopes()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return s, e.Surface.Err()
}

func (s *satterthwaite) DF(contrast []float64) float64 {
	p := len(s.gradients)
	c := make([]float64, p)
	for i, weight := range contrast {
		if weight != 0 {
			numeric.AddScaled(c, weight, s.gradients[i])
		}
	}
	// The result does not depend on the contrast's length, whose fourth power could overflow.
	floats.Scale(1/floats.Norm(c, 2), c)
	u := s.fixed.solve(c)
	variance := numeric.Dot(u, c)
	g := make([]float64, s.all.Size)
	for k, derivative := range s.derivatives {
		g[p+k] = -symmetricForm(derivative, u)
	}
	df := 2 * variance * variance / numeric.Dot(g, s.all.solve(g))
	if !(df > 0) || !numeric.Finite(df) {
		return s.residual
	}
	return df
}

// symmetricForm returns u′Au from the lower triangle of A.
func symmetricForm(a, u []float64) (sum float64) {
	for r, v := range u {
		row := numeric.Row(a, r, len(u))
		sum += v * (2*vector.Dot(row[:r], u[:r]) + row[r]*v)
	}
	return sum
}
