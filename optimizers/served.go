package optimizers

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/byclass"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/terms/outside"
)

// Serve is the one judge of whether a model can be fitted. It needs no data: law is the
// traits of the model's family, from [core.Model.Law], and features are those that the data
// will have. It returns the settings with the strategies that will be used, or a refusal
// ([core.ErrRefused]) that gives the way out. Several terms that are not whitened away get
// no E-step, since their engines have their own.
func Serve(model core.Model, law core.Traits, features core.Features, settings Settings) (Settings, error) {
	if model.Candidates() != nil {
		return settings, serveAverage(model, features, settings)
	}
	response, err := model.Distribution()
	if err != nil {
		return settings, err
	}
	c := combine(model, law, response.Traits(), features, settings)
	if model.Objective != nil {
		if err := c.checkObjective(); err != nil {
			return settings, err
		}
	}
	if model.OwnResiduals() && (c.response.Parameters == 0 || c.response.NoDispersion || model.Structure.Known()) {
		return settings, core.Refuse("%s has no residual variance for a class to have of its own: leave out residual", c)
	}
	if model.REML && (!c.law.Gaussian || !c.response.Gaussian) {
		return settings, core.Refuse("%s has no restricted likelihood, and a full one cannot be compared with that: "+
			"remove reml, or fit only the family normal with the response normal", c)
	}
	if law.SharedScale && (model.Structure.Known() || c.features&severalTerms != 0) {
		return settings, core.Refuse("%s is not supported: the family scales the errors with its effects, and states no density of the effects alone. Use another family", c)
	}
	if settings.EStep == nil && model.Objective == nil && c.servedByTerms() {
		return settings, c.checkTermsSettings()
	}
	if c.isComposed() {
		return c.serveComposed(settings)
	}
	settings.EStep, err = c.chooseEStep(settings.EStep)
	if err != nil {
		return settings, err
	}
	settings.CMStep, err = c.chooseCMStep(settings.CMStep)
	return settings, err
}

// combination is all that decides whether a model is served.
type combination struct {
	model    core.Model
	law      core.Traits
	response core.ResponseTraits
	features core.Features
	settings Settings
}

func combine(model core.Model, law core.Traits, response core.ResponseTraits, features core.Features, settings Settings) combination {
	// The Cholesky factor of a law in the user's units is not the one that an E-step needs.
	law.Gaussian = law.Gaussian && law.UsesBasis
	if model.Classes != nil {
		// Each class is a mass or a normal law, whose mean the joint step moves.
		law.Density, law.Transforms = true, true
	}
	features |= model.Structure.Features()
	if response.Predictors > 0 {
		features |= core.PairedRows
	}
	return combination{model: model, law: law, response: response, features: features, settings: settings.WithDefaults()}
}

// String names the combination for a message.
func (c combination) String() string {
	text := "the family " + c.model.Family.Info().Name + " with the response " + c.model.Response.Info().Name
	if c.model.Wrapper != nil {
		text += " and " + c.model.Wrapper.String()
	}
	if features := c.optionalFeatures(); features != 0 {
		text += " and " + features.String()
	}
	return text
}

// optionalFeatures leaves out those that come with the response.
func (c combination) optionalFeatures() core.Features { return c.features &^ core.PairedRows }

// severalTerms are the features of a model with more than one random term.
const severalTerms = core.NestedTerms | core.CrossedTerms

// whitened are the features that only say what covariance a group's normal errors have.
const whitened = core.NestedTerms | core.RowWeights | core.UnequalVariances | core.SerialCorrelation

// whitens says whether the features are served by whitening the rows, after which any E-step
// sees plain data. Nested effects would then scale with the errors, so classes that differ in those keep them.
func (c combination) whitens() bool {
	if c.model.OwnResiduals() && c.features.Has(core.NestedTerms) {
		return false
	}
	return c.response.Gaussian && c.features != 0 && whitened.Has(c.features)
}

// servedByTerms says whether the combination has several normal terms, which the blocked factor can take.
// Laplace's approximation needs a log density without a corner, or the cliff that a large skew gives it.
func (c combination) servedByTerms() bool {
	reads := severalTerms | core.PairedRows
	if c.response.Gaussian {
		reads |= core.RowWeights
	}
	if c.response.Gaussian && c.model.Structure.Known() && c.features.Has(core.CrossedTerms) {
		reads |= core.UnequalVariances
	}
	return c.features&severalTerms != 0 && reads.Has(c.features) && c.law.Gaussian && !c.response.Kinked && !c.response.Skewed
}

// checkTermsSettings refuses the settings that several normal terms cannot follow.
func (c combination) checkTermsSettings() error {
	if c.settings.CMStep != nil {
		return core.Refuse("the CM-step %s cannot fit %s: use auto", c.settings.CMStep.Info().Name, c)
	}
	return nil
}

// isComposed says whether the combination has further terms that are not whitened away, and that
// the first term's law can be integrated beside.
func (c combination) isComposed() bool {
	reads := severalTerms | core.PairedRows
	if c.response.Gaussian {
		reads |= whitened
	}
	return c.features&severalTerms != 0 && !c.whitens() && reads.Has(c.features) && outside.EStep{}.Supports(c.law, c.response)
}

