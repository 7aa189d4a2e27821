package reading

import (
	"fmt"
	"strings"

	"github.com/ranef-project/ranef/core/within"
)

// ErrorFacts names and words the weights, the variance and the correlation of the errors.
func (f Fit) ErrorFacts() (facts [][2]string) {
	if design := f.Document.Design; design.WeightsAreTrials {
		facts = append(facts, [2]string{"Trials", design.Weights})
	} else if design.Weights != "" {
		facts = append(facts, [2]string{"Weights", design.Weights})
	}
	variance, correlation := within.Describe(f.Structure, f.Solution.Data().Columns)
	if variance.What != "" {
		facts = append(facts, [2]string{"Variance", variance.What})
	}
	if series := f.Structure.Correlation.Of; series != "" {
		correlation.What += ", within " + series
	}
	if correlation.What != "" {
		facts = append(facts, [2]string{"Correlation", correlation.What})
	}
	return append(facts, f.compoundFacts()...)
}

// StructureNote says how to read the parameters of the errors.
func (f Fit) StructureNote() string {
	variance, correlation := within.Describe(f.Structure, f.Solution.Data().Columns)
	weights := ""
	if f.Solution.Data().Weights != nil {
		weights = "A row's error variance is divided by its weight."
	}
	return Join(variance.Note, weights, correlation.Note)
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
