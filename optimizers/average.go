package optimizers

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// An average fits each of its families, and with m groups weighs a fit of k parameters by
//
//	w ∝ exp(ℓ − (k/2)·log m).
//
// Its parameters are the weighted means, and its posteriors the mixtures. It has no likelihood of
// its own, and gives that of its heaviest member.

// Member is a solution with its weight in a fit.
type Member struct {
	*Solution
	Weight float64
	// LeftOut says why the member has no weight, whatever its likelihood.
	LeftOut string
}

// Members returns the members of an average that have weight, and any other solution as its own only one.
func (s *Solution) Members() []Member {
	if s.Averaged == nil {
		return []Member{{Solution: s, Weight: 1}}
	}
	return where(s.Averaged, func(m Member) bool { return m.Weight > 0 })
}

// withMembers replaces each average among some solutions by all its members.
func withMembers(solutions []*Solution) (all []*Solution) {
	for _, s := range solutions {
		if s.Averaged == nil {
			all = append(all, s)
		}
		for _, member := range s.Averaged {
			all = append(all, member.Solution)
		}
	}
	return all
}

const (
	// leastWeight is the weight below which a member changes no printed digit, and is given none.
	leastWeight = 1e-6
	// noticeableWeight is that from which a member's failure to converge is the average's.
	noticeableWeight = 0.01
)

// A smooth member has few optima, and starts from the members before it. So it gets a share of the
// search's effort: two or three fresh chains where cycles are cheap, and else one.
const (
	cheapEffort, dearEffort = 0.25, 0.05
	// cheapGroups is the most groups that a search in closed form takes whole.
	cheapGroups = 4000
)

// fitAverage fits the candidates of an average, each from those before it.
func (p *Problem) fitAverage(ctx context.Context, model core.Model, settings Settings, earlier []*Solution) (*Solution, error) {
	var members []Member
	var missing []string
	var firstFailure error
	known := slices.Clone(earlier)
	for _, candidate := range model.Candidates() {
		solution, err := p.fitMember(ctx, candidate, settings, known)
		if err != nil && ctx.Err() == nil && p.binds(candidate) {
			firstFailure = cmp.Or(firstFailure, err)
			missing = append(missing, fmt.Sprintf("The average lacks %s, which has no fit: %v.", candidate.Family.Info().Name, err))
			continue
		}
		if err != nil {
			return nil, err
		}
		members = append(members, Member{Solution: solution})
		if !slices.Contains(known, solution) {
			known = append(known, solution)
		}
	}
	if members == nil {
		return nil, firstFailure
	}
	if err := leaveOut(ctx, members); err != nil {
		return nil, err
	}
	weigh(members)
	average := pool(model, members)
	average.Warnings = append(average.Warnings, missing...)
	return average, nil
}

// binds says whether a model's law still answers. One that does not, as when its plugin has ended, stops
// the average. Any other failure is that of one fit to these data.
func (p *Problem) binds(model core.Model) bool {
	law, err := model.Law(p.data.Random, nil)
	return err == nil && law.Err() == nil
}

// fitMember fits one candidate, unless its fit with normal effects is known already.
func (p *Problem) fitMember(ctx context.Context, model core.Model, settings Settings, known []*Solution) (*Solution, error) {
	for _, s := range known {
		if s.binding.problem == p && s.traits.Gaussian && s.Status == core.Converged && sameModel(s.Model, model) {
			return s, nil
		}
	}
	law, err := model.With(p.data.Features).Law(p.data.Random, nil)
	if err != nil {
		return nil, err
	}
	if traits := law.Traits(); traits.Points > 0 || traits.Gaussian {
		return p.fit(ctx, model, settings, known, nesting{})
	}
	response, err := model.Distribution()
	if err != nil {
		return nil, err
	}
	effort := dearEffort
	if response.Traits().Gaussian && len(p.data.Groups) <= cheapGroups {
		effort = cheapEffort
	}
	settings = settings.WithDefaults()
	settings.Effort, settings.Brief, settings.uncontained = effort*settings.Effort, true, true
	return p.fit(ctx, model, settings, known, nesting{})
}

// Continue climbs on these data from a fit to a sample of them, or from a rough fit to them all, with
// no further search. Of an average it keeps the members that had weight, and those with normal effects.
func (p *Problem) Continue(ctx context.Context, s *Solution, settings Settings, earlier ...*Solution) (*Solution, error) {
	settings.onward, settings.uncontained = true, true
	if s.Averaged == nil {
		return p.Fit(ctx, s.Model, settings, append(slices.Clip(earlier), s)...)
	}
	model, kept := s.Model, new(core.Average)
	for _, member := range s.Averaged {
		if member.Weight > 0 || member.traits.Gaussian || s.binding.problem == p {
			kept.Over = append(kept.Over, core.Choice{Family: member.Model.Family, Options: member.Model.FamilyOptions, Masses: member.Model.Masses})
		}
	}
	model.Family = kept
	return p.Fit(ctx, model, settings, append(slices.Clip(earlier), s)...)
}

