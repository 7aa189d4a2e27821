// Package msnpml is the marginally symmetric nonparametric family of Nguyen and
// McLachlan (2016). It imports only core and families/orbit.
package msnpml

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/orbit"
)

// New returns the family "msnpml": g pairs of point masses that mirror each other,
//
//	f(b) = Σ_i π_i/2 · [δ(b − λ_i) + δ(b + λ_i)].                    (5)
//
// Its mean is zero whatever the λ_i, and its covariance is Σ_i π_i λ_i λ_i′ (16).
// Numbers are the paper's equations. With τ_(±i)j the posterior probability that
// group j sits at ±λ_i (8, 9), and r_j = y_j − X_jβ, a cycle sets
//
//	λ_i = [Σ_j (τ_(+i)j + τ_(−i)j) Z_j′Z_j]⁻¹ Σ_j (τ_(+i)j − τ_(−i)j) Z_j′r_j,  (11)
//	π_i = Σ_j (τ_(+i)j + τ_(−i)j) / n.                               (12)
//
// The paper prints (11) without the τ in the matrix, and in that form it lowers the
// likelihood. As they stand here, both are package orbit's update for the maps I and −I.
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name:    "msnpml",
		Summary: "point masses in mirrored pairs (Nguyen and McLachlan, 2016)",
		Masses:  true,
		Options: []core.Option{orbit.ZeroOption()},
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	q := len(shape.Terms)
	mirror := make([]float64, q*q)
	for i := range q {
		mirror[i*q+i] = -1
	}
	return orbit.New(shape, mirror)
}
