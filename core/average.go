package core

import (
	"errors"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Average is the family that fits several others, and weighs their fits. Every fit is one or more
// weighted members: [Model.Members] lists them, and gives any other model as its own only one.
type Average struct {
	// Over lists the families to fit.
	Over []Choice
	// Fitted holds the members that have weight, once there is a fit. The family's law is the
	// mixture of theirs, and has no parameters of its own.
	Fitted []Member
}

// Choice is a family with its options, and its number of masses if it takes one.
type Choice struct {
	Family  Family
	Options Options
	Masses  int
}

// Under returns the model with another choice of its family.
func (m Model) Under(choice Choice) Model {
	m.Family, m.FamilyOptions, m.Masses = choice.Family, choice.Options, choice.Masses
	return m
}

// Member is a model at its parameters, with its weight in a fit.
type Member struct {
	Weight     float64
	Model      Model
	Parameters Parameters
}

// Info implements [Family].
func (*Average) Info() Info {
	return Info{Name: "average", Summary: "an average over several laws, each weighted by how well it fits", Options: []Option{{
		Name: "over", Type: "array", Example: []any{"normal", "skewnormal"},
		Summary: "the families to average; five smooth laws if left out",
	}}}
}

// Candidates returns the models that an average fits, and nil for any other family.
func (m Model) Candidates() (models []Model) {
	average, _ := m.Family.(*Average)
	if average == nil {
		return nil
	}
	for _, choice := range average.Over {
		models = append(models, m.Under(choice))
	}
	return models
}

// Members returns the weighted members of a fitted model, whose own parameters are p.
func (m Model) Members(p Parameters) []Member {
	if average, ok := m.Family.(*Average); ok {
		return average.Fitted
	}
	return []Member{{Weight: 1, Model: m, Parameters: p}}
}

// Parameters returns the weighted mean of the fitted members' parameters, apart from those of their laws.
func (a *Average) Parameters() Parameters {
	mean := func(part func(Parameters) []float64) []float64 {
		total := slices.Clone(part(a.Fitted[0].Parameters))
		clear(total)
		for _, member := range a.Fitted {
			numeric.AddScaled(total, member.Weight, part(member.Parameters))
		}
		return total
	}
	pooled := Parameters{
		Fixed:      mean(func(p Parameters) []float64 { return p.Fixed }),
		Response:   mean(func(p Parameters) []float64 { return p.Response }),
		Covariance: mean(func(p Parameters) []float64 { return p.Covariance }),
		Structure:  mean(func(p Parameters) []float64 { return p.Structure }),
	}
	for t := range a.Fitted[0].Parameters.Further {
		pooled.Further = append(pooled.Further, mean(func(p Parameters) []float64 { return p.Further[t] }))
	}
	return pooled
}

// Bind implements [Family]. The law has only Moments and Draw, and is in the user's units.
func (a *Average) Bind(shape Shape) (Law, error) {
	pooled := &pooledLaw{q: len(shape.Terms)}
	if a.Fitted == nil {
		for _, model := range (Model{Family: a}).Candidates() {
			if _, err := model.Law(shape.Terms, nil); err != nil {
				return nil, err
			}
		}
	}
	for _, member := range a.Fitted {
		law, err := member.Model.Law(shape.Terms, nil)
		if err != nil {
			return nil, err
		}
		theta := law.Traits().NewTheta()
		if err := law.Restore(member.Parameters.Family, theta); err != nil {
			return nil, err
		}
		pooled.laws = append(pooled.laws, law)
		pooled.thetas = append(pooled.thetas, theta)
		pooled.weights = append(pooled.weights, member.Weight)
	}
	return pooled, nil
}

// pooledLaw is the mixture of some fitted laws of the effects.
type pooledLaw struct {
	BaseLaw
	q       int
	laws    []Law
	thetas  [][]float64
	weights []float64
}

func (*pooledLaw) Traits() Traits                { return Traits{} }
func (*pooledLaw) Start(*Guess, []float64)       {}
func (*pooledLaw) Update([]float64, *Statistics) {}

func (l *pooledLaw) Moments(_, mean, covariance []float64) {
	clear(mean)
	clear(covariance)
	for k, law := range l.laws {
		own, spread := Moments(law, l.thetas[k], l.q)
		numeric.AddScaled(mean, l.weights[k], own)
		numeric.AddScaled(covariance, l.weights[k], spread)
		numeric.AddOuter(covariance, l.weights[k], own, own)
	}
	numeric.AddOuter(covariance, -1, mean, mean)
}

func (l *pooledLaw) Draw(_ []float64, seed uint64, effects, scales []float64) {
	source, drawnFrom := numeric.NewRand(seed), make([][]int, len(l.laws))
	for j := range scales {
		k := numeric.Pick(source, l.weights)
		drawnFrom[k] = append(drawnFrom[k], j)
	}
	for k, groups := range drawnFrom {
		if groups == nil {
			continue
		}
		own, _ := Draw(l.laws[k], l.thetas[k], l.q, len(groups), numeric.Seed(seed, k))
		for i, j := range groups {
			copy(numeric.Row(effects, j, l.q), numeric.Row(own, i, l.q))
		}
	}
}

func (l *pooledLaw) Err() (err error) {
	for _, law := range l.laws {
		err = errors.Join(err, law.Err())
	}
	return err
}

// MemberFit is one of the fits of an average. It has no standard errors, and its group effects
// take its parameters as known.
type MemberFit struct {
	Fit
	Weight float64 `json:"weight"`
	// LeftOut says why the member has no weight, whatever its likelihood.
	LeftOut string `json:"left_out,omitempty"`
}

// Weighted returns the fits that [Model.Members] lists: an average's that have weight, or else the fit itself.
func (f *Fit) Weighted() (fits []*Fit) {
	if f == nil || f.Members == nil {
		return []*Fit{f}
	}
	for k := range f.Members {
		if f.Members[k].Weight > 0 {
			fits = append(fits, &f.Members[k].Fit)
		}
	}
	return fits
}

// OneLaw is the check that one law of the effects holds at every value of the terms between groups.
type OneLaw struct {
	// Terms lists the fixed terms that were checked.
	Terms []string `json:"terms"`
	// PValue allows for the number of comparisons. It is that of Term, with which the effects of
	// Random differ most clearly in their Aspect: "centre" or "spread".
	PValue float64 `json:"p_value"`
	Term   string  `json:"term"`
	Random string  `json:"random_term"`
	Aspect string  `json:"aspect"`
}
