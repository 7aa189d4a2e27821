package reading

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Section is some estimates with a title, and a note on how to read them.
type Section struct {
	Title, Note string
	Estimates   []core.Estimate
	// Ratios says that the estimates are odds ratios.
	Ratios bool
}

// ClassSections arranges the estimates of a fit with latent classes. A section may be empty.
func (f Fit) ClassSections() []Section {
	byRole := map[result.Role][]core.Estimate{}
	var ratios []core.Estimate
	for _, own := range result.LayoutOf(f.Solution).Classes.Own {
		isIt := func(e core.Estimate) bool { return e.Effect == own.Effect() && e.Term == own.Name() }
		label := fmt.Sprintf("Class %d: %s", own.Class+1, own.Term)
		if i := slices.IndexFunc(f.Estimates, isIt); i >= 0 {
			byRole[own.Role] = append(byRole[own.Role], withTerm(f.Estimates[i], label))
		}
		if i := slices.IndexFunc(f.Classes.OddsRatios, isIt); i >= 0 {
			ratios = append(ratios, withTerm(f.Classes.OddsRatios[i], label))
		}
	}
	var common, averaged, variances, further []core.Estimate
	for _, e := range f.Part(core.FixedEffect) {
		if slices.Contains(f.Solution.Model.Classes.Mixture, e.Term) {
			averaged = append(averaged, e)
		} else {
			common = append(common, e)
		}
	}
	// The first term's covariance comes first.
	covariances, r := f.Part(core.CovarianceEffect), len(f.Solution.Model.Classes.Random)
	own := min(r*(r+1)/2, len(covariances))
	for _, e := range covariances[own:] {
		further = append(further, withTerm(e, e.Group+": "+e.Term))
	}
	if byRole[result.Variance] == nil {
		variances = covariances[:own]
	}
	variances = slices.Concat(variances, byRole[result.Variance], byRole[result.Covariance], byRole[result.Dispersion])
	if response := f.Part(core.ResponseEffect); !f.Solution.ResponseTraits().Ordered {
		variances = append(variances, response[min(len(byRole[result.Dispersion]), 1):]...)
	}
	sections := []Section{
		{Title: "Shares of the classes", Estimates: byRole[result.Share]},
		{Title: "Each class's own coefficients", Estimates: byRole[result.Coefficient], Note: f.classErrorsNote()},
		{Title: "Coefficients common to all classes", Estimates: common},
		{Title: "The mean over the classes, by their shares", Estimates: averaged},
		{Title: ThresholdsTitle, Estimates: f.Thresholds()},
		{Title: "Membership: odds of each class against class 1", Estimates: ratios, Ratios: true, Note: "Each is for one unit more of the predictor, with the others held."},
		{Title: "Variation within a class", Estimates: variances},
		{Title: "Further random effects, common to all classes", Estimates: further},
	}
	for _, e := range f.Estimates {
		if slices.Contains([]core.Effect{core.FixedEffect, core.ResponseEffect, core.CovarianceEffect, core.ClassEffect, core.MembershipEffect}, e.Effect) {
			continue
		}
		if title := "Coefficients of " + string(e.Effect) + ", common to all classes"; sections[len(sections)-1].Title != title {
			sections = append(sections, Section{Title: title, Estimates: f.Part(e.Effect)})
		}
	}
	return sections
}

func withTerm(e core.Estimate, term string) core.Estimate {
	e.Term = term
	return e
}

func (f Fit) classErrorsNote() string {
	if f.Errors == "" {
		return ""
	}
	note := "The errors allow for the doubt about each group's class, and take the number of classes as true."
	if f.Errors == "conditional" && f.Solution.Data().Clusters() != nil {
		note += " Each is the larger of the observed error and the sandwich."
	}
	return note
}

// ClassificationTable has a row for the groups of each likeliest class, below a header.
func (f Fit) ClassificationTable() terminal.Grid {
	rows := terminal.Grid{{"Likeliest class", "Groups"}}
	for k, size := range f.Classes.Sizes {
		rows[0] = append(rows[0], fmt.Sprintf("P(class %d)", k+1))
		row := []string{strconv.Itoa(k + 1), strconv.Itoa(size)}
		for _, probability := range f.Classes.MeanProbabilities[k] {
			row = append(row, terminal.Decimals(probability, 3))
		}
		rows.Add(row...)
	}
	return rows
}

