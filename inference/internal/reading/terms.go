package reading

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Variance is that of one effect of one random term.
type Variance struct {
	// Estimate has the effect's name for its Term, and a Group if there are several terms.
	core.Estimate
	// Correlations are those with the term's earlier effects, or NaN where one does not vary.
	Correlations []float64
}

// Variances lists the variances of all random terms. It leaves out those that are infinite.
func (f Fit) Variances() (variances []Variance) {
	terms, estimates := f.Document.Terms, f.Part(core.CovarianceEffect)
	if terms == nil {
		terms = []core.RandomTerm{{Random: f.Document.RandomTerms}}
	}
	for _, term := range terms {
		// Two terms on one factor may share an effect's name, so each takes its own in turn.
		own := map[[2]int]core.Estimate{}
		for r, first := range term.Random {
			for c := r; c < len(term.Random); c++ {
				if len(estimates) > 0 && estimates[0].Group == term.Group && estimates[0].Term == first+","+term.Random[c] {
					own[[2]int{r, c}], estimates = estimates[0], estimates[1:]
				}
			}
		}
		for c, name := range term.Random {
			estimate, found := own[[2]int{c, c}]
			if !found {
				continue
			}
			variance := Variance{Estimate: estimate}
			variance.Term = name
			for r := range c {
				scale := math.Sqrt(own[[2]int{r, r}].Estimate) * math.Sqrt(estimate.Estimate)
				variance.Correlations = append(variance.Correlations, own[[2]int{r, c}].Estimate/scale)
			}
			variances = append(variances, variance)
		}
	}
	return variances
}

// Kind names the kind of model.
func (f Fit) Kind() string {
	if f.Solution.Traits().IsEmpty() {
		return "Model with no random term"
	}
	return "Mixed model"
}

// InGroups words the groups that a document's rows are in, to follow their count. Without a
// random term or a series there are none.
func InGroups(document *core.Document) string {
	if len(document.RandomTerms) == 0 && document.Groups == document.Rows {
		return ""
	}
	return " in " + Groups(document)
}

// Groups words the number of groups, or with several terms that of each factor's levels.
func Groups(document *core.Document) string {
	if document.Terms == nil {
		return terminal.Count(document.Groups, "group")
	}
	var counts []string
	for _, term := range document.Terms {
		count := terminal.Count(term.Levels, "level") + " of " + term.Group
		if !slices.Contains(counts, count) {
			counts = append(counts, count)
		}
	}
	return strings.Join(counts, ", ")
}

// Criterion names what the fit maximised.
func (f Fit) Criterion() string {
	switch {
	case f.Objective != nil:
		return "the robust objective " + terminal.Label(f.Objective.Name, f.Objective.Options)
	case f.REML:
		return "restricted maximum likelihood (REML)"
	case f.Approximated != nil:
		return "maximum likelihood, with Laplace's approximation only for " + strings.Join(f.Approximated, " and ")
	case f.Laplace:
		return "maximum likelihood, with Laplace's approximation"
	}
	return "maximum likelihood"
}

// LaplaceNote says how far Laplace's approximation lies from a more exact likelihood.
func (f Fit) LaplaceNote() string {
	if f.LaplaceLogLik == nil {
		return ""
	}
	return fmt.Sprintf("With Laplace's approximation for every term, as --nodes 1 gives, the log-likelihood is %s: %+.3f from this one.",
		terminal.Decimals(*f.LaplaceLogLik, 3), *f.LaplaceLogLik-f.LogLik)
}

// SingularNote names a singular fit.
func (f Fit) SingularNote() string {
	if !f.Singular {
		return ""
	}
	return "The fit is singular: a variance is zero, or a covariance is short of full rank. It is still a valid optimum."
}

// WithGroup returns an estimate whose Term names its grouping factor too, if it has one.
func WithGroup(estimate core.Estimate) core.Estimate {
	if estimate.Group != "" {
		estimate.Term += " | " + estimate.Group
	}
	return estimate
}
