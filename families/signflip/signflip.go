// Package signflip is the family of point masses that are symmetric in each
// coordinate apart. It imports only core, core/numeric and families/orbit.
package signflip

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/orbit"
)

// New returns the family "signflip". Each mass is spread over its 2^q changes of sign,
//
//	f(b) = Σ_i π_i/2^q Σ_s δ(b − diag(s) λ_i),   s ∈ {−1, 1}^q,
//
// so the effects are uncorrelated. The signs are those of the user's own random
// terms: centring a covariate gives another model.
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name:    "signflip",
		Summary: "point masses symmetric in each random term apart",
		Masses:  true,
		Options: []core.Option{orbit.ZeroOption()},
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	q := len(shape.Terms)
	flips := make([][]float64, q)
	for i := range flips {
		flips[i] = numeric.Identity(q)
		flips[i][i*q+i] = -1
	}
	return orbit.New(shape, flips...)
}
