// Package compare sets saved fits of different formulas side by side: their criteria, and
// likelihood-ratio tests where the χ² law holds. Of ranef it imports core and inference,
// and packages below those.
package compare

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Named is a saved fit with the name that tables and messages give it, such as its file's.
type Named struct {
	Name string
	*inference.Saved
}

// Table is a comparison of fits. Its JSON form is what "ranef compare --json" prints.
type Table struct {
	Version int `json:"version"`
	Rows    int `json:"rows"`
	// REML says that the likelihoods are restricted ones.
	REML bool `json:"reml,omitempty"`
	// Models has the fewest parameters first.
	Models []Model `json:"models"`
	// Notes say which models stand in for the fits, where any do.
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings"`
}

// Model is one fit, with its test against the one before it.
type Model struct {
	Name     string `json:"name"`
	Formula  string `json:"formula"`
	Family   string `json:"family"`
	Response string `json:"response"`
	// Structure is that of the errors.
	Structure core.Structure `json:"structure,omitzero"`
	// Masses is the number in effect.
	Masses     int     `json:"masses,omitempty"`
	LogLik     float64 `json:"loglik"`
	Parameters int     `json:"parameters"`
	AIC        float64 `json:"aic"`
	BIC        float64 `json:"bic"`

	// Statistic is twice the gain in log-likelihood. It, DF and P are left out of the first
	// model, and wherever the statistic is not χ².
	Statistic *float64 `json:"statistic,omitempty"`
	DF        int      `json:"df,omitempty"`
	P         *float64 `json:"p_value,omitempty"`
	// Conservative marks the test of a variance at zero, whose P tends to be too large.
	Conservative bool `json:"conservative,omitempty"`
	// Note says why there is no test, or why it is conservative.
	Note string `json:"note,omitempty"`
}

// Fits compares two or more fits. It refuses those whose likelihoods cannot be compared:
// of different rows or responses, or restricted ones with different fixed terms.
func Fits(fits ...Named) (*Table, error) {
	if len(fits) < 2 {
		return nil, core.Refuse("give two or more saved fits to compare")
	}
	for _, fit := range fits {
		if objective := fit.Fit.Objective; objective != nil {
			return nil, core.Refuse("%s maximises the objective %s, and has no likelihood to compare: test its terms with \"ranef anova\"", fit.Name, objective.Name)
		}
	}
	fits, err := withComparableLikelihoods(fits)
	if err != nil {
		return nil, err
	}
	for i, fit := range fits {
		for _, earlier := range fits[:i] {
			if err := checkPair(earlier, fit); err != nil {
				return nil, err
			}
		}
	}
	fits, notes, err := withNormalEffectsWhereMassesMislead(fits)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(fits, func(a, b Named) int { return cmp.Compare(a.Fit.Parameters, b.Fit.Parameters) })
	table := &Table{Version: 1, Rows: fits[0].Document.Rows, REML: fits[0].Fit.REML, Notes: notes, Warnings: warnings(fits)}
	for i, fit := range fits {
		model := describe(fit)
		if i > 0 {
			if err := model.test(fits[i-1], fit); err != nil {
				return nil, err
			}
		}
		table.Models = append(table.Models, model)
		if sharesScale(fit) && slices.ContainsFunc(fits, func(other Named) bool { return !sharesScale(other) }) {
			table.Notes = append(table.Notes, fmt.Sprintf("%s shares its scale with the errors, so it also gains where their variance differs among groups. "+
				"To judge the effects alone, fit {name: %s, shared: false}.", fit.Name, fit.Fit.Family))
		}
	}
	return table, nil
}

func sharesScale(fit Named) bool {
	law, err := fit.Model.Law(fit.Document.Design.Random, nil)
	return err == nil && law.Traits().SharedScale
}

func describe(named Named) Model {
	fit := named.Fit
	parameters := float64(fit.Parameters)
	return Model{
		Name: named.Name, Formula: named.Document.Formula,
		Family: terminal.Label(fit.Family, fit.FamilyOptions), Response: terminal.Label(fit.Response, fit.ResponseOptions),
		Structure: fit.Structure, Masses: fit.EffectiveMasses, LogLik: fit.LogLik, Parameters: fit.Parameters,
		AIC: -2*fit.LogLik + 2*parameters, BIC: -2*fit.LogLik + math.Log(float64(named.Document.Rows))*parameters,
	}
}

