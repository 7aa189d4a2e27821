// Package summary words a result for a terminal, in the order in which it is read: the
// model, the fixed effects, the variances, the masses and the search.
// Users should not need it: specs.Result.Summary is the short way to it.
//
// Of ranef it imports only core, optimizers, inference and the packages below those.
package summary

import (
	"maps"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers"
)

// Options says what a summary adds.
type Options struct {
	// Ratios adds the fixed effects as odds ratios, rate ratios or the like.
	Ratios bool
}

// Text words a document's chosen fit, whose solution is given, and the search that chose it.
func Text(document *core.Document, chosen *optimizers.Solution, options Options) string {
	fit := reading.New(document, document.Selected, chosen)
	ratios := ""
	if options.Ratios {
		ratios = formatRatios(fit)
	}
	if fit.Classes != nil {
		return formatClasses(fit, ratios)
	}
	return terminal.JoinSections(
		formatModel(fit),
		formatCriteria(fit.Fit)+terminal.Notes(fit.LaplaceNote()),
		formatFixed(fit),
		ratios,
		formatSharper(fit),
		formatNormal(fit),
		formatEstimates(reading.ThresholdsTitle, fit.Thresholds(), fit.Level),
		formatVariances(fit),
		formatVisits(fit),
		formatExplained(fit),
		formatHeterogeneity(fit),
		formatNewStudy(fit),
		formatLaws(fit),
		formatFamily(fit),
		formatSetAside(fit),
		formatOutliers(fit.Outliers),
		formatComparison(document),
		formatSearch(fit),
		formatTrace(fit.Fit),
	)
}

func formatModel(fit reading.Fit) string {
	rows := terminal.Grid{{"Formula", fit.Document.Formula}}
	if subset := fit.Document.Design.Subset; subset != "" {
		rows.Add("Subset", subset)
	}
	rows.Add("Family", familyOf(fit.Fit)+": "+fit.Solution.Model.Family.Info().Summary)
	if fit.Leads() {
		rows[len(rows)-1][1] = "auto, led by " + familyOf(fit.Fit) + " effects"
	}
	if fit.Leads() && fit.Members != nil {
		rows[len(rows)-1][1] = "auto, led by the average over laws"
	}
	if fit.Solution.Traits().IsEmpty() {
		rows = rows[:len(rows)-1] // No family is in use.
	}
	if fit.Classes != nil {
		rows[len(rows)-1] = []string{"Classes", massesOf(fit.Fit) + " of " + fit.Classes.Of + fit.ClassOptions()}
	} else if masses := massesOf(fit.Fit); masses != "" {
		if len(fit.Support) > 0 && len(fit.Support) != fit.EffectiveMasses {
			masses += ", on " + terminal.Count(len(fit.Support), "support point")
		}
		rows.Add("Masses", masses)
	}
	response := terminal.Label(fit.Response, fit.ResponseOptions)
	if link := fit.LinkFunction(); link != "" {
		response += ", with the " + string(link) + " link"
	}
	rows.Add("Response", response)
	if name, coding := fit.Coding(); name != "" {
		rows.Add(name, coding)
	}
	for _, fact := range fit.ErrorFacts() {
		rows.Add(fact[0], fact[1])
	}
	rows.Add("Data", countsOf(fit.Document))
	title := fit.Kind() + " fitted by " + fit.Criterion()
	if fit.Status != core.Converged {
		title += ", NOT CONVERGED"
	}
	return title + "\n" + rows.Format("ll")
}

func familyOf(fit *core.Fit) string {
	return terminal.Label(fit.Family, fit.FamilyOptions)
}

func responseOf(fit *core.Fit) string {
	return fit.Structure.After(terminal.Label(fit.Response, fit.ResponseOptions))
}

func massesOf(fit *core.Fit) string {
	switch {
	case fit.Masses == 0:
		return ""
	case fit.EffectiveMasses != fit.Masses:
		return strconv.Itoa(fit.Masses) + " (" + strconv.Itoa(fit.EffectiveMasses) + " in effect)"
	}
	return strconv.Itoa(fit.Masses)
}

func countsOf(document *core.Document) string {
	counts := terminal.Count(document.Rows, "row") + reading.InGroups(document)
	if document.DroppedRows > 0 {
		counts += "; " + terminal.Count(document.DroppedRows, "row") + " with missing values dropped"
	}
	return counts
}

func formatCriteria(fit *core.Fit) string {
	if fit.Objective != nil {
		return formatObjective(fit)
	}
	names := []string{"loglik", "parameters"}
	values := []string{terminal.Decimals(fit.LogLik, 3), strconv.Itoa(fit.Parameters)}
	if fit.PenalisedLogLik != nil {
		names = append(names, "penalised_loglik")
		values = append(values, terminal.Decimals(*fit.PenalisedLogLik, 3))
	}
	for _, name := range slices.Sorted(maps.Keys(fit.Criteria)) {
		names = append(names, name)
		values = append(values, criterionOf(fit, name, 0))
	}
	return terminal.Grid{names, values}.Format("")
}

// criterionOf words a criterion less an origin, or nothing where it does not apply.
func criterionOf(fit *core.Fit, name string, origin float64) string {
	if value, ok := fit.Criteria[name]; ok {
		return terminal.Decimals(value-origin, 2)
	}
	return ""
}
