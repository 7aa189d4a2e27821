package specs

import (
	"cmp"
	"maps"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
)

// A family with masses may have numbers of its own, as the option masses. That is the spec's
// affair, and the family never sees it.

// MassesOf returns the numbers of masses that one of the plan's models is fitted with: its family's
// own, or else the spec's. None stands for auto.
func (p *Plan) MassesOf(model core.Model) Masses {
	if masses, own := p.ownMasses[familyLabel(model)]; own {
		return masses
	}
	return p.Spec.Masses
}

func familyLabel(model core.Model) string {
	return Component{Name: model.Family.Info().Name, Options: model.FamilyOptions}.String()
}

// splitMasses takes the option masses from a family's options. The masses are nil if it has none.
func splitMasses(family core.Info, options core.Options) (rest core.Options, masses Masses, err error) {
	value, given := options["masses"]
	isDeclared := slices.ContainsFunc(family.Options, func(o core.Option) bool { return o.Name == "masses" })
	if !given || !family.Masses || isDeclared {
		return options, nil, nil
	}
	if len(options) > 1 {
		rest = maps.Clone(options)
		delete(rest, "masses")
	}
	var node yaml.Node
	if err := cmp.Or(node.Encode(value), node.Decode(&masses)); err != nil {
		return nil, nil, err
	}
	return rest, masses, nil
}

// takeOwnMasses returns the spec's families without their option masses, which it keeps for [Plan.MassesOf].
func (p *Plan) takeOwnMasses() ([]Component, error) {
	families, seen := slices.Clone(p.Spec.Family), map[string]bool{}
	p.ownMasses = map[string]Masses{}
	for i, c := range families {
		family, err := p.Settings.Registry.Families.Find(c.Name)
		if err != nil {
			// It is made of other families, or is refused later.
			continue
		}
		var masses Masses
		families[i].Options, masses, err = splitMasses(family.Info(), c.Options)
		if err != nil {
			return nil, p.Spec.blame(c, err)
		}
		label := families[i].String()
		if seen[label] {
			return nil, p.Spec.blame(c, core.Refuse("the family %s is listed twice: list it once with all its masses, as in masses: [2, 4]", label))
		}
		seen[label] = true
		if masses != nil {
			p.ownMasses[label] = masses
		}
	}
	return families, nil
}

// readsMasses says whether a model is fitted with the spec's own key masses.
func (p *Plan) readsMasses(model core.Model) bool {
	_, own := p.ownMasses[familyLabel(model)]
	if _, named := model.FamilyOptions["over"]; named {
		return slices.ContainsFunc(model.Candidates(), func(m core.Model) bool { return slices.Contains(p.Spec.Masses, m.Masses) })
	}
	return model.Family.Info().Masses && !own
}
