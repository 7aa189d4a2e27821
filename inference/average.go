package inference

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// SavedMember is a saved fit with its weight in another.
type SavedMember struct {
	*Saved
	Weight float64
}

// Members returns the members of an average that have weight, and any other fit as its own only one.
func (s *Saved) Members() (members []SavedMember) {
	fits := s.Fit.Weighted()
	for k, member := range s.Model.Members(s.Parameters) {
		own := &Saved{Document: s.Document, Fit: fits[k], Model: member.Model, Parameters: member.Parameters, Own: s.Own}
		members = append(members, SavedMember{own, member.Weight})
	}
	return members
}

// describeMembers gives the fit of an average those of its members.
func describeMembers(ctx context.Context, fit *core.Fit, s *optimizers.Solution, options Options) error {
	for _, member := range s.Averaged {
		own, err := Describe(ctx, member.Solution, Options{Errors: uncertainty.NoErrors, NoGroupEffects: options.NoGroupEffects || member.Weight == 0})
		if err != nil {
			return err
		}
		own.Outliers, own.Explained, own.Trace = nil, nil, nil
		fit.Members = append(fit.Members, core.MemberFit{Fit: own, Weight: member.Weight, LeftOut: member.LeftOut})
	}
	return nil
}

// openMembers opens each member of an average, and returns the family that they make.
func (s *Saved) openMembers(registry *core.Registry) (*core.Average, error) {
	average, total := new(core.Average), 0.0
	for k := range s.Fit.Members {
		member := &s.Fit.Members[k]
		suits := member.Members == nil && member.Response == s.Fit.Response && member.Structure == s.Fit.Structure && member.Weight >= 0
		if !suits || member.Weight > 0 && !slices.EqualFunc(member.GroupEffects, s.Fit.GroupEffects, sameGroup) {
			return nil, core.Refuse("the fit is damaged: its member %s does not suit it", member.Family)
		}
		own, err := open(s.Document, &member.Fit, registry, "the member "+member.Family)
		if err != nil {
			return nil, err
		}
		average.Over = append(average.Over, core.Choice{Family: own.Model.Family, Options: member.FamilyOptions, Masses: member.Masses})
		if member.Weight > 0 {
			average.Fitted = append(average.Fitted, core.Member{Weight: member.Weight, Model: own.Model, Parameters: own.Parameters})
		}
		total += member.Weight
	}
	if math.Abs(total-1) > 1e-6 {
		return nil, core.Refuse("the fit is damaged: its members' weights add up to %g", total)
	}
	return average, nil
}

func sameGroup(a, b core.GroupEffect) bool { return a.Group == b.Group }
