package specs

import (
	"cmp"

	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
)

// AverageFamily describes the family average, which no registry holds, since it is made of theirs.
func AverageFamily() core.Info { return new(core.Average).Info() }

// defaultMembers lists the laws of an average: the normal one, and one each for skew, heavy tails,
// two even clumps and two uneven ones. Point masses and larger mixtures would lower the coverage,
// since their own errors are too small.
func defaultMembers() []Component {
	return []Component{
		{Name: "normal"},
		{Name: "skewnormal"},
		{Name: "scalemix"},
		{Name: "normalmix", Options: core.Options{"symmetric": true, "masses": 1}},
		{Name: "normalmix", Options: core.Options{"masses": 2}},
	}
}

// isAverage says whether a component names the average, and not a user's family of that name.
func (p *Plan) isAverage(c Component) bool {
	_, err := p.Settings.Registry.Families.Find(c.Name)
	return c.Name == AverageFamily().Name && err != nil
}

// findAverage finds the families of an average.
func (p *Plan) findAverage(c Component) (core.Family, error) {
	if err := AverageFamily().Check(c.Options); err != nil {
		return nil, p.Spec.blame(c, err)
	}
	families := &p.Settings.Registry.Families
	over, given := c.Options["over"]
	if !given {
		return p.averageOver(defaultMembers(), families.Original)
	}
	members, err := readMembers(over)
	if err != nil {
		return nil, p.Spec.blame(c, err)
	}
	average, err := p.averageOver(members, families.Find)
	return average, p.Spec.blame(c, err)
}

// readMembers reads the option over, as the key family is read.
func readMembers(over any) ([]Component, error) {
	var node yaml.Node
	if err := node.Encode(over); err != nil {
		return nil, err
	}
	items := node.Content
	if node.Kind != yaml.SequenceNode {
		items = []*yaml.Node{&node}
	}
	if len(items) == 0 {
		return nil, core.Refuse("over takes a list of families, as in {name: average, over: [normal, skewnormal]}")
	}
	members := make([]Component, len(items))
	for i, item := range items {
		if err := members[i].UnmarshalYAML(item); err != nil {
			return nil, err
		}
	}
	return distinct(members), nil
}

// averageOver returns the average with a member for each family and number of masses.
func (p *Plan) averageOver(members []Component, find func(string) (core.Family, error)) (core.Family, error) {
	average := new(core.Average)
	for _, member := range members {
		if member.Name == auto || p.isAverage(member) {
			return nil, core.Refuse("%s cannot be a member of an average: list the families themselves in over", member.Name)
		}
		family, err := find(member.Name)
		if err != nil {
			return nil, err
		}
		options, masses, err := p.memberMasses(family.Info(), member.Options)
		if err := cmp.Or(err, family.Info().Check(options)); err != nil {
			return nil, err
		}
		for _, count := range masses {
			average.Over = append(average.Over, core.Choice{Family: family, Options: options, Masses: count})
		}
	}
	return average, nil
}

// memberMasses takes a member's numbers of masses from its options. Without them it has the spec's, or else two.
func (p *Plan) memberMasses(family core.Info, options core.Options) (rest core.Options, masses Masses, err error) {
	if !family.Masses {
		return options, Masses{0}, nil
	}
	rest, masses, err = splitMasses(family, options)
	switch {
	case err != nil || len(masses) > 0:
		return rest, masses, err
	case masses != nil:
		return nil, nil, core.Refuse("a member of an average needs its numbers of masses, as in {name: %s, masses: 2..3}", family.Name)
	case len(p.Spec.Masses) > 0:
		return rest, p.Spec.Masses, nil
	}
	return rest, Masses{2}, nil
}
