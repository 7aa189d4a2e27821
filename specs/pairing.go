package specs

import (
	"cmp"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/clusters"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// probeModels finds unsupported pairings before the data are read, by trying the models
// on one random term. A family that will not take one term waits for the real ones.
func (p *Plan) probeModels() error {
	if p.formula != nil && len(p.formula.Groups()) > 1 {
		// Only the data tell whether the terms are nested.
		return nil
	}
	if p.hasNoRandomTerm() {
		_, err := p.checkModels(nil, p.weightFeatures())
		return err
	}
	terms := []string{"(Intercept)"}
	for _, model := range p.Models {
		if _, err := traitsOf(model, terms); err != nil {
			return nil
		}
	}
	_, err := p.checkModels(terms, p.weightFeatures())
	return err
}

// checkModels binds each model to the random terms, and gives for each the reason, or
// nil, that no strategy can fit it. Lists of families and responses may cross in such
// pairings, but a family, response or structure that has no other pairing is refused.
func (p *Plan) checkModels(terms []string, features core.Features) (unsupported []error, err error) {
	families := len(p.Spec.Family)
	familyServed, responseServed := make([]bool, families), make([]bool, len(p.Spec.Response))
	structureServed := map[core.Structure]bool{}
	for i, model := range p.Models {
		law, err := traitsOf(model.With(features), terms)
		if err != nil {
			return nil, p.Spec.blame(p.Spec.Family[i%families], err)
		}
		_, reason := optimizers.Serve(model, law, features, p.settingsFor(model, terms, features))
		if reason != nil && model.REML {
			// Leaving the model out would hide that the others' likelihoods are restricted.
			return nil, reason
		}
		unsupported = append(unsupported, reason)
		if unsupported[i] == nil {
			familyServed[i%families], responseServed[i/families%len(responseServed)] = true, true
			structureServed[model.Structure] = true
		}
	}
	for i, reason := range unsupported {
		if !familyServed[i%families] || !responseServed[i/families%len(responseServed)] || !structureServed[p.Models[i].Structure] {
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

func namesWhere[T described](components *core.Components[T], keep func(T) bool) (names []string) {
	for _, component := range components.All() {
		if keep(component) {
			names = append(names, component.Info().Name)
		}
	}
	return names
}

// Check refuses, without fitting, the models and keys that data of this design cannot have.
func (p *Plan) Check(data *core.Data) error {
	_, err := p.checkModels(data.Random, data.Features())
	return cmp.Or(err, p.checkClusters(data))
}

// checkClusters refuses, before any fit, the keys that need clusters which the data lack.
func (p *Plan) checkClusters(data *core.Data) error {
	switch {
	case uncertainty.Kind(p.Spec.SE) == uncertainty.Sandwich:
		return clusters.Sandwich.Check(data)
	case p.Spec.Bootstrap.Replicates > 0 && p.Spec.Bootstrap.Kind == resample.Groups:
		return clusters.GroupsBootstrap.Check(data)
	case p.Spec.Criterion.Name == "cv":
		return clusters.CrossValidation.Check(data)
	}
	return nil
}
