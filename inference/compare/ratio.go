package compare

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// tie is the most that convergence alone leaves a wider model's log-likelihood below a narrower one's.
const tie = 1e-3

// test gives a model its likelihood-ratio test against a narrower one, or the reason why it has none.
func (m *Model) test(narrow, wide Named) error {
	nesting, err := formula.Nest(narrow.Document.Design, wide.Document.Design)
	if err != nil {
		return err
	}
	if reason := obstacle(narrow, wide, nesting); reason != "" {
		m.Note = fmt.Sprintf("No test against %s: %s.", narrow.Name, reason)
		return nil
	}
	statistic := max(2*(wide.Fit.LogLik-narrow.Fit.LogLik), 0)
	m.DF = wide.Fit.Parameters - narrow.Fit.Parameters
	m.Statistic, m.P = &statistic, new(significance.ChiSquaredTail(statistic, float64(m.DF)))
	m.Conservative = nesting.AddsEffects
	switch {
	case m.Conservative && len(wide.Fit.Support) > 0 && len(wide.Document.RandomTerms) > len(narrow.Document.RandomTerms):
		// The masses' new coordinates may take either sign, so zero is no edge for them.
		m.Note = "The test may be conservative, since it tests a variance at zero. With point masses, though, χ² is usually close."
	case m.Conservative:
		m.Note = "The test is conservative: it tests a variance at zero, the edge of its range, so the true p-value is smaller."
	case wide.Fit.Structure.Correlation.Name == core.AR1 && narrow.Fit.Structure.Correlation.Name == "":
		m.Note = "If the times are not whole numbers, rho cannot be negative, and the test is conservative."
	}
	return nil
}

// obstacle says why the likelihood ratio of two fits is not χ², or is "" if it is.
func obstacle(narrow, wide Named, nesting formula.Nesting) string {
	const useCriteria = ", so compare them by AIC or BIC"
	a, b := describe(narrow), describe(wide)
	switch {
	case zerosOf(narrow) != zerosOf(wide):
		return "they model the zeros in different ways, and are not nested in a way that χ² serves" + useCriteria
	case !nesting.Fixed || !nesting.Random:
		return "their formulas are not nested" + useCriteria
	case a.Family != b.Family:
		return "their families differ, and are not nested in a way that χ² serves" + useCriteria
	case wide.Fit.Members != nil:
		return "an average's likelihood is that of its heaviest member, which χ² does not serve" + useCriteria
	case a.Response != b.Response:
		return "the laws of their responses differ, and are not nested in a way that χ² serves" + useCriteria
	case narrow.Fit.Penalty != nil || wide.Fit.Penalty != nil:
		return `a penalised fit does not maximise its likelihood. Test a fixed term with "ranef anova"`
	case !slices.Equal(narrow.Document.Design.Categories, wide.Document.Design.Categories):
		return "their categories stand in different orders. Fit both with the same levels"
	case isOverdispersed(wide) && !nesting.SameFixed:
		return `the rows are overdispersed, so the likelihood ratio and the criteria overrate every fixed term. Test it with "ranef anova", which allows for that`
	case !sameSetting(narrow, wide, "weights") || !within.Contains(b.Structure, a.Structure):
		return "their weights differ, or the structures of their errors are not nested" + useCriteria
	}
	if reason := cmp.Or(obstacleOfMasses(narrow, wide, nesting), obstacleOfClasses(narrow, wide)); reason != "" {
		return reason
	}
	switch {
	case a.Parameters == b.Parameters:
		return "they have the same number of parameters"
	case narrow.Fit.Status != core.Converged || wide.Fit.Status != core.Converged:
		return "one of them did not converge"
	case b.LogLik < a.LogLik-tie:
		return "this fit contains that one and yet is less likely, so it missed its best optimum. Fit it again with more --effort"
	}
	return ""
}

// zerosOf names the predictor of a fit's zeros, if it has one.
func zerosOf(fit Named) core.Effect {
	parts, _ := fit.Model.Wrapper.(compound.Parts)
	return parts.Zeros
}

// isOverdispersed says that a fit's errors allow for rows that its likelihood does not.
func isOverdispersed(fit Named) bool {
	return fit.Fit.Overdispersion > 0 && fit.Fit.Errors == string(uncertainty.Anchored)
}

// obstacleOfMasses is [obstacle] for what concerns masses.
func obstacleOfMasses(narrow, wide Named, nesting formula.Nesting) string {
	if narrow.Fit.EffectiveMasses == wide.Fit.EffectiveMasses {
		return ""
	}
	masses := fmt.Sprintf("they have different numbers of %s, %d and %d, so their likelihood ratio is not χ². ",
		wide.Fit.Counted(), narrow.Fit.EffectiveMasses, wide.Fit.EffectiveMasses)
	if len(wide.Parameters.Fixed) > len(narrow.Parameters.Fixed) || !nesting.SameFixed && !nesting.AddsEffects {
		return masses + `Test the term with "ranef anova"`
	}
	return masses + `"ranef test" tests that number`
}
