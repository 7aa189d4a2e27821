package optimizers

import (
	"cmp"
	"math"
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

func sameOptions(a, b core.Options) bool { return len(a)+len(b) == 0 || reflect.DeepEqual(a, b) }

func sameFamily(a, b core.Model) bool {
	return a.Family.Info().Name == b.Family.Info().Name && sameOptions(a.FamilyOptions, b.FamilyOptions)
}

func sameResponse(a, b core.Model) bool {
	return a.Response.Info().Name == b.Response.Info().Name && sameOptions(a.ResponseOptions, b.ResponseOptions)
}

func sameModel(a, b core.Model) bool {
	return sameFamily(a, b) && sameResponse(a, b) && a.REML == b.REML && a.Structure == b.Structure && (a.Masses == b.Masses || !a.Family.Info().Masses)
}

// maximised is the log-likelihood less any penalty.
func (s *Solution) maximised() float64 { return s.LogLik - s.Penalty }

// below says whether another fit is higher by more than rounding.
func (s *Solution) below(other *Solution) bool {
	return other.maximised() > s.maximised()+max(1e-11*(1+math.Abs(s.LogLik)), 32*s.noise)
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
func (e *ecmEngine) starts(others []*Solution) (starts []search.Start) {
	most := 1
	switch {
	case e.working.Traits.Gaussian:
		others = where(others, func(other *Solution) bool { return sameFamily(e.model, other.Model) })
	case e.working.Traits.Points == 0:
		most = 3
	}
	others = slices.Clone(others)
	slices.SortStableFunc(others, func(x, y *Solution) int { return cmp.Compare(y.LogLik, x.LogLik) })
	contained, next := 0, nextLarger(e.model, others)
	for _, other := range others {
		start, ok := e.start(other)
		if larger := start.Masses > e.model.Masses; ok && !larger {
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
func (e *ecmEngine) start(other *Solution) (start search.Start, ok bool) {
	data, theirs := e.problem.data, other.binding.problem.data
	if !slices.Equal(data.Fixed, theirs.Fixed) || !slices.Equal(data.Random, theirs.Random) {
		return start, false
	}
	start.Masses = e.model.Masses
	own := sameFamily(e.model, other.Model) && (e.working.Traits.Movable || other.Masses == e.model.Masses)
	if own {
		start.Masses = other.Masses
	}
	law, err := e.working.NewLaw(start.Masses)
	if err != nil {
		return start, false
	}
	start.State = e.newState(law)
	if own {
		ok = law.Restore(other.Parameters.Family, start.Theta) == nil
	} else {
		ok = law.Embed(other.fitted(), start.Theta)
	}
	ok = ok && e.embedResponse(other, start.Phi)
	e.frame.Rescale(start.Phi, -1)
	embedded, contained := e.embedErrors(other)
	ok = ok && contained && e.workingErrors(embedded, &start.State) == nil
	err = e.frame.WorkingFixed(start.Beta, other.Parameters.Fixed)
	return start, ok && err == nil
}

// embedResponse writes the phi that equals another fit's response, if there is one.
func (b *binding) embedResponse(other *Solution, phi []float64) bool {
	if sameResponse(b.model, other.Model) {
		return b.model.Categories == other.Model.Categories && b.response.Restore(other.Parameters.Response, phi) == nil
	}
	return b.response.Embed(other.Model.Response.Info().Name, other.ResponseTraits().Names, other.Parameters.Response, phi)
}

func (e *ecmEngine) newState(law core.Law) core.State {
	return core.State{
		Beta:  make([]float64, len(e.problem.data.Fixed)),
		Phi:   make([]float64, e.response.Traits().Parameters),
		Theta: law.Traits().NewTheta(),
	}
}

func (s *Solution) fitted() *core.Fitted {
	return &core.Fitted{
		Family: s.Model.Family.Info().Name, Options: s.Model.FamilyOptions,
		Names: s.traits.Names, Values: s.Parameters.Family, Covariance: s.Parameters.Covariance,
		At: s.At, Weights: s.Weights,
	}
}
