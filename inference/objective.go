package inference

import (
	"cmp"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// addObjective turns the description of a solution with an objective into that of no likelihood.
func addObjective(fit *core.Fit, s *optimizers.Solution) {
	w := s.Weighting
	if w == nil {
		return
	}
	fit.LogLik, fit.PenalisedLogLik, fit.Criteria, fit.Normal = 0, nil, nil, nil
	fit.Objective = &core.FitObjective{
		Name: s.Model.Objective.Info().Name, Options: s.Model.ObjectiveOptions,
		Value: w.Value, Refitted: w.Refitted, StartGroups: w.StartGroups, SetAside: []core.SetAside{},
	}
	fit.Objective.Version = versionOf(s.Model.Objective, s.Model.ObjectiveOptions)
	for j, aside := range w.SetAside() {
		if aside {
			fit.Objective.SetAside = append(fit.Objective.SetAside, core.SetAside{Group: s.Data().Groups[j], Weight: w.Weights[j], Outlying: w.Outlying[j]})
		}
	}
	slices.SortStableFunc(fit.Objective.SetAside, func(a, b core.SetAside) int { return cmp.Compare(a.Weight, b.Weight) })
	for j := range fit.GroupEffects {
		effect := &fit.GroupEffects[j]
		effect.Scale, effect.Weight = effect.MeanScale(), new(w.Weights[j])
	}
}

// findObjective gives the model the fit's objective. Only a refit needs its mathematics, so
// a fit opens without a user's own.
func (s *Saved) findObjective(registry *core.Registry) {
	saved := s.Fit.Objective
	if saved == nil {
		return
	}
	by := byRanef
	if slices.Contains(s.Document.Own.Objectives, saved.Name) {
		by = byUser
	}
	objective, found := findMeant(&registry.Objectives, saved.Name, by)
	s.Model.Objective, s.Model.ObjectiveOptions = objective, saved.Options
	if !found || saved.Version != "" && versionOf(objective, saved.Options) != saved.Version {
		s.Model.Objective, s.Model.ObjectiveOptions = absentObjective(saved.Name), nil
	}
}

// versionOf is empty for an objective that has no version, or that fails to give it.
func versionOf(objective core.Objective, options core.Options) string {
	versioned, ok := objective.(core.Versioned)
	if !ok {
		return ""
	}
	version, _ := versioned.Version(options)
	return version
}

// absentObjective stands for an objective that the registry lacks, or has in another version.
type absentObjective string

func (a absentObjective) Info() core.Info { return core.Info{Name: string(a)} }

func (a absentObjective) Bind(core.Options) (core.Weighing, error) {
	return core.Weighing{}, core.Refuse("the fit's objective %q is not at hand as it was: name that version of its plugin with --plugin, or use the program that made the fit", string(a))
}

// weighting returns the fit's weights for some groups, or nil if it has no objective. A group
// whose weight was not saved has 1.
func (s *Saved) weighting(groups []string) *optimizers.Weighting {
	saved := s.Fit.Objective
	if saved == nil {
		return nil
	}
	known := map[string]core.SetAside{}
	for _, effect := range s.Fit.GroupEffects {
		if effect.Weight != nil {
			known[effect.Group] = core.SetAside{Weight: *effect.Weight}
		}
	}
	for _, aside := range saved.SetAside {
		known[aside.Group] = aside
	}
	w := &optimizers.Weighting{Value: saved.Value, Refitted: saved.Refitted, StartGroups: saved.StartGroups}
	for _, group := range groups {
		own, found := known[group]
		if !found {
			own.Weight = 1
		}
		w.Weights, w.Outlying = append(w.Weights, own.Weight), append(w.Outlying, own.Outlying)
	}
	return w
}