// serveComposed chooses the CM-step of such a combination. Its E-step is the engine's own.
func (c combination) serveComposed(settings Settings) (_ Settings, err error) {
	if settings.EStep != nil {
		return settings, core.Refuse("the E-step %s cannot fit %s: use auto", settings.EStep.Info().Name, c)
	}
	settings.CMStep, err = c.chooseCMStep(settings.CMStep)
	return settings, err
}

// firstTermAlone returns the combination without its further terms.
func (c combination) firstTermAlone() combination {
	c.features &^= severalTerms
	c.settings.Nodes = 0
	return c
}

// servedBy says whether an E-step can fit the combination. It must opt into each feature.
func (c combination) servedBy(estep core.EStep) bool {
	can := capability.OfEStep(estep)
	if can.Classes != (c.model.Classes != nil) {
		return false
	}
	var reads core.Features
	if reader, ok := estep.(core.FeatureReader); ok {
		reads = reader.Reads(c.law, c.response)
	}
	// A structure is the model's, so no E-step can read it from the data.
	reads &^= c.model.Structure.Features()
	response := c.response
	if can.TakesNodes && c.settings.Nodes > 0 && !response.Kinked && !response.Gaussian {
		// Left to itself it would miss a second mode, but a user who gives nodes has chosen the rule.
		response.LogConcave = true
	}
	return estep.Supports(c.law, response) && (reads.Has(c.features) || c.whitens())
}

// esteps returns the E-steps that can fit the combination, the built-in ones first.
func (c combination) esteps() []core.EStep {
	return where(slices.Concat(ESteps(), c.settings.Registry.ESteps.All(), []core.EStep{byclass.New()}), c.servedBy)
}

// chooseEStep returns the E-step that was asked for, or the fastest if none was.
func (c combination) chooseEStep(asked core.EStep) (core.EStep, error) {
	if asked != nil && c.servedBy(asked) {
		return asked, nil
	}
	usable := c.esteps()
	if len(usable) == 0 && c.servedByTerms() {
		return nil, core.Refuse("the E-step %s cannot fit %s: use auto", asked.Info().Name, c)
	}
	if len(usable) == 0 {
		return nil, core.Refuse("%s is not supported: %s", c, c.wayOut())
	}
	if asked != nil {
		return nil, core.Refuse("the E-step %s cannot fit %s: use auto, %s", asked.Info().Name, c, names(usable))
	}
	return usable[0], nil
}

// wayOut words the nearest combination that some E-step can fit.
func (c combination) wayOut() string {
	structure := c.model.Structure.Features()
	if c.model.Wrapper != nil && (structure != 0 || c.features.Has(core.RowWeights)) {
		return "weights, variance and correlation describe plain normal errors. Leave them out, or leave out " + c.model.Wrapper.String()
	}
	if !c.response.Gaussian && (structure != 0 || c.features.Has(core.RowWeights)) {
		return "weights, variance and correlation describe normal errors. Use the response normal, or leave them out"
	}
	if c.features&severalTerms != 0 && c.response.Kinked {
		return "further terms are integrated by the curvature of the rows' log density, and this one has a corner. Use the response t, or keep one random term"
	}
	plain := c
	plain.features &= core.PairedRows
	if len(plain.esteps()) > 0 {
		return "fit it without " + c.optionalFeatures().String()
	}
	responses := where(c.settings.Registry.Responses.All(), func(response core.Response) bool {
		distribution, err := response.Bind(nil)
		if err != nil {
			return false
		}
		plain.response = distribution.Traits()
		return len(plain.esteps()) > 0
	})
	if len(responses) == 0 {
		return "it goes with the response normal"
	}
	return "it goes with the responses " + names(responses)
}

// chooseCMStep returns the CM-step that was asked for, or the fastest if none was.
func (c combination) chooseCMStep(asked core.CMStep) (core.CMStep, error) {
	// The built-in ecm serves every law, so this is never empty.
	usable := where(append(CMSteps(), c.settings.Registry.CMSteps.All()...), func(step core.CMStep) bool { return step.Supports(c.law) })
	if asked == nil {
		return usable[0], nil
	}
	if !asked.Supports(c.law) {
		return nil, core.Refuse("the CM-step %s cannot fit the family %s: use auto, %s", asked.Info().Name, c.model.Family.Info().Name, names(usable))
	}
	return asked, nil
}

// where returns the items that pass a test.
func where[T any](items []T, passes func(T) bool) []T {
	var passed []T
	for _, item := range items {
		if passes(item) {
			passed = append(passed, item)
		}
	}
	return passed
}

// names lists components for a message, each once.
func names[T interface{ Info() core.Info }](items []T) string {
	var list []string
	for _, item := range items {
		if name := item.Info().Name; !slices.Contains(list, name) {
			list = append(list, name)
		}
	}
	return strings.Join(list, ", ")
}
