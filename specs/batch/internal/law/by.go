package law

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Centred returns the law with its mean taken off.
func (s *Sampler) Centred() *Sampler {
	centred := *s
	centred.Mean = make([]float64, len(s.Mean))
	centred.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		values, scales, err = s.Draw(source, m)
		for i := range values {
			values[i] -= s.Mean[i%len(s.Mean)]
		}
		return values, scales, err
	}
	return &centred
}

// Strata is a law that differs by a covariate.
type Strata struct {
	Covariate string
	// Laws holds a centred law for each of the covariate's Values.
	Values []float64
	Laws   []*Sampler
}

// BindEffects is [Law.Bind] for a scenario's effects, which are centred and may differ by one of
// the covariates. The sampler is then that of all groups together, and strata is not nil.
func (l Law) BindEffects(terms []string, covariates map[string]Law, registry *core.Registry) (all *Sampler, strata *Strata, err error) {
	if l.Name != "by" {
		all, err = l.Bind(terms, registry)
		if err != nil {
			return nil, nil, err
		}
		return all.Centred(), nil, nil
	}
	strata, err = l.strata(terms, covariates, registry)
	if err == nil {
		all, err = mix(strata.Laws, covariates[l.Column].Weights)
	}
	return all, strata, strict.AtLine(l.line, err)
}

func (l Law) strata(terms []string, covariates map[string]Law, registry *core.Registry) (*Strata, error) {
	covariate, found := covariates[l.Column]
	s := &Strata{Covariate: l.Column, Values: slices.Concat(covariate.At...)}
	switch {
	case l.Per != "":
		return nil, errMisplaced
	case l.Column == "":
		return nil, core.Refuse(`the law by needs the key "covariate", as in {name: by, covariate: arm, of: [normal, exponential]}`)
	case !found:
		return nil, core.Refuse("there is no covariate %s: %s", strict.Quote(l.Column), core.Suggest(l.Column, slices.Sorted(maps.Keys(covariates))))
	case covariate.Name != "points" || len(slices.Compact(slices.Sorted(slices.Values(s.Values)))) != len(s.Values):
		return nil, core.Refuse("a law can differ only by a covariate of distinct points: write %s as {name: points, at: [0, 1], per: group}", strict.Quote(l.Column))
	case len(l.Of) != len(s.Values):
		return nil, core.Refuse(`"of" must hold a law for each of the %d points of %s, in their order`, len(s.Values), strict.Quote(l.Column))
	}
	for _, part := range l.Of {
		sampler, err := part.Bind(terms, registry)
		if err != nil {
			return nil, err
		}
		s.Laws = append(s.Laws, sampler.Centred())
	}
	return s, nil
}

// Draw returns a draw for each value of the covariate.
func (s *Strata) Draw(source *rand.Rand, covariate []float64) (values, scales []float64, err error) {
	parts := make([]int, len(covariate))
	for j, value := range covariate {
		parts[j] = slices.Index(s.Values, value)
	}
	return drawParts(source, s.Laws, parts)
}
