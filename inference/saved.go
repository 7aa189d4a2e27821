package inference

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/internal/adjusted"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// maxTerms is the most random terms that a saved fit may have.
const maxTerms = 200

// Saved is one fit of a document, with its components found. It is safe for concurrent use.
type Saved struct {
	Document *core.Document
	Fit      *core.Fit
	// Model has the masses in effect, to which Parameters belong.
	Model      core.Model
	Parameters core.Parameters
	// Own says where else to look for the fit's own data than where they were fitted.
	Own OwnData
	// Registry is the one that the fit was opened with, for the document's other fits. It may be nil.
	Registry *core.Registry
}

// Open finds the components of a document's fit in a registry, and checks the fit
// against them. It never starts a plugin: the registry must hold its family already.
func Open(document *core.Document, index int, registry *core.Registry) (*Saved, error) {
	if index < 0 || index >= len(document.Fits) {
		return nil, core.Refuse("there is no fit %d: the fits are numbered from 0 to %d", index, len(document.Fits)-1)
	}
	fit := &document.Fits[index]
	if fit.Sample != nil {
		return nil, core.Refuse("fit %d was made from a sample of the groups, only to compare laws: fit the family %s to use it", index, fit.Family)
	}
	return open(document, fit, registry, fmt.Sprint("fit ", index))
}

