// Package reading decides what a reader must be told about a fit, and words it. The text
// summary and the HTML report both take their sentences from here, so they never differ.
// A method returns "" where it has nothing to say.
//
// Of ranef it imports only core, optimizers, inference and the packages below those.
package reading

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// Fit is one fit of a document, with its solution.
type Fit struct {
	*core.Fit
	Document *core.Document
	Solution *optimizers.Solution
}

// New returns the reading of the fit at an index of a document.
func New(document *core.Document, index int, solution *optimizers.Solution) Fit {
	return Fit{Fit: &document.Fits[index], Document: document, Solution: solution}
}

// Part returns the estimates of one part of the model.
func (f Fit) Part(effect core.Effect) []core.Estimate {
	return slices.DeleteFunc(slices.Clone(f.Estimates), func(e core.Estimate) bool { return e.Effect != effect })
}

// LinkFunction returns the response's link, also for a fit that was saved without it.
func (f Fit) LinkFunction() core.LinkFunction {
	if f.Link != "" {
		return f.Link
	}
	response, err := f.Solution.Model.Distribution()
	if err != nil {
		return ""
	}
	return core.LinkOf(response)
}

// Coding names the outcome whose probability is modelled, or the labels that became 0 and 1.
func (f Fit) Coding() (name, value string) {
	parsed, err := formula.Parse(f.Document.Design.Formula)
	if err != nil {
		return "", ""
	}
	columns, labels := parsed.Response(), f.Document.Design.ResponseLevels
	binomial := f.Solution.ResponseTraits().Binomial
	switch categories := f.Document.Design.Categories; {
	case f.Document.Design.Nominal:
		return "Categories", fmt.Sprintf(`"%s", each against "%s"`, strings.Join(categories[1:], `", "`), categories[0])
	case categories != nil:
		return "Categories", fmt.Sprintf(`"%s"; a positive effect favours the higher ones`, strings.Join(categories, `" < "`))
	case binomial && len(labels) == 2:
		return "Success", fmt.Sprintf(`%s is "%s", against "%s"`, columns[0], labels[1], labels[0])
	case binomial && len(columns) == 2:
		return "Success", fmt.Sprintf("%s, against %s", columns[0], columns[1])
	case binomial && f.Solution.Data().Trials != nil:
		return "Success", "the proportion " + columns[0]
	case binomial:
		return "Success", columns[0] + " is 1, against 0"
	case len(labels) == 2:
		return "Coding", fmt.Sprintf(`"%s" is 1, and "%s" is 0`, labels[1], labels[0])
	}
	return "", ""
}

// MassesNote says how to read the table of masses or classes.
func (f Fit) MassesNote() string {
	var sentences []string
	switch {
	case f.Solution.Traits().Mixture():
		sentences = append(sentences, "Each mass is the mean of a class of groups, as a distance from the fixed effects.")
	case f.Masses > 0 && len(f.Support) > 0:
		sentences = append(sentences, "The masses sketch the law of the random effects; they need not be real classes of groups.")
	default:
		return ""
	}
	if len(f.Support) > f.EffectiveMasses {
		sentences = append(sentences, "A weight includes the mass's mirror images.")
	}
	hasErrors := slices.ContainsFunc(f.Part(core.FamilyEffect), func(e core.Estimate) bool { return e.SE != nil })
	if hasErrors && f.Errors == "anchored" {
		sentences = append(sentences, "These errors are not anchored but observed, and conditional on the number of masses.")
	} else if hasErrors {
		sentences = append(sentences, "These errors are conditional on the number of masses.")
	}
	return strings.Join(sentences, " ")
}

// Join makes a paragraph of the sentences that are not empty.
func Join(sentences ...string) string {
	return strings.Join(slices.DeleteFunc(sentences, func(s string) bool { return s == "" }), " ")
}

// PValue words a p-value, or nothing for nil.
func PValue(p *float64) string {
	switch {
	case p == nil:
		return ""
	case *p < 1e-4:
		return "<0.0001"
	}
	return fmt.Sprintf("%.4f", *p)
}

// StatisticName is "t" where the estimates are tested on degrees of freedom, and else "z".
func StatisticName(estimates []core.Estimate) string {
	if slices.ContainsFunc(estimates, func(e core.Estimate) bool { return e.DF != nil }) {
		return "t"
	}
	return "z"
}

// DF words an estimate's degrees of freedom. Among others that have some, those of a test by
// the normal law are "Inf".
func DF(e *core.Estimate, among []core.Estimate) string {
	switch {
	case e.DF != nil:
		return terminal.Decimals(*e.DF, 1)
	case e.Statistic != nil && StatisticName(among) == "t":
		return "Inf"
	}
	return ""
}
