package batch

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// A plugin's file does not hold all its code: it may import a module. So a result is also named by
// the version of each component that made it, which stands for what that computes.

// use is a component under some options.
type use struct {
	kind      string
	component interface{ Info() core.Info }
	options   core.Options
}

// usesOf lists the components of a fit that a plugin can supply.
func usesOf(plan *specs.Plan) (uses []use) {
	for _, model := range plan.Models {
		for _, member := range append(model.Candidates(), model) {
			uses = append(uses, use{"family", member.Family, member.FamilyOptions})
		}
	}
	if model := plan.Models[0]; model.Objective != nil {
		uses = append(uses, use{"objective", model.Objective, model.ObjectiveOptions})
	}
	if criterion, err := plan.Settings.Registry.Criteria.Find(plan.Spec.Criterion.Name); err == nil {
		uses = append(uses, use{"criterion", criterion, plan.Spec.Criterion.Options})
	}
	return uses
}

// truths lists the families that a study may draw from, with the examples of their options.
func (p *Plan) truths() (uses []use) {
	for _, family := range p.env.Registry.Families.All() {
		options := core.Options{}
		for _, option := range family.Info().Options {
			if option.Required {
				options[option.Name] = option.Example
			}
		}
		uses = append(uses, use{"family", family, options})
	}
	return uses
}

// withVersions adds the versions of some components to a digest, and records them in the manifest.
// The releases that recorded none named their results without them.
func (p *Plan) withVersions(digest string, uses []use) (string, error) {
	for _, u := range uses {
		component, versioned := u.component.(core.Versioned)
		if !versioned || precedesAuto(p.begunBy) {
			continue
		}
		version, err := component.Version(u.options)
		if err != nil {
			return "", err
		}
		name := u.kind + " " + specs.Component{Name: u.component.Info().Name, Options: u.options}.String()
		digest, p.manifest.Versions[name] = folder.Digest(digest, version), version
	}
	return digest, nil
}