// ClassificationNote says how to read [Fit.ClassificationTable].
func (f Fit) ClassificationNote() string {
	return fmt.Sprintf("Each row gives the mean probabilities of the groups in that class. The entropy is %.3f, where 1 means that every group's class is certain.", f.Classes.Entropy)
}

// CountsTable has a row for each fit of the document, below a header. It is nil where there is only one.
func (f Fit) CountsTable() terminal.Grid {
	if len(f.Document.Fits) == 1 {
		return nil
	}
	criteria := []string{"aic", "bic", "bic_groups"}
	if !slices.Contains(criteria, f.Document.Criterion) {
		criteria = append(criteria, f.Document.Criterion)
	}
	modelOf := func(fit core.Fit) string {
		return fit.Structure.After(terminal.Label(fit.Response, fit.ResponseOptions))
	}
	severalModels := slices.ContainsFunc(f.Document.Fits, func(fit core.Fit) bool { return modelOf(fit) != modelOf(*f.Fit) })
	rows := terminal.Grid{slices.Concat([]string{"classes", "loglik", "parameters"}, criteria, []string{"entropy", "smallest", "runs agreeing"})}
	for i, fit := range f.Document.Fits {
		row := []string{strconv.Itoa(fit.Masses), terminal.Decimals(fit.LogLik, 3), strconv.Itoa(fit.Parameters)}
		if fit.EffectiveMasses != fit.Masses {
			row[0] += fmt.Sprintf(" (%d in effect)", fit.EffectiveMasses)
		}
		if severalModels {
			row[0] += ", " + modelOf(fit)
		}
		if fit.Status != core.Converged {
			row[0] += ", " + string(fit.Status)
		}
		if i == f.Document.Selected {
			row[0] += " *"
		}
		for _, name := range criteria {
			row = append(row, "")
			if value, has := fit.Criteria[name]; has {
				row[len(row)-1] = terminal.Decimals(value, 2)
			}
		}
		if fit.Classes == nil || len(fit.Classes.Sizes) == 0 || fit.Search == nil {
			continue
		}
		smallest := slices.Min(fit.Classes.Sizes)
		rows.Add(append(row, terminal.Decimals(fit.Classes.Entropy, 3), fmt.Sprintf("%d (%.1f%%)", smallest, 100*float64(smallest)/float64(f.Document.Groups)),
			fmt.Sprintf("%d of %d", fit.Search.Reached, fit.Search.Runs))...)
	}
	return rows
}

// ChoiceNote says how to read [Fit.CountsTable], or how to get one.
func (f Fit) ChoiceNote() string {
	const test = `"ranef test" gives the bootstrap likelihood ratio for one class more.`
	if len(f.Document.Fits) == 1 {
		return "A range such as count: 1..5 compares numbers of classes, and " + test
	}
	return fmt.Sprintf("The * marks the lowest %s, and smallest counts the groups of the smallest class. %s", f.Document.Criterion, test)
}

// RivalsNote sets the fit beside the models without classes.
func (f Fit) RivalsNote() string {
	var sentences []string
	for _, rival := range f.Classes.Rivals {
		sentences = append(sentences, fmt.Sprintf("%s effects give %.2f", rival.Family, rival.BICGroups))
	}
	if sentences == nil {
		return ""
	}
	return fmt.Sprintf("The classes have a bic_groups of %.2f. Without classes, %s.", f.Criteria["bic_groups"], result.List(sentences))
}

// ClassOptions words what the classes differ in, to follow their number.
func (f Fit) ClassOptions() string {
	own := slices.Clone(f.Solution.Model.Classes.Mixture)
	if f.FamilyOptions["residual"] == "own" {
		own = append(own, "residual variance")
	}
	switch f.FamilyOptions["covariance"] {
	case "own":
		own = append(own, "covariance")
	case "scaled":
		own = append(own, "multiple of the covariance")
	}
	return ", each with its own " + result.List(own)
}
