// Package skewnormal is the family of skew-normal random effects with mean zero,
//
//	b = Δ(|T| − √(2/π)) + N(0, D),
//
// where T is standard normal and D may be singular.
//
// The package imports only core and the helpers that families share.
package skewnormal

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/skew"
)

// New returns the family "skewnormal".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{Name: "skewnormal", Summary: "skew-normal random effects with mean zero"}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	return skew.New(shape, nil, core.Nested{Family: "normal"})
}