func warnings(fits []Named) []string {
	warnings := []string{}
	for _, fit := range fits {
		if fit.Document.RowsDigest == nil {
			warnings = append(warnings, fmt.Sprintf("%s was saved by 0.1.0, so only its count of rows could be checked: make sure that all were fitted to the same rows, or fit it again", fit.Name))
		}
		if fit.Fit.Status != core.Converged {
			warnings = append(warnings, fmt.Sprintf("%s did not converge (%s), so its likelihood may be too low", fit.Name, fit.Fit.Status))
		}
	}
	return warnings
}

// checkPair refuses two fits whose likelihoods are not of the same thing.
func checkPair(a, b Named) error {
	if err := checkRows(a, b); err != nil {
		return err
	}
	first, err := a.Model.Distribution()
	if err != nil {
		return err
	}
	second, err := b.Model.Distribution()
	if err != nil {
		return err
	}
	if first.Traits().Discrete != second.Traits().Discrete {
		return core.Refuse("%s and %s have different responses, %s and %s: one likelihood is a probability and the other a density, so they cannot be compared",
			a.Name, b.Name, a.Fit.Response, b.Fit.Response)
	}
	if !first.Traits().Discrete && (zerosOf(a) == "") != (zerosOf(b) == "") {
		return core.Refuse("one of %s and %s gives the zeros a probability and the other a density, so their likelihoods cannot be compared", a.Name, b.Name)
	}
	if a.Fit.REML != b.Fit.REML {
		return core.Refuse("one of %s and %s is by REML and the other is not, so their likelihoods cannot be compared: fit both without --reml", a.Name, b.Name)
	}
	if byLaplace(a) != byLaplace(b) && hasIntegral(a) && hasIntegral(b) {
		return core.Refuse("the likelihood of only one of %s and %s is Laplace's approximation, whose error would pass for a difference between them: "+
			"fit both with --nodes 1 or both without, and write the term with the fewest rows a level first", a.Name, b.Name)
	}
	nesting, err := formula.Nest(a.Document.Design, b.Document.Design)
	if err != nil {
		return fmt.Errorf("%s or %s: %w", a.Name, b.Name, err)
	}
	if a.Fit.REML && !nesting.SameFixed {
		return core.Refuse("%s and %s are REML fits with different fixed terms or contrasts, whose restricted likelihoods cannot be compared: fit both without --reml, or test the term with \"ranef anova\"", a.Name, b.Name)
	}
	return nil
}

// byLaplace says that a fit's likelihood is Laplace's approximation, which is quadrature at one node.
func byLaplace(fit Named) bool {
	if fit.Model.IsNormalResponse() {
		return false
	}
	return fit.Fit.Laplace || fit.Fit.Method.EStep == "quadrature" && fmt.Sprint(fit.Document.Settings["nodes"]) == "1"
}

// hasIntegral says that a fit's likelihood is an integral over continuous effects, and so could be of either kind.
func hasIntegral(fit Named) bool {
	isSum := len(fit.Fit.Support) > 0 && len(fit.Document.Design.Further) == 0
	return !fit.Model.IsNormalResponse() && !isSum && len(fit.Document.Design.Random) > 0
}

func checkRows(a, b Named) error {
	first, err := responseOf(a)
	if err != nil {
		return err
	}
	second, err := responseOf(b)
	if err != nil {
		return err
	}
	ours, theirs := a.Document.RowsDigest, b.Document.RowsDigest
	switch {
	case ours.Matches(theirs):
		return nil
	case !strings.EqualFold(first, second):
		return core.Refuse("%s and %s have different responses, %s and %s, so their likelihoods cannot be compared", a.Name, b.Name, first, second)
	case a.Document.Rows != b.Document.Rows:
		return core.Refuse("%s and %s were fitted to different rows, %d and %d of them: fit both to the same rows. A missing value drops its row only from the formulas that use its column",
			a.Name, b.Name, a.Document.Rows, b.Document.Rows)
	case ours != nil && theirs != nil:
		return core.Refuse("%s and %s were fitted to different rows, though each has %d: fit both to the same data", a.Name, b.Name, a.Document.Rows)
	}
	return nil
}

func responseOf(fit Named) (string, error) {
	f, err := formula.Parse(fit.Document.Design.Formula)
	if err != nil {
		return "", fmt.Errorf("%s cannot be compared: %w", fit.Name, err)
	}
	return strings.Join(f.Response(), ", "), nil
}

// sameSetting says that two fits were made with the same value of a spec's key.
func sameSetting(a, b Named, key string) bool {
	return reflect.DeepEqual(a.Document.Settings[key], b.Document.Settings[key])
}
