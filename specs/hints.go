package specs

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

// checkKinds refuses a response that was given as a family, and the reverse. In R's
// glmer, "family" is what ranef calls the response.
func (p *Plan) checkKinds() error {
	families := namesWhere(&p.Settings.Registry.Families, func(core.Family) bool { return true })
	responses := namesWhere(&p.Settings.Registry.Responses, func(core.Response) bool { return true })
	for _, c := range p.Spec.Family {
		if response, found := onlyAmong(c.Name, responses, families); found {
			return p.Spec.blame(c, core.Refuse(`unknown family %q: %s is a law of the response, and a family is the law of the random effects; `+
				`write --response %[2]s, or "response: %[2]s" in a spec`, c.Name, response))
		}
	}
	for _, c := range p.Spec.Response {
		if family, found := onlyAmong(c.Name, families, responses); found {
			return p.Spec.blame(c, core.Refuse(`unknown response %q: %s is a law of the random effects; `+
				`write --family %[2]s, or "family: %[2]s" in a spec`, c.Name, family))
		}
	}
	return nil
}

// onlyAmong finds what a name stands for among others, unless it stands for one of its own kind.
func onlyAmong(name string, others, own []string) (nearest string, found bool) {
	nearest, found = core.Nearest(name, slices.Concat(own, others))
	return nearest, found && !slices.Contains(own, name) && !slices.Contains(own, nearest)
}
