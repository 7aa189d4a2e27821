package law

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Classes is a mixture whose parts are latent classes. Their means are measured from that of all groups.
type Classes struct {
	Laws []*Sampler
	// Shares are those of the population, and ErrorScales multiply each class's errors.
	Shares, ErrorScales []float64
	// LogOdds holds, for the intercept and for each covariate of membership, a coefficient of each class.
	LogOdds map[string][]float64
}

const intercept = "(Intercept)"

// classes binds the law "classes".
func (l Law) classes(terms []string, covariates map[string]Law, registry *core.Registry) (*Strata, error) {
	count := len(l.Of)
	if count < 2 {
		return nil, core.Refuse(`classes need a list of two or more laws under "of", whose means set them apart`)
	}
	c := &Classes{ErrorScales: l.ErrorScales, LogOdds: map[string][]float64{intercept: make([]float64, count)}}
	if c.ErrorScales == nil {
		c.ErrorScales = slices.Repeat([]float64{1}, count)
	}
	if len(c.ErrorScales) != count || l.Weights != nil && (len(l.Weights) != count || slices.Min(l.Weights) <= 0) {
		return nil, core.Refuse("weights and error_scales must each be %d positive numbers", count)
	}
	for k, weight := range l.Weights {
		c.LogOdds[intercept][k] = math.Log(weight)
	}
	s := &Strata{Covariates: slices.Sorted(maps.Keys(l.Membership)), Classes: c}
	for _, name := range s.Covariates {
		if _, found := covariates[name]; !found || covariates[name].Name == "sequence" {
			return nil, core.Refuse(`membership needs covariates that are drawn for each group, and %s is none: "weights" stands for its intercept`, strict.Quote(name))
		}
		if len(l.Membership[name]) != count {
			return nil, core.Refuse("membership must give %s a coefficient for each of the %d classes", strict.Quote(name), count)
		}
		c.LogOdds[name] = l.Membership[name]
	}
	s.choose = func(source *rand.Rand, values []float64) int { return numeric.Pick(source, s.chances(values)) }
	if err := s.findShares(covariates, registry); err != nil {
		return nil, err
	}
	parts, err := bindEach(l.Of, terms, registry)
	if err != nil {
		return nil, err
	}
	centre := make([]float64, len(terms))
	for k, part := range parts {
		numeric.AddScaled(centre, c.Shares[k], part.Mean)
	}
	for _, part := range parts {
		c.Laws = append(c.Laws, part.less(centre))
	}
	s.Laws, s.Weights = c.Laws, c.Shares
	return s, nil
}

// chances returns those of the classes for a group with some values of the covariates.
func (s *Strata) chances(values []float64) []float64 {
	chances := slices.Clone(s.Classes.LogOdds[intercept])
	for i, name := range s.Covariates {
		numeric.AddScaled(chances, values[i], s.Classes.LogOdds[name])
	}
	numeric.Softmax(chances)
	return chances
}

// findShares averages the chances over draws of the covariates, which leaves an error below 0.001.
func (s *Strata) findShares(covariates map[string]Law, registry *core.Registry) error {
	groups, source := 1, numeric.NewRand(0)
	if s.Covariates != nil {
		groups = 1 << 18
	}
	var columns []float64
	for _, name := range s.Covariates {
		covariate, err := covariates[name].Covariate(name, registry)
		if err != nil {
			return err
		}
		column, err := covariate(source, 1, groups)
		if err != nil {
			return err
		}
		columns = append(columns, column...)
	}
	values := numeric.Transpose(columns, len(s.Covariates), groups)
	s.Classes.Shares = make([]float64, len(s.Classes.ErrorScales))
	for j := range groups {
		numeric.AddScaled(s.Classes.Shares, 1/float64(groups), s.chances(numeric.Row(values, j, len(s.Covariates))))
	}
	return nil
}
