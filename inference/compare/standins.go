package compare

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/families/normal"
)

// Some fits' own likelihoods cannot rank formulas. The same model with normal effects, by
// maximum likelihood, then stands in for them.

// withComparableLikelihoods gives each fit of the family auto its normal model by maximum
// likelihood. It keeps one by REML beside a fit that has only a restricted likelihood.
func withComparableLikelihoods(fits []Named) ([]Named, error) {
	fits = slices.Clone(fits)
	onlyREML := slices.ContainsFunc(fits, func(fit Named) bool { return fit.Fit.REML && fit.Document.Laws == nil })
	for i, fit := range fits {
		document := fit.Document
		if document.Laws == nil || fit.Fit != &document.Fits[document.Selected] || onlyREML && fit.Fit.REML {
			continue
		}
		if document.Laws.Normal < 0 || document.Laws.Normal >= len(document.Fits) {
			return nil, core.Refuse("%s is damaged: its laws name no fit", fit.Name)
		}
		likeliest := document.Fits[document.Laws.Normal]
		likeliest.Errors = fit.Fit.Errors
		fits[i] = fit.replacedBy(&likeliest)
	}
	return fits, nil
}

// replacedBy returns the named fit with another of the same formula in its place, which has normal effects.
func (n Named) replacedBy(fit *core.Fit) Named {
	saved := *n.Saved
	saved.Fit = fit
	saved.Model.Family, saved.Model.FamilyOptions, saved.Model.Masses, saved.Model.REML = normal.New(), nil, 0, false
	return Named{Name: n.Name, Saved: &saved}
}

// withNormalEffectsWhereMassesMislead gives each fit with masses its normal model, if the
// formulas may differ in a term between groups. A few masses take the groups' effects as known,
// and rearrange themselves for any such term. That fools the criteria as much as the likelihood ratio.
func withNormalEffectsWhereMassesMislead(fits []Named) (replaced []Named, notes []string, err error) {
	mislead, err := massesMislead(fits)
	if !mislead {
		return fits, nil, err
	}
	for _, fit := range fits {
		beside := fit.Fit.Normal
		switch {
		case !rearranges(fit.Fit):
			replaced = append(replaced, fit)
		case beside == nil || beside.Response != fit.Fit.Response:
			return nil, nil, core.Refuse("%s has masses or an average of laws, whose likelihood favours any term between groups, and no normal model to compare in its place: "+
				`fit each formula with --family normal, or test the term with "ranef anova"`, fit.Name)
		default:
			replaced = append(replaced, fit.replacedBy(&core.Fit{
				Family: normal.New().Info().Name, Response: beside.Response, ResponseOptions: fit.Fit.ResponseOptions, Structure: fit.Fit.Structure,
				LogLik: beside.LogLik, Parameters: beside.Parameters, Status: core.Converged, Errors: fit.Fit.Errors, Overdispersion: fit.Fit.Overdispersion,
			}))
			notes = append(notes, fmt.Sprintf("%s stands here by its normal model, since the likelihood of %s favours any term between groups.", fit.Name, fit.Fit.Family))
		}
	}
	return replaced, notes, nil
}

// rearranges says whether a fit's law can take up a term between groups, as masses and an average's mixtures do.
func rearranges(fit *core.Fit) bool { return fit.Masses > 0 || fit.Members != nil }

// massesMislead says whether a fit with masses and another may differ in a fixed term between groups.
func massesMislead(fits []Named) (bool, error) {
	for _, a := range fits {
		for _, b := range fits {
			if !rearranges(a.Fit) || a.Fit.Classes != nil {
				continue
			}
			up, err := formula.Nest(a.Document.Design, b.Document.Design)
			if err != nil {
				return false, err
			}
			down, err := formula.Nest(b.Document.Design, a.Document.Design)
			if err != nil {
				return false, err
			}
			ours, theirs := a.Document.BetweenGroups, b.Document.BetweenGroups
			// The member that gives an average its likelihood may change with any term.
			differWithin := a.Fit.Members == nil && (up.Fixed || down.Fixed) && ours != nil && theirs != nil && *ours == *theirs
			if sameSpan := up.Fixed && down.Fixed; !sameSpan && !differWithin {
				return true, nil
			}
		}
	}
	return false, nil
}
