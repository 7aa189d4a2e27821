package optimizers

import (
	"cmp"
	"math"
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

func sameOptions(a, b core.Options) bool { return len(a)+len(b) == 0 || reflect.DeepEqual(a, b) }

func sameFamily(a, b core.Model) bool {
	return a.Family.Info().Name == b.Family.Info().Name && sameOptions(a.FamilyOptions, b.FamilyOptions)
}

func sameResponse(a, b core.Model) bool {
	return a.Response.Info().Name == b.Response.Info().Name && sameOptions(a.ResponseOptions, b.ResponseOptions)
}

func sameModel(a, b core.Model) bool {
	return sameFamily(a, b) && sameResponse(a, b) && a.REML == b.REML && a.FirstLeads == b.FirstLeads && a.Structure == b.Structure && (a.Masses == b.Masses || !a.Family.Info().Masses)
}

// maximised is the log-likelihood less any penalty.
func (s *Solution) maximised() float64 { return s.LogLik - s.Penalty }

// below says whether another fit is higher by more than rounding.
func (s *Solution) below(other *Solution) bool {
	return other.maximised() > s.maximised()+max(1e-11*(1+math.Abs(s.LogLik)), 32*s.optimum.Noise)
}

// above returns the higher fits that s's model may contain.
func (s *Solution) above(others []*Solution) []*Solution {
	return where(others, func(other *Solution) bool {
		return s.below(other) && (!sameFamily(s.Model, other.Model) || other.Masses <= s.Model.Masses)
	})
}

// nextLarger returns the fit of a model's family and response with the fewest masses beyond its own.
func nextLarger(model core.Model, others []*Solution) (next *Solution) {
	for _, other := range others {
		if sameFamily(model, other.Model) && sameResponse(model, other.Model) && model.Structure == other.Model.Structure && other.Masses > model.Masses &&
			(next == nil || other.Masses < next.Masses) {
			next = other
		}
	}
	return next
}

// starts turns the highest of other fits into starts for this model, where it can.
func (b *binding) starts(others []*Solution) (starts []working.Point) {
	most := 1
	switch {
	case b.model.Traits.Gaussian:
		others = where(others, func(other *Solution) bool { return sameFamily(b.model.Model, other.Model) })
	case b.model.Traits.Points == 0:
		most = 3
	}
	others = slices.Clone(others)
	slices.SortStableFunc(others, func(x, y *Solution) int { return cmp.Compare(y.LogLik, x.LogLik) })
	contained, next := 0, nextLarger(b.model.Model, others)
	for _, other := range others {
		start, ok := b.start(other)
		if larger := start.Masses > b.model.Masses; ok && !larger {
			starts, contained = append(starts, start), contained+1
		} else if ok && next != nil && other.Masses == next.Masses {
			starts = append(starts, start)
		}
		if contained == most {
			break
		}
	}
	return starts
}

// start expresses another fit as parameters of this model.
func (b *binding) start(other *Solution) (start working.Point, ok bool) {
	m, p := b.model, other.Parameters
	if !slices.Equal(m.Data.Fixed, other.Data().Fixed) || !slices.Equal(m.Data.Random, other.Data().Random) {
		return start, false
	}
	masses := m.Masses
	own := sameFamily(m.Model, other.Model) && (m.Traits.Movable || other.Masses == m.Masses)
	if own {
		masses = other.Masses
	}
	law, err := m.NewLaw(masses)
	if err != nil {
		return start, false
	}
	theta, phi := law.Traits().NewTheta(), make([]float64, m.Distribution.Traits().Parameters)
	if own {
		ok = law.Restore(p.Family, theta) == nil
	} else {
		ok = law.Embed(other.fitted(), theta)
	}
	if !ok || !b.embedResponse(other, phi) {
		return start, false
	}
	p.Structure, ok = within.Embed(m.Structure, other.Model.Structure, p.Structure, m.Data.Columns)
	start, err = m.PointWith(masses, theta, phi, p)
	start.Origin = other.optimum.Likelihood
	return start, ok && err == nil
}

// embedResponse writes the phi that equals another fit's response, if there is one.
func (b *binding) embedResponse(other *Solution, phi []float64) bool {
	if sameResponse(b.model.Model, other.Model) {
		return b.model.Categories == other.Model.Categories && b.model.Distribution.Restore(other.Parameters.Response, phi) == nil
	}
	return b.model.Distribution.Embed(other.Model.Response.Info().Name, other.ResponseTraits().Names, other.Parameters.Response, phi)
}

func (s *Solution) fitted() *core.Fitted {
	return &core.Fitted{
		Family: s.Model.Family.Info().Name, Options: s.Model.FamilyOptions,
		Names: s.traits.Names, Values: s.Parameters.Family, Covariance: s.Parameters.Covariance,
		At: s.At, Weights: s.Weights,
	}
}
