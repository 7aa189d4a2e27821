// Package summary words a result for a terminal, in the order that statisticians expect:
// method, formula, criteria, variance components, counts and coefficients.
// specs.Result.Summary is the short way to it.
//
// It imports core, optimizers and inference.
package summary

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// Text words a document's comparison, then its chosen fit, whose solution is given.
// level is the coverage of the intervals, and the registry supplies the family's description.
func Text(document *core.Document, chosen *optimizers.Solution, level float64, registry *core.Registry) string {
	fit := &document.Fits[document.Selected]
	family := ""
	// The variance components say all there is to say of a Gaussian law.
	if !chosen.Traits().Gaussian {
		family = formatFamily(fit, level)
	}
	return terminal.JoinSections(
		formatComparison(document),
		formatModel(document, fit, registry),
		formatCriteria(fit),
		formatVariances(document.RandomTerms, fit, level),
		family,
		formatCounts(document),
		formatEstimates("Fixed effects", estimatesOf(fit, core.FixedEffect), level),
		formatOutliers(fit.Outliers),
		formatConvergence(fit)+formatBootstrap(fit.Bootstrap),
		formatTrace(fit.Trace),
	)
}

func formatComparison(document *core.Document) string {
	if len(document.Fits) == 1 {
		return ""
	}
	by, chosen := document.Criterion, document.Fits[document.Selected]
	criteria := []string{"aic", "bic"}
	if !slices.Contains(criteria, by) {
		criteria = append(criteria, by)
	}
	rows := terminal.Grid{slices.Concat([]string{"", "family", "response", "masses", "loglik", "parameters"}, criteria, []string{"Δ" + by, ""})}
	for i, fit := range document.Fits {
		row := []string{"", familyOf(&fit), responseOf(&fit), massesOf(&fit), terminal.Decimals(fit.LogLik, 3), strconv.Itoa(fit.Parameters)}
		if i == document.Selected {
			row[0] = "*"
		}
		for _, name := range criteria {
			row = append(row, criterionOf(&fit, name, 0))
		}
		row = append(row, criterionOf(&fit, by, chosen.Criteria[by]))
		if fit.Status != core.Converged {
			row = append(row, string(fit.Status))
		}
		rows.Add(row...)
	}
	return fmt.Sprintf("Comparison by %s (lower is better; * marks the chosen fit)\n%s", terminal.Harmless(by), rows.Format("lll"))
}

func familyOf(fit *core.Fit) string {
	return terminal.Label(fit.Family, fit.FamilyOptions)
}

func responseOf(fit *core.Fit) string {
	return terminal.Label(fit.Response, fit.ResponseOptions)
}

func massesOf(fit *core.Fit) string {
	switch {
	case fit.Masses == 0:
		return ""
	case fit.EffectiveMasses != fit.Masses:
		return fmt.Sprintf("%d (%d in effect)", fit.Masses, fit.EffectiveMasses)
	}
	return strconv.Itoa(fit.Masses)
}

// criterionOf words a criterion less an origin, or nothing where it does not apply.
func criterionOf(fit *core.Fit, name string, origin float64) string {
	if value, ok := fit.Criteria[name]; ok {
		return terminal.Decimals(value-origin, 2)
	}
	return ""
}

func formatModel(document *core.Document, fit *core.Fit, registry *core.Registry) string {
	method, family := "maximum likelihood", familyOf(fit)
	if fit.REML {
		method = "restricted maximum likelihood (REML)"
	}
	if component, err := registry.Families.Find(fit.Family); err == nil {
		family += ": " + component.Info().Summary
	}
	rows := terminal.Grid{{"Formula", document.Formula}, {"Family", family}}
	if masses := massesOf(fit); masses != "" {
		if len(fit.Support) > 0 && len(fit.Support) != fit.EffectiveMasses {
			masses += ", on " + terminal.Count(len(fit.Support), "support point")
		}
		rows.Add("Masses", masses)
	}
	rows.Add("Response", responseOf(fit))
	return "Mixed model fitted by " + method + "\n" + rows.Format("ll")
}

func formatCriteria(fit *core.Fit) string {
	names, values := []string{"loglik", "parameters"}, []string{terminal.Decimals(fit.LogLik, 3), strconv.Itoa(fit.Parameters)}
	for _, name := range slices.Sorted(maps.Keys(fit.Criteria)) {
		names, values = append(names, name), append(values, criterionOf(fit, name, 0))
	}
	return terminal.Grid{names, values}.Format("")
}

func formatCounts(document *core.Document) string {
	line := terminal.Count(document.Rows, "row") + " in " + terminal.Count(document.Groups, "group")
	if document.DroppedRows > 0 {
		line += "; " + terminal.Count(document.DroppedRows, "row") + " with missing values dropped"
	}
	return line + "\n"
}

func formatConvergence(fit *core.Fit) string {
	text := "Converged after " + terminal.Count(fit.Iterations, "cycle")
	if fit.Status != core.Converged {
		text = fmt.Sprintf("NOT CONVERGED: stopped by %s after %s", fit.Status, terminal.Count(fit.Iterations, "cycle"))
	}
	text += terminal.Harmless(fmt.Sprintf(" (E-step %s, CM-step %s).", fit.Method.EStep, fit.Method.CMStep)) + "\n"
	if fit.Search == nil {
		return text
	}
	if fit.Search.Runs > 1 {
		text += fmt.Sprintf("%d of %d independent runs reached this optimum.\n", fit.Search.Reached, fit.Search.Runs)
	}
	if gap := fit.Search.Gap; gap != nil {
		text += fmt.Sprintf("Gap %.2f: the most log-likelihood that any number of masses could add, as far as\n"+
			"a search can tell, with the fixed effects and the response's parameters held here.\n", *gap)
	}
	return text
}

func formatOutliers(outliers *core.Outliers) string {
	if outliers == nil || outliers.Count == 0 {
		return ""
	}
	const mostShown = 5
	noun, lightest, rows := "row", outliers.Rows, terminal.Grid{{"group", "", "weight"}}
	if len(lightest) == 0 {
		noun, lightest = "group", outliers.Groups
	}
	for _, outlier := range lightest[:min(len(lightest), mostShown)] {
		if noun == "group" {
			outlier.Where = ""
		}
		rows.Add(outlier.Group, outlier.Where, terminal.Decimals(outlier.Weight, 3))
	}
	title := fmt.Sprintf("Down-weighted below %g: %s", outliers.Threshold, terminal.Count(outliers.Count, noun))
	if outliers.Count > mostShown {
		title += ", of which the lightest are"
	}
	return title + "\n" + rows.Format("ll")
}

func formatBootstrap(bootstrap *core.Bootstrap) string {
	if bootstrap == nil {
		return ""
	}
	return fmt.Sprintf("Bootstrap (%s): %s, of which %d failed.\n", bootstrap.Kind, terminal.Count(bootstrap.Replicates, "replicate"), bootstrap.Failed)
}

func formatTrace(trace []float64) string {
	if len(trace) == 0 {
		return ""
	}
	rows := terminal.Grid{{"cycle", "loglik"}}
	for i, value := range trace {
		rows.Add(strconv.Itoa(i+1), terminal.Decimals(value, 8))
	}
	return "Trace of the winning run\n" + rows.Format("")
}
