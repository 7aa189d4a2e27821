package law

import (
	"maps"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Centred returns the law with its mean taken off.
func (s *Sampler) Centred() *Sampler { return s.less(s.Mean) }

// less returns the law of a draw less a vector.
func (s *Sampler) less(centre []float64) *Sampler {
	moved := *s
	moved.Mean = floats.SubTo(make([]float64, len(centre)), s.Mean, centre)
	moved.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		values, scales, err = s.Draw(source, m)
		for i := range values {
			values[i] -= centre[i%len(centre)]
		}
		return values, scales, err
	}
	return &moved
}

// Strata is a law of several parts, among which a group's covariates choose, or help chance to.
type Strata struct {
	Covariates []string
	// Weights, unless it is nil for equal ones, gives the parts' shares of the population.
	Laws    []*Sampler
	Weights []float64
	// Classes is set where the parts are latent classes.
	Classes *Classes
	choose  func(source *rand.Rand, covariates []float64) int
}

// BindEffects is [Law.Bind] for a scenario's effects, which are centred and may depend on
// the covariates. The sampler is then that of all groups together, and strata is not nil.
func (l Law) BindEffects(terms []string, covariates map[string]Law, registry *core.Registry) (all *Sampler, strata *Strata, err error) {
	switch {
	case l.Name == "by" && l.Per == "":
		strata, err = l.by(terms, covariates, registry)
	case l.Name == "classes" && l.Per == "":
		strata, err = l.classes(terms, covariates, registry)
	default:
		all, err = l.Bind(terms, registry)
		if err != nil {
			return nil, nil, err
		}
		return all.Centred(), nil, nil
	}
	if err == nil {
		all, err = mix(strata.Laws, strata.Weights)
	}
	return all, strata, strict.AtLine(l.line, err)
}

// by binds the law "by", each of whose parts is centred.
func (l Law) by(terms []string, covariates map[string]Law, registry *core.Registry) (*Strata, error) {
	covariate, found := covariates[l.Column]
	points := slices.Concat(covariate.At...)
	switch {
	case l.Column == "":
		return nil, core.Refuse(`the law by needs the key "covariate", as in {name: by, covariate: arm, of: [normal, exponential]}`)
	case !found:
		return nil, core.Refuse("there is no covariate %s: %s", strict.Quote(l.Column), core.Suggest(l.Column, slices.Sorted(maps.Keys(covariates))))
	case covariate.Name != "points" || len(slices.Compact(slices.Sorted(slices.Values(points)))) != len(points):
		return nil, core.Refuse("a law can differ only by a covariate of distinct points: write %s as {name: points, at: [0, 1], per: group}", strict.Quote(l.Column))
	case len(l.Of) != len(points):
		return nil, core.Refuse(`"of" must hold a law for each of the %d points of %s, in their order`, len(points), strict.Quote(l.Column))
	}
	parts, err := bindEach(l.Of, terms, registry)
	s := &Strata{Covariates: []string{l.Column}, Weights: covariate.Weights}
	for _, part := range parts {
		s.Laws = append(s.Laws, part.Centred())
	}
	s.choose = func(_ *rand.Rand, values []float64) int { return slices.Index(points, values[0]) }
	return s, err
}

func bindEach(laws []Law, terms []string, registry *core.Registry) (parts []*Sampler, err error) {
	for _, part := range laws {
		sampler, err := part.Bind(terms, registry)
		if err != nil {
			return nil, err
		}
		parts = append(parts, sampler)
	}
	return parts, nil
}

// Draw returns a draw for each group, given its values of the covariates, and the part that it is from.
func (s *Strata) Draw(source *rand.Rand, covariates [][]float64) (values, scales []float64, parts []int, err error) {
	for _, own := range covariates {
		parts = append(parts, s.choose(source, own))
	}
	values, scales, err = drawParts(source, s.Laws, parts)
	return values, scales, parts, err
}