// open is [Open] for any fit of a document, which the name stands for in messages.
func open(document *core.Document, fit *core.Fit, registry *core.Registry, name string) (*Saved, error) {
	s := &Saved{Document: document, Fit: fit, Registry: registry, Model: core.Model{
		FamilyOptions: fit.FamilyOptions, Masses: fit.EffectiveMasses, ResponseOptions: fit.ResponseOptions, REML: fit.REML,
		Categories: len(document.Design.Categories), Structure: fit.Structure, DF: fit.DF, FirstLeads: fit.FirstLeads,
	}}
	s.Model.Wrapper = compound.Of(document.Design.Predictors, document.Design.Censoring != core.Censoring{})
	s.Model.Unshared = len(document.Design.Further) > 0
	s.findObjective(registry)
	err := s.findComponents(registry)
	if err != nil {
		return nil, err
	}
	err = s.readParameters()
	if changed := s.checkFingerprint(err); changed != nil {
		return nil, changed
	}
	if err == nil {
		err = s.checkAdjusted()
	}
	if errors.Is(err, core.ErrRefused) {
		err = fmt.Errorf("%s is damaged: %w", name, err)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Saved) readParameters() error {
	terms := s.Document.Design.Random
	// Binding takes work of the order of q³, which a damaged file must not inflate.
	if q := len(terms); q > maxTerms {
		return core.Refuse("it has %d random terms", q)
	}
	if s.Model.Classes != nil {
		return s.readClasses()
	}
	law, err := s.Model.Law(terms, nil)
	if err != nil {
		return err
	}
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	p := &s.Parameters
	if err := s.readResponse(response.Traits()); err != nil {
		return err
	}
	if err := s.readStructure(response.Traits()); err != nil {
		return err
	}
	p.Family, err = s.estimates(core.FamilyEffect, law.Traits().Names)
	if err != nil {
		return err
	}
	m, err := bound.New(s.Model, s.Parameters, terms)
	if err != nil {
		return err
	}
	p.Covariance = m.Population.Covariance
	if err := s.readFurther(); err != nil {
		return err
	}
	return s.checkGroups(m)
}

// readStructure takes the parameters of the errors' structure from among the response's.
func (s *Saved) readStructure(response core.ResponseTraits) error {
	structure, values := s.Model.Structure, s.Parameters.Response
	if structure == (core.Structure{}) {
		return nil
	}
	if !response.Gaussian {
		return core.Refuse("its errors have a structure, and its response is not normal")
	}
	if structure.Known() {
		values = slices.Insert(values, 0, 1)
	}
	s.Parameters.Response = values[:1]
	if len(values) > 1 {
		s.Parameters.Structure = values[1:]
	}
	return within.CheckValues(structure, s.Parameters.Structure, s.Document.Design.Columns)
}

// readFurther reads the covariances of the terms after the first, and checks their effects.
func (s *Saved) readFurther() error {
	var terms []core.Term
	var names []string
	for _, term := range s.Document.Design.Further {
		if q := len(term.Random); q == 0 || q > maxTerms {
			return core.Refuse("it has %d random terms on %s", q, term.Factor)
		}
		terms = append(terms, core.Term{Factor: term.Factor, Random: term.Random})
		for r, first := range term.Random {
			for _, second := range term.Random[r:] {
				names = append(names, result.NameOf(core.Estimate{Term: first + "," + second, Group: term.Factor}))
			}
		}
	}
	// The first term's covariance comes before these, unless it is infinite.
	estimates := slices.DeleteFunc(slices.Clone(s.Fit.Estimates), func(e core.Estimate) bool { return e.Effect != core.CovarianceEffect })
	estimates = estimates[max(len(estimates)-len(names), 0):]
	if !slices.EqualFunc(estimates, names, func(e core.Estimate, name string) bool { return result.NameOf(e) == name }) {
		return core.Refuse("its covariance estimates do not end with %q", names)
	}
	for _, term := range terms {
		q := len(term.Random)
		covariance := make([]float64, q*q)
		for r := range q {
			for c := r; c < q; c++ {
				covariance[r*q+c], covariance[c*q+r] = estimates[0].Estimate, estimates[0].Estimate
				estimates = estimates[1:]
			}
		}
		s.Parameters.Further = append(s.Parameters.Further, covariance)
	}
	if err := s.Parameters.CheckFurther(terms); err != nil {
		return err
	}
	if s.Fit.FurtherEffects != nil && !slices.EqualFunc(s.Fit.FurtherEffects, terms, effectsSuit) {
		return core.Refuse("its further_effects do not suit the model")
	}
	if joint := s.Fit.Joint; joint != nil && (len(joint.Terms) != 1+len(terms) || !joint.Suits(result.TermEffects(s.Fit, s.Document.Design.Random))) {
		return core.Refuse("its joint does not suit its effects")
	}
	return nil
}

// effectsSuit says whether saved effects have the shape of a term's.
func effectsSuit(effects core.TermEffects, term core.Term) bool {
	q := len(term.Random)
	return len(effects.Random) == q && !slices.ContainsFunc(effects.Levels, func(e core.GroupEffect) bool {
		return len(e.Mean) != q || len(e.SD) != q || q > 1 && len(e.Covariance) != q*q
	})
}

// estimates returns those of one part of the model, which must have just these terms.
func (s *Saved) estimates(effect core.Effect, terms []string) (values []float64, err error) {
	var found []string
	for _, e := range s.Fit.Estimates {
		if e.Effect == effect {
			found, values = append(found, e.Term), append(values, e.Estimate)
		}
	}
	if !slices.Equal(found, terms) {
		return nil, core.Refuse("its %s estimates are %q, where the model has %q", effect, found, terms)
	}
	return values, nil
}

func (s *Saved) checkGroups(m *bound.Model) error {
	q, points := m.Q, len(m.Population.Probabilities)
	if len(s.Fit.Support) != points || slices.ContainsFunc(s.Fit.Support, func(p core.Point) bool { return len(p.At) != q }) {
		return core.Refuse("its support is not %d points of %d terms", points, q)
	}
	for _, e := range s.Fit.GroupEffects {
		classes := points
		// Version 1 has no probabilities for a mixture.
		if m.Traits.Mixture() && e.Probabilities != nil {
			classes = s.Model.Masses
		}
		sized := hasShape(e, q) && hasShape(e.Conditional(), q) && len(e.Probabilities) == classes && (e.Totals == nil || q == 1 && e.Totals.Count >= 0)
		scaled := !m.Traits.SharedScale || e.MeanScale() > 0 && e.Rows > 0
		if !sized || !scaled || classes > 0 && !isDistribution(e.Probabilities) {
			return core.Refuse("the effects of group %q do not suit the model", e.Group)
		}
	}
	return nil
}

func hasShape(e core.GroupEffect, q int) bool {
	return len(e.Mean) == q && (e.SD == nil || len(e.SD) == q) && (e.Covariance == nil || len(e.Covariance) == q*q)
}

func isDistribution(probabilities []float64) bool {
	total := 0.0
	for _, probability := range probabilities {
		total += probability
		if probability < 0 {
			return false
		}
	}
	return math.Abs(total-1) < 1e-6
}

// Data gives a table's rows the columns of the fit, as [formula.Apply] does.
// It does not heed the fit's subset, so that any row can be predicted.
func (s *Saved) Data(t *table.Table) (*core.Data, error) {
	var o formula.ApplyOptions
	for _, effect := range s.Fit.GroupEffects {
		o.Groups = append(o.Groups, effect.Group)
	}
	return formula.ApplyWith(s.Document.Design, t, o)
}

// Solution returns the fit on those rows of a table that are of its [Saved.Subgroup],
// pass its subset and lack no value.
func (s *Saved) Solution(ctx context.Context, t *table.Table, settings optimizers.Settings) (*optimizers.Solution, error) {
	data, err := s.completeRows(t)
	if err != nil {
		return nil, err
	}
	return s.restore(ctx, data, settings)
}

// Restore returns the fit on data that have its columns. Unless the settings give a number
// of nodes, it integrates with the number that the fit was made with.
func (s *Saved) Restore(data *core.Data, settings optimizers.Settings) (*optimizers.Solution, error) {
	return s.restore(context.Background(), data, settings)
}

func (s *Saved) restore(ctx context.Context, data *core.Data, settings optimizers.Settings) (*optimizers.Solution, error) {
	solution, err := optimizers.Restore(ctx, data, s.Model, s.Parameters, s.withOwnNodes(settings))
	if err != nil {
		return nil, err
	}
	// Without the rounding of a round trip, a bootstrap of it is that of the original to the last bit.
	solution.Parameters = s.Parameters
	solution.Weighting = s.weighting(data.Groups)
	return solution, nil
}

// readResponse reads the fixed effects and the response's parameters. It gives an ordinal
// fit its intercept back.
func (s *Saved) readResponse(traits core.ResponseTraits) (err error) {
	design, p := s.Document.Design, &s.Parameters
	if err := core.CheckPredictors(len(design.Fixed), design.Predictors); err != nil {
		return err
	}
	terms := design.Fixed[:core.MeanColumns(len(design.Fixed), design.Predictors)]
	if traits.Categories != len(design.Categories) || traits.Nominal != design.Nominal || traits.Ordered && len(terms) == 0 {
		return core.Refuse("its design does not suit the response %s", s.Fit.Response)
	}
	if traits.Ordered {
		terms = terms[1:]
	}
	p.Fixed, err = s.estimates(core.FixedEffect, terms)
	if err != nil {
		return err
	}
	for _, predictor := range design.Predictors {
		terms = nil
		for column := predictor.First; column < predictor.End; column++ {
			_, term := core.Coefficient(design.Fixed, design.Predictors, column)
			terms = append(terms, term)
		}
		values, err := s.estimates(predictor.Effect, terms)
		if err != nil {
			return err
		}
		p.Fixed = append(p.Fixed, values...)
	}
	p.Response, err = s.estimates(core.ResponseEffect, result.ResponseNames(traits.Names, s.Model.Structure, s.Document.Design.Columns))
	if err != nil || !traits.Ordered {
		return err
	}
	intercept, centred := core.CentreThresholds(p.Response)
	p.Fixed, p.Response = slices.Insert(p.Fixed, 0, intercept), centred
	return nil
}

func (s *Saved) checkAdjusted() error {
	fit, design := s.Fit.Adjusted, s.Document.Design
	if fit == nil {
		return nil
	}
	if _, err := bound.New(adjusted.Model(s.Model, s.Fit), fit.Parameters, design.Random); err != nil {
		return err
	}
	p, q, groups := len(design.Fixed), len(design.Random), len(s.Fit.GroupEffects)
	sized := len(fit.Parameters.Fixed) == p && len(fit.FixedCovariance) == p*p && len(fit.Parameters.Covariance) == q*q &&
		len(fit.Parameters.Structure) == len(s.Parameters.Structure)
	if len(design.Further) == 0 && s.Model.Structure.Correlation.Name == "" {
		misshapen := func(c core.SharedColumn) bool {
			return len(c.Mean) != q || c.Covariance != nil && len(c.Covariance) != q*q
		}
		sized = sized && len(fit.Means) == groups*q && len(fit.Covariances) == groups*q*q && len(fit.Columns) == p && !slices.ContainsFunc(fit.Columns, misshapen)
	}
	if !sized {
		return core.Refuse("its adjusted model does not suit its design")
	}
	return nil
}