// weigh sets the weights of the members that are not left out.
func weigh(members []Member) {
	weights := make([]float64, len(members))
	for k, member := range members {
		weights[k] = member.LogLik - float64(member.Free)/2*math.Log(float64(len(member.Data().Groups)))
		if member.LeftOut != "" {
			weights[k] = math.Inf(-1)
		}
	}
	numeric.Softmax(weights)
	for k, weight := range weights {
		if weight < leastWeight || members[k].LeftOut != "" {
			weights[k] = 0
		}
	}
	numeric.Normalise(weights)
	for k, weight := range weights {
		members[k].Weight = weight
	}
}

// pool returns the average of some weighted members.
func pool(model core.Model, members []Member) *Solution {
	heaviest := slices.MaxFunc(members, func(a, b Member) int { return cmp.Compare(a.Weight, b.Weight) })
	s := &Solution{
		Model: heaviest.Model, Averaged: members, LogLik: heaviest.LogLik, Laplace: heaviest.Laplace, Free: heaviest.Free,
		Status: heaviest.Status, Iterations: heaviest.Iterations, Trace: heaviest.Trace, Method: heaviest.Method,
		binding: heaviest.binding, optimum: heaviest.optimum, traits: core.Traits{Parameters: heaviest.traits.Parameters},
	}
	family := *model.Family.(*core.Average)
	family.Fitted = nil
	for _, member := range s.Members() {
		family.Fitted = append(family.Fitted, core.Member{Weight: member.Weight, Model: member.InEffect(), Parameters: member.Parameters})
		s.Runaway = s.Runaway || member.Runaway
		if member.Status != "" && member.Status != core.Converged && member.Weight >= noticeableWeight {
			s.Status = member.Status
			s.Warnings = append(s.Warnings, fmt.Sprintf("The member %s did not converge (%s).", member.Model.Family.Info().Name, member.Status))
		}
	}
	// What every member warns of concerns the data. The rest stays with each.
	for _, warning := range heaviest.Warnings {
		if !slices.ContainsFunc(members, func(m Member) bool { return !slices.Contains(m.Warnings, warning) }) {
			s.Warnings = append(s.Warnings, warning)
		}
	}
	s.Model.Family, s.Model.FamilyOptions, s.Model.Masses = &family, model.FamilyOptions, 0
	s.Parameters = family.Parameters()
	return s
}

// restoreAverage restores each member of a fitted average, and keeps its weight.
func (p *Problem) restoreAverage(ctx context.Context, model core.Model, settings Settings) (*Solution, error) {
	var members []Member
	for _, member := range model.Members(core.Parameters{}) {
		solution, err := p.restore(ctx, member.Model, member.Parameters, settings)
		if err != nil {
			return nil, err
		}
		// Without the rounding of a round trip, the average is the original to the last bit.
		solution.Parameters = member.Parameters
		members = append(members, Member{Solution: solution, Weight: member.Weight})
	}
	if members == nil {
		return nil, core.Refuse("an average has no parameters until it is fitted: give the model of its solution")
	}
	return pool(model, members), nil
}

// pooledPosteriors returns the mixture of the members' posteriors.
func (s *Solution) pooledPosteriors() (*core.Posteriors, error) {
	var all []core.Posteriors
	var weights []float64
	for _, member := range s.Members() {
		own, err := member.Posteriors()
		if err != nil {
			return nil, err
		}
		all, weights = append(all, *own), append(weights, member.Weight)
	}
	pooled := mixPosteriors(all, weights)
	return &pooled, nil
}

// mixPosteriors gives a mixture's moments: the mean of the covariances, and the spread of the means.
func mixPosteriors(all []core.Posteriors, weights []float64) core.Posteriors {
	first := all[0]
	out := core.Posteriors{Mean: make([]float64, len(first.Mean)), Covariance: make([]float64, len(first.Covariance))}
	if first.LogLik != nil {
		out.LogLik, out.Scale = make([]float64, len(first.LogLik)), slices.Repeat([]float64{1}, len(first.LogLik))
	}
	for k, own := range all {
		numeric.AddScaled(out.Mean, weights[k], own.Mean)
		numeric.AddScaled(out.Covariance, weights[k], own.Covariance)
		if len(own.LogLik) == len(out.LogLik) {
			numeric.AddScaled(out.LogLik, weights[k], own.LogLik)
		}
	}
	q := len(first.Covariance) / len(first.Mean)
	distance := make([]float64, q)
	for k, own := range all {
		for j := range len(out.Mean) / q {
			copy(distance, numeric.Row(own.Mean, j, q))
			numeric.AddScaled(distance, -1, numeric.Row(out.Mean, j, q))
			numeric.AddOuter(numeric.Row(out.Covariance, j, q*q), weights[k], distance, distance)
		}
	}
	for t := range first.Further {
		further := make([]core.Posteriors, len(all))
		for k, own := range all {
			further[k] = own.Further[t]
		}
		out.Further = append(out.Further, mixPosteriors(further, weights))
	}
	return out
}

// serveAverage refuses an average with a candidate that cannot be fitted. Each chooses its own strategies.
func serveAverage(model core.Model, features core.Features, settings Settings) error {
	for _, candidate := range model.Candidates() {
		law, err := candidate.With(features).Law([]string{"(Intercept)"}, nil)
		if err != nil {
			// A family that will not take one term is judged when it is fitted.
			continue
		}
		if _, err := Serve(candidate, law.Traits(), features, settings); err != nil {
			return fmt.Errorf("a member of the average cannot be fitted: %w", err)
		}
	}
	return nil
}
