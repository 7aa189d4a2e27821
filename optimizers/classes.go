package optimizers

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/byclass"
)

// serveClasses is [Serve] for latent classes, which have one E-step.
func (c combination) serveClasses(settings Settings) (Settings, error) {
	estep := byclass.New()
	ownResidual := c.model.FamilyOptions["residual"] == "own"
	switch {
	case c.features&severalTerms != 0:
		return settings, core.Refuse("classes take one random term, on the factor that is classified")
	case ownResidual && (c.response.Parameters == 0 || c.response.NoDispersion || c.model.Structure.Known()):
		return settings, core.Refuse("%s has no residual variance for a class to have of its own: leave out residual", c)
	case !c.servedBy(estep) && !c.response.Gaussian && (c.model.Structure.Features() != 0 || c.features.Has(core.RowWeights)):
		return settings, core.Refuse("%s is not supported: %s", c, c.wayOut())
	case !c.servedBy(estep):
		return settings, core.Refuse("%s is not supported: fit it without classes, or without %s", c, c.optionalFeatures()&^whitened)
	case settings.EStep != nil && settings.EStep != estep:
		return settings, core.Refuse("the E-step %s cannot fit classes: use auto", settings.EStep.Info().Name)
	}
	settings.EStep = estep
	// The joint step moves the means of classes as it does point masses.
	c.law.Transforms = true
	var err error
	settings.CMStep, err = c.chooseCMStep(settings.CMStep)
	return settings, err
}
