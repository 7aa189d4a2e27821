package rules

import (
	"fmt"
	"math"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// checkNesting guards the promise that a fit never ends below one that its model contains.
func checkNesting(t *trial) error {
	var verdict error = Skip("the law names no known model that it contains")
	for _, nested := range t.law.Traits.Contains {
		smaller := t.Model
		smaller.FamilyOptions, smaller.Masses = nested.Options, nested.Masses
		if nested.Family != t.Model.Family.Info().Name {
			var err error
			smaller.Family, err = t.Registry.Families.Find(nested.Family)
			if err != nil {
				continue
			}
		}
		verdict = t.embed(smaller)
		if verdict != nil {
			return fmt.Errorf("offered %s, %w", nested.Family, verdict)
		}
	}
	return verdict
}

// embed offers the law a smaller model at its start, and compares the two on the problem's data.
func (t *trial) embed(smaller core.Model) error {
	sample := t.simulate()
	law, err := specimen.New(smaller, sample.Data.Random, sample.Basis)
	if err != nil {
		return err
	}
	parameters := core.Parameters{Fixed: sample.Fixed, Response: t.responseValues(sample.Phi), Family: law.Values(law.Start(0, t.source))}
	theirs, err := optimizers.Restore(t.ctx, sample.Data, smaller, parameters, optimizers.Settings{Threads: 1})
	if err != nil {
		return err
	}
	fitted := &core.Fitted{
		Family: smaller.Family.Info().Name, Options: smaller.FamilyOptions, Names: law.Traits.Names, Values: parameters.Family,
		Covariance: theirs.Parameters.Covariance, At: theirs.At, Weights: theirs.Weights,
	}
	law, err = specimen.New(t.Model, sample.Data.Random, sample.Basis)
	if err != nil {
		return err
	}
	theta := law.Traits.NewTheta()
	if !law.Law.Embed(fitted, theta) {
		return fmt.Errorf("its Embed refuses the values %.4g", parameters.Family)
	}
	parameters.Family = law.Values(theta)
	ours, err := t.restore(sample.Data, parameters)
	if err != nil {
		return err
	}
	// The limit leaves room for a model that is only a limit of this one, as the normal is of the t.
	return within(math.Abs(ours.LogLik-theirs.LogLik), 1e-3, "its Embed changes the log-likelihood")
}
