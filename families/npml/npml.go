// Package npml is the nonparametric maximum likelihood family of free point masses.
// It imports only core and families/orbit.
package npml

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/orbit"
)

// New returns the family "npml" (Laird, 1978; Aitkin, 1999):
//
//	f(b) = Σ_i π_i δ(b − λ_i),   Σ_i π_i λ_i = 0.
//
// The masses' mean goes into β, so every random term must be a fixed term too.
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{Name: "npml", Summary: "free point masses", Masses: true}
}

func (family) Bind(shape core.Shape) (core.Law, error) { return orbit.New(shape) }
