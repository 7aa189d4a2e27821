// Package skewt is the family of skew-t random effects with mean zero. Each group has
// one latent scale u ~ Gamma(ν/2, rate ν/2), which its effects and its errors share:
//
//	b = (Δ|T| + N(0, D))/√u − cΔ,   errors ~ N(0, σ²/u),
//
// where T is standard normal, D may be singular and c = √(ν/π)·Γ((ν−1)/2)/Γ(ν/2).
// With the option "shared: false", or under a response other than the normal, only the effects
// have the scale.
//
// The package imports only core and the helpers that families share.
package skewt

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/skew"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// leastDF keeps ν clear of 1, where the mean ceases to exist and c is infinite.
const leastDF = 1.001

// New returns the family "skewt".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name:    "skewt",
		Summary: "skew-t effects with mean zero; normal errors share their scale, and so are t",
		Options: []core.Option{{
			Name: "df", Type: "number", Example: 4,
			Summary: "degrees of freedom, at least 1.001; estimated if left out",
		}, {
			Name: "shared", Type: "boolean", Example: false,
			Summary: "false leaves the errors normal, so that only the effects are skew-t",
		}},
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	df, err := tails.NewDF(shape.Options, leastDF)
	if err != nil {
		return nil, err
	}
	contains := []core.Nested{{Family: "t", Options: shape.Options}}
	if df.Fixed == 0 {
		contains = append(contains, core.Nested{Family: "skewnormal"})
	}
	law, err := skew.New(shape, &df, contains...)
	if err != nil {
		return nil, err
	}
	shared, err := tails.IsShared(shape.Options)
	if err != nil || shared {
		return law, err
	}
	return core.EffectsAlone(law), nil
}
