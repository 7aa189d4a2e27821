package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/inference/terminal"
)

// opening returns the page with its head and foot: the model, its main figures and the warnings.
func (r *report) opening() *page.Page {
	document, fit := r.document, r.fit.Fit
	facts := page.Facts{{Name: "Family", Value: withOptions(fit.Family, fit.FamilyOptions)}}
	if r.solution.Traits().IsEmpty() {
		facts = nil // No family is in use.
	}
	if fit.Classes != nil {
		facts = page.Facts{{Name: "Classes", Value: massesOf(fit) + " of " + fit.Classes.Of + r.fit.ClassOptions()}}
	} else if fit.Masses > 0 {
		facts = append(facts, page.Fact{Name: "Masses", Value: massesOf(fit)})
	}
	facts = append(facts, page.Fact{Name: "Response", Value: withOptions(fit.Response, fit.ResponseOptions)})
	if link := r.fit.LinkFunction(); link != "" {
		facts = append(facts, page.Fact{Name: "Link", Value: string(link)})
	}
	if name, coding := r.fit.Coding(); name != "" {
		facts = append(facts, page.Fact{Name: name, Value: coding})
	}
	for _, fact := range r.fit.ErrorFacts() {
		facts = append(facts, page.Fact{Name: fact[0], Value: fact[1]})
	}
	maximum := page.Fact{Name: "Log-likelihood", Value: page.Decimals(fit.LogLik, 2)}
	if fit.Objective != nil {
		maximum = page.Fact{Name: "Objective", Value: page.Decimals(fit.Objective.Value, 2)}
	}
	facts = append(facts, maximum, page.Fact{Name: "Parameters", Value: strconv.Itoa(fit.Parameters)})
	if fit.PenalisedLogLik != nil {
		facts = append(facts, page.Fact{Name: "Penalised log-likelihood", Value: page.Decimals(*fit.PenalisedLogLik, 2)})
	}
	if value, ok := fit.Criteria[document.Criterion]; ok {
		facts = append(facts, page.Fact{Name: criterionName(document.Criterion), Value: page.Decimals(value, 2)})
	}
	return &page.Page{
		Kind: r.fit.Kind(), Title: cmp.Or(document.Formula, "A fit without a formula"), Lead: r.lead(),
		Opening: []page.Block{r.disclosure(), facts, r.warnings(), r.setAside()},
		Footer: fmt.Sprintf("Fitted by ranef %s, with the E-step %s, the CM-step %s and the %s kernel.",
			document.Ranef, fit.Method.EStep, fit.Method.CMStep, fit.Method.Kernel),
	}
}

func (r *report) lead() string {
	groups := " in " + count(len(r.data.Groups), "group")
	if len(r.data.Further) > 0 || len(r.data.Random) == 0 {
		groups = reading.InGroups(r.document)
	}
	lead := fmt.Sprintf("%s%s, fitted by %s.", count(len(r.data.Y), "row"), groups, r.fit.Criterion())
	lead = reading.Join(lead, r.fit.LaplaceNote())
	if subset := r.document.Design.Subset; subset != "" && r.anonymous {
		lead += " These are a subset of the data's rows."
	} else if subset != "" {
		lead += fmt.Sprintf(" These are the rows where %s.", subset)
	}
	switch fits, by := len(r.document.Fits), criterionName(r.document.Criterion); {
	case r.fit.Leads():
	case r.document.Laws != nil:
		lead += fmt.Sprintf(" This is one of %d models, and not the one that leads.", fits)
	case r.index != r.document.Selected:
		lead += fmt.Sprintf(" This is one of %d models, and not the one that %s chose.", fits, by)
	case fits > 1:
		lead += fmt.Sprintf(" This is the best of %d models by %s.", fits, by)
	}
	return lead
}

func (r *report) warnings() (warnings page.Warnings) {
	if r.fit.Status != core.Converged {
		warnings = append(warnings, "The fit did not converge: "+reasonOf(r.fit.Status)+". All that follows describes the point where it stopped.")
	}
	for _, warning := range r.messages() {
		warnings = append(warnings, sentence(capitalised(warning)))
	}
	return warnings
}

func reasonOf(status core.Status) string {
	switch status {
	case core.IterationLimit:
		return "the cycles ran out"
	case core.LikelihoodFell:
		return "an update lowered what it should raise"
	case core.NotFinite:
		return "a number was not finite"
	}
	return string(status)
}

// sentence ends a message with a full stop.
func sentence(message string) string {
	if last, _ := utf8.DecodeLastRuneInString(message); last != '.' && last != '?' {
		message += "."
	}
	return message
}

// capitalised starts a message with a capital, unless its first word may be a name.
func capitalised(message string) string {
	if word, _, _ := strings.Cut(message, " "); slices.Contains([]string{"the", "there", "dropped"}, word) {
		return strings.ToUpper(message[:1]) + message[1:]
	}
	return message
}

// withOptions gives a label such as "t (df 4)".
func withOptions(name string, options core.Options) string {
	if options["label"] != nil || options["log_density"] != nil {
		return terminal.Label(name, options)
	}
	var given []string
	for _, key := range slices.Sorted(maps.Keys(options)) {
		given = append(given, fmt.Sprint(key, " ", options[key]))
	}
	if given == nil {
		return name
	}
	return name + " (" + strings.Join(given, ", ") + ")"
}

// criterionName writes an initialism in capitals.
func criterionName(name string) string {
	if head, tail, _ := strings.Cut(name, "_"); len(head) <= 4 {
		return strings.TrimSpace(strings.ToUpper(head) + " " + tail)
	}
	return name
}

func massesOf(fit *core.Fit) string {
	if fit.Masses == 0 {
		return ""
	}
	if fit.EffectiveMasses < fit.Masses {
		return fmt.Sprintf("%d of %d", fit.EffectiveMasses, fit.Masses)
	}
	return strconv.Itoa(fit.Masses)
}

// grouped words a count with commas between its thousands.
func grouped(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return grouped(n) + " " + noun + "s"
}

// thinnedNote tells, for the end of a caption, that a figure leaves some things out.
func thinnedNote(shown, all int, noun, how string) string {
	if shown >= all {
		return ""
	}
	return fmt.Sprintf(" It shows %s of the %s, %s.", grouped(shown), count(all, noun), how)
}
