package reading

import (
	"fmt"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
)

// ErrorFacts names and words the weights, the variance and the correlation of the errors.
func (f Fit) ErrorFacts() (facts [][2]string) {
	if design := f.Document.Design; design.WeightsAreTrials {
		facts = append(facts, [2]string{"Trials", design.Weights})
	} else if design.Weights != "" {
		facts = append(facts, [2]string{"Weights", design.Weights})
	}
	phrases := map[string]string{
		core.LevelsVariance: "one for each level of ", core.PowerVariance: "a power of ",
		core.ExpVariance: "exponential in ", core.FixedVariance: "in proportion to ", core.KnownVariance: "known, from the column ",
	}
	if variance := f.Structure.Variance; variance.Name != "" {
		facts = append(facts, [2]string{"Variance", phrases[variance.Name] + variance.Of})
	}
	if correlation := f.Structure.Correlation; correlation.Name != "" {
		text := map[string]string{
			core.AR1: "AR(1) in " + correlation.Time, core.Compound: "compound symmetry", core.Unstructured: "unstructured over " + correlation.Time,
		}[correlation.Name]
		if correlation.Of != "" {
			text += ", within " + correlation.Of
		}
		facts = append(facts, [2]string{"Correlation", text})
	}
	return append(facts, f.compoundFacts()...)
}

// StructureNote says how to read the parameters of the errors.
func (f Fit) StructureNote() string {
	var sentences []string
	switch variance := f.Structure.Variance; variance.Name {
	case core.LevelsVariance:
		if column := core.FindColumn(f.Solution.Data().Columns, variance.Of, true); column != nil {
			sentences = append(sentences, fmt.Sprintf(`sigma2 is the error variance where %s is "%s". A ratio is of standard deviations, against that level.`, variance.Of, column.Levels[0]))
		}
	case core.PowerVariance:
		sentences = append(sentences, fmt.Sprintf("An error's standard deviation is sigma × |%s|^delta.", variance.Of))
	case core.FixedVariance:
		sentences = append(sentences, fmt.Sprintf("An error's variance is sigma2 × %s.", variance.Of))
	case core.ExpVariance:
		sentences = append(sentences, fmt.Sprintf("An error's standard deviation is sigma × exp(delta × %s).", variance.Of))
	}
	if f.Solution.Data().Weights != nil {
		sentences = append(sentences, "A row's error variance is divided by its weight.")
	}
	switch times := within.TimeColumn(f.Structure.Correlation, f.Solution.Data().Columns); f.Structure.Correlation.Name {
	case core.Compound:
		sentences = append(sentences, "rho is the correlation of any two errors of one series.")
	case core.Unstructured:
		sentences = append(sentences, fmt.Sprintf(`sigma2 is the error variance where %s is "%s", and another visit's ratio is of its standard deviation to that one's.`, times.Name, times.Levels[0]))
	case core.AR1:
		distance := "one unit of " + times.Name
		if times.Step != nil {
			distance = times.Step.Name
		}
		sentences = append(sentences, fmt.Sprintf("rho is the correlation of two errors that are %s apart.", distance))
	}
	return Join(sentences...)
}

// NewStudyNote words the prediction interval of a meta-analysis.
func (f Fit) NewStudyNote() string {
	study := f.NewStudy
	if study == nil {
		return ""
	}
	where := ""
	if len(f.Solution.Data().Fixed) > 1 {
		where = " at the studies' mean covariates"
	}
	note := fmt.Sprintf("The true effect of a new study%s is about %.4g, with the %.4g%% prediction interval %.4g to %.4g. That leaves out its own sampling error.",
		where, study.Estimate, 100*study.Level, study.Lower, study.Upper)
	if !study.Integrated {
		note += " It takes the law of the true effects as known, so it may be too short: use se: auto."
	}
	return note
}

// HeterogeneityNote words Cochran's test, and the interval of τ² that comes from it.
func (f Fit) HeterogeneityNote() string {
	h := f.Heterogeneity
	if h == nil {
		return ""
	}
	p := "p = " + PValue(&h.PValue)
	if below, isBound := strings.CutPrefix(PValue(&h.PValue), "<"); isBound {
		p = "p < " + below
	}
	test := fmt.Sprintf("Cochran's Q is %.2f on %d df (%s). It tests whether the rows differ by more than their known variances and the fixed effects explain.", h.Q, h.DF, p)
	switch {
	case h.Lower == nil || h.Upper == nil:
		return test
	case *h.Upper == 0:
		return Join(test, "They agree more closely than that, so the Q-profile interval of τ² is empty, and is given as 0 to 0.")
	}
	return Join(test, fmt.Sprintf("The %.4g%% Q-profile interval of τ², the variance between studies, is %.4g to %.4g.", 100*f.Level, *h.Lower, *h.Upper))
}
