package rules

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/optimizers"
)

// ForClasses returns the rules of latent classes: those of [All] that judge a climb.
func ForClasses() (own []Rule) {
	checks := map[string]func(*trial) error{"score": checkClassScore, "monotone": checkClassesRise, "stationary": checkClassesSettle}
	for _, rule := range All() {
		if rule.Name == "terms" {
			own = append(own, Rule{rule.Name, rule.Sentence, withTerms, checkClassesWithTerms})
		}
		if check, has := checks[rule.Name]; has {
			own = append(own, Rule{rule.Name, rule.Sentence, eachMethod, check})
		}
	}
	return own
}

// ClassCases returns a case for each kind of classes that some options allow: with and without
// predictors of membership and normal effects, under each CM-step, and under some other responses.
func ClassCases(options core.Options, registry *core.Registry) (cases []Case, err error) {
	for _, design := range problem.Designs() {
		if !slices.Contains([]string{"balanced", "unbalanced", "bad-scaling"}, design.Name) {
			continue
		}
		design.Masses, design.Centre = 2, 2000
		terms := problem.TermNames(design.Terms)
		responses := []string{"normal"}
		if design.Terms == 1 {
			responses = append(responses, "t", "gamma", "poisson", "binomial")
		}
		for _, name := range responses {
			response, err := registry.Responses.Find(name)
			if err != nil {
				continue // A program's registry may do without it.
			}
			for _, kind := range classKinds(terms, options) {
				model := core.Model{Family: classes.New(), FamilyOptions: options, Masses: design.Masses, Response: response, Classes: kind}
				cases = append(cases, classMethods(model, design, registry)...)
			}
		}
	}
	return cases, nil
}

// classKinds lists the designs of classes on some random terms, without their numbers.
func classKinds(terms []string, options core.Options) (kinds []*core.ClassDesign) {
	shapes := [][2][]string{{terms, nil}, {terms, terms[:1]}}
	if len(terms) > 1 {
		shapes = append(shapes, [2][]string{terms[:1], terms})
	}
	if covariance := options["covariance"]; covariance != nil && covariance != classes.Common {
		shapes = shapes[1:]
	}
	for _, shape := range shapes {
		for _, membership := range [][]string{{"(Intercept)"}, {"(Intercept)", "predictor"}} {
			kinds = append(kinds, &core.ClassDesign{Mixture: shape[0], Random: shape[1], Membership: membership})
		}
	}
	return kinds
}

// classMethods returns a case for each CM-step that serves a model. A response other than the normal gets only the first.
func classMethods(model core.Model, design problem.Design, registry *core.Registry) (cases []Case) {
	law, err := model.Law(problem.TermNames(design.Terms), nil)
	if err != nil {
		return nil
	}
	for i, cmstep := range optimizers.CMSteps() {
		settings, err := optimizers.Serve(model, law.Traits(), 0, optimizers.Settings{CMStep: cmstep})
		if isNormal := model.Response.Info().Name == "normal"; err == nil && (i == 0 || isNormal) {
			cases = append(cases, Case{Design: design, Model: model, EStep: settings.EStep, CMStep: cmstep, Registry: registry, FirstCMStep: i == 0, Default: i == 0 && isNormal})
		}
	}
	return cases
}

// beginClasses returns the problem's data, with a predictor that goes with the groups' effects, at a random start.
func (t *trial) beginClasses() (*optimizers.Solution, error) {
	q, kind := t.Design.Terms, t.Model.Classes
	effects := t.Design.Effects(t.Design.Groups, q, t.source)
	data := t.Design.Simulate(q, effects, nil, t.response, t.source).Data
	var predictors []float64
	for j := range data.Groups {
		predictors = append(predictors, []float64{1, effects[j*q] + 2*t.source.NormFloat64()}[:len(kind.Membership)]...)
	}
	design := core.Design{Random: data.Random, Classes: &core.ClassTerms{Mixture: kind.Mixture, Random: kind.Random, Membership: kind.Membership}}
	data.Classes = design.ClassDesign(predictors)
	settings := t.plain(1)
	settings.Random, settings.Starts, settings.Seed = true, 1, t.source.Uint64()
	return t.fit(data, settings)
}

func checkClassScore(t *trial) error {
	start, err := t.beginClasses()
	if err != nil {
		return err
	}
	return t.ofKind(t.scoreNear(start))
}

// checkClassesWithTerms is checkTerms for classes. It checks the score too, since no other rule reaches these E-steps.
func checkClassesWithTerms(t *trial) error {
	start, err := t.beginClasses()
	if err != nil {
		return err
	}
	t.EStep, t.CMStep, t.Model.Masses = nil, nil, start.Masses
	for _, term := range furtherTerms(start.Data()) {
		end, err := t.checkTerm(start.Data(), term, start.Parameters)
		if err == nil {
			err = t.scoreNear(end)
		}
		if err != nil {
			return t.ofKind(err)
		}
	}
	return nil
}

// scoreNear takes differences a little way from a solution, where nothing has its best value.
func (t *trial) scoreNear(start *optimizers.Solution) error {
	const step, limit = 1e-4, 1e-3
	surface, err := start.Surface(t.ctx)
	if err != nil {
		return err
	}
	x := slices.Clone(surface.At)
	for i := range x {
		x[i] += 0.1 * t.source.NormFloat64()
	}
	differences := make([]float64, len(x))
	for i, centre := range x {
		x[i] = centre + step
		differences[i] = surface.LogLik(x) / (2 * step)
		x[i] = centre - step
		differences[i] -= surface.LogLik(x) / (2 * step)
		x[i] = centre
	}
	return within(distance(differences, surface.Gradient(x)), limit, "the score differs from the log-likelihood's differences")
}

func checkClassesRise(t *trial) error {
	end, err := t.beginClasses()
	if err == nil {
		end, err = t.rises(end, t.cycles(12, 100), "a random start")
	}
	if err == nil {
		end, err = t.climb(end, t.accelerated(t.cycles(30, 200)))
	}
	if err == nil {
		_, err = t.rises(end, 4, "near an optimum")
	}
	return t.ofKind(err)
}

func checkClassesSettle(t *trial) error {
	end, err := t.beginClasses()
	if err == nil {
		end, err = t.climb(end, t.accelerated(1000))
	}
	switch {
	case err != nil:
		return err
	case end.Status == core.IterationLimit:
		return Skip("the run ended with status " + end.Status)
	case end.Status != core.Converged:
		return t.ofKind(fmt.Errorf("the run ended with status %s", end.Status))
	}
	return t.ofKind(t.stepInFree(end))
}

// ofKind adds to a failure what the case's classes are.
func (t *trial) ofKind(err error) error {
	if _, isSkip := err.(Skip); err == nil || isSkip { //nolint:errorlint // A Skip is never wrapped.
		return err
	}
	kind := t.Model.Classes
	return fmt.Errorf("%w, with the mixture %v, the normal effects %v and the membership %v", err, kind.Mixture, kind.Random, kind.Membership)
}
