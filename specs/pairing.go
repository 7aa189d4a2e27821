package specs

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// probeModels finds unsupported pairings before the data are read, by trying the models
// on one random term. A family that will not take one term waits for the real ones.
func (p *Plan) probeModels() error {
	terms := []string{"(Intercept)"}
	for _, model := range p.Models {
		if _, err := traitsOf(model, terms); err != nil {
			return nil
		}
	}
	_, err := p.checkModels(terms)
	return err
}

// checkModels binds each model to the random terms, and gives for each the reason, or
// nil, that no strategy can fit it. Lists of families and responses may cross in such
// pairings, but a family or a response that has no other pairing is refused.
func (p *Plan) checkModels(terms []string) (unsupported []error, err error) {
	families := len(p.Spec.Family)
	familyServed, responseServed := make([]bool, families), make([]bool, len(p.Spec.Response))
	for i, model := range p.Models {
		law, err := traitsOf(model, terms)
		if err != nil {
			return nil, p.Spec.blame(p.Spec.Family[i%families], err)
		}
		response, err := model.Distribution()
		if err != nil {
			return nil, err
		}
		if model.REML && (!law.Gaussian || !response.Traits().Gaussian) {
			return nil, core.Refuse("the family %s with the response %s has no restricted likelihood, and a full one cannot be compared with that: "+
				"remove reml, or fit only the family normal with the response normal", model.Family.Info().Name, model.Response.Info().Name)
		}
		unsupported = append(unsupported, p.checkPairing(model, law, response.Traits()))
		if unsupported[i] == nil {
			familyServed[i%families], responseServed[i/families] = true, true
		}
	}
	for i, reason := range unsupported {
		if !familyServed[i%families] || !responseServed[i/families] {
			return nil, reason
		}
	}
	return unsupported, nil
}

func traitsOf(model core.Model, terms []string) (core.Traits, error) {
	model.Masses = 2
	law, err := model.Law(terms, nil)
	if err != nil {
		return core.Traits{}, err
	}
	return law.Traits(), law.Err()
}

func (p *Plan) checkPairing(model core.Model, law core.Traits, response core.ResponseTraits) error {
	registry, family, name := p.Settings.Registry, model.Family.Info().Name, model.Response.Info().Name
	esteps := func(response core.ResponseTraits) []string {
		return namesWhere(&registry.ESteps, func(step core.EStep) bool { return p.serves(step, law, response) })
	}
	usable := esteps(response)
	if len(usable) == 0 {
		supported := namesWhere(&registry.Responses, func(other core.Response) bool {
			distribution, err := other.Bind(nil)
			return err == nil && len(esteps(distribution.Traits())) > 0
		})
		return core.Refuse("the family %s with the response %s is not supported: it goes with the responses %s", family, name, strings.Join(supported, ", "))
	}
	if step := p.Settings.EStep; step != nil && !slices.Contains(usable, step.Info().Name) {
		return core.Refuse("the E-step %s cannot fit the family %s with the response %s: use auto, %s", step.Info().Name, family, name, strings.Join(usable, ", "))
	}
	if step := p.Settings.CMStep; step != nil && !step.Supports(law) {
		usable = namesWhere(&registry.CMSteps, func(step core.CMStep) bool { return step.Supports(law) })
		return core.Refuse("the CM-step %s cannot fit the family %s: use auto, %s", step.Info().Name, family, strings.Join(usable, ", "))
	}
	return nil
}

func namesWhere[T described](components *core.Components[T], keep func(T) bool) (names []string) {
	for _, component := range components.All() {
		if keep(component) {
			names = append(names, component.Info().Name)
		}
	}
	return names
}
