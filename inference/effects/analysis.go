// Package effects answers the questions that come after a fit: tests of its fixed terms,
// and estimated marginal means with their contrasts. They serve every family and response,
// and rest on the covariance that the fit's standard errors do.
//
// Of ranef it imports core, optimizers and inference, and packages below those.
package effects

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// Analysis is a fit on the rows that it was made from. One goroutine may use it at a time.
type Analysis struct {
	saved    *inference.Saved
	layout   *formula.Layout
	fixed    *uncertainty.FixedEffects
	settings optimizers.Settings

	response core.Distribution
	link     core.LinkFunction
	// ratio names the exponential of a contrast, and is empty where that has no meaning.
	ratio    string
	level    float64
	warnings []string
	// trials is the number in a usual row, which a binomial mean beyond a hurdle depends on.
	trials float64
	// classes is the design of the fitted groups' latent classes, if they have any.
	classes *core.ClassDesign
}

// Heading is what the results of an [Analysis] have in common.
type Heading struct {
	Version int    `json:"version"`
	Formula string `json:"formula"`
	// Errors is the kind of the covariance that was used.
	Errors uncertainty.Kind `json:"se"`
	// DF is left out for Satterthwaite's method.
	DF core.DFMethod `json:"df_method,omitempty"`
	// Notes say how to read the result, and Warnings why it may not be what was meant.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Open restores a saved fit on its data, and works out the covariance of its fixed effects,
// of the kind that the fit has. It refuses a table whose rows are not the fit's.
func Open(ctx context.Context, saved *inference.Saved, t *table.Table, settings optimizers.Settings) (*Analysis, error) {
	solution, warnings, err := saved.Fitted(ctx, t, settings)
	if err != nil {
		return nil, err
	}
	a, err := OfSolution(ctx, saved, t, solution)
	if err != nil {
		return nil, err
	}
	a.settings = settings
	a.warnings = append(warnings, a.warnings...)
	return a, nil
}

// OfSolution is [Open] for a caller that has the fit's solution on the table.
func OfSolution(ctx context.Context, saved *inference.Saved, t *table.Table, solution *optimizers.Solution) (*Analysis, error) {
	var warnings []string
	kind := uncertainty.Kind(saved.Fit.Errors)
	switch {
	case saved.Document.Version == 1:
		kind = uncertainty.Auto
		warnings = append(warnings, "the fit was saved by 0.1.0, so its standard errors were worked out afresh from the data, as se: auto would")
	case kind == "":
		kind = uncertainty.Auto
		warnings = append(warnings, "the fit was saved without standard errors, so they were worked out afresh from the data, as se: auto would")
	}
	fixed, err := uncertainty.FixedEffectsOf(ctx, solution, kind)
	if err != nil {
		return nil, err
	}
	a, err := New(saved, t, solution, fixed)
	if err != nil {
		return nil, err
	}
	a.warnings = append(warnings, a.warnings...)
	return a, nil
}

// New is [OfSolution] for a caller that has the fixed effects too.
func New(saved *inference.Saved, t *table.Table, solution *optimizers.Solution, fixed *uncertainty.FixedEffects) (*Analysis, error) {
	a := &Analysis{saved: saved, fixed: fixed, level: cmp.Or(saved.Fit.Level, 0.95)}
	t, err := saved.Subgroup(t)
	if err != nil {
		return nil, err
	}
	a.layout, err = formula.NewLayout(saved.Document.Design, t, solution.Data().Source)
	if err != nil {
		return nil, err
	}
	a.response, err = saved.Model.Distribution()
	if err != nil {
		return nil, err
	}
	a.trials = usualTrials(solution.Data())
	a.classes = solution.Data().Classes
	a.link = core.LinkOf(a.response)
	a.ratio, _ = inference.RatioName(saved.Model, saved.Document.Design.Formula) // A refusal says that there is none.
	if a.classes == nil && !solution.Traits().Gaussian && fixed.Errors != uncertainty.Anchored {
		a.warnings = append(a.warnings, fmt.Sprintf("these %s errors take the family %s as true, and can be far too sure of terms between groups: fit with se: auto", fixed.Errors, saved.Fit.Family))
	}
	return a, nil
}

func (a *Analysis) heading() Heading {
	h := Heading{Version: 1, DF: a.saved.Model.DF, Formula: a.saved.Document.Formula, Errors: a.fixed.Errors, Notes: []string{}, Warnings: append([]string{}, a.warnings...)}
	if h.DF == core.KenwardRoger {
		h.note("Errors and degrees of freedom are Kenward and Roger's.")
	}
	return h
}

func (h *Heading) note(format string, args ...any) {
	h.Notes = append(h.Notes, fmt.Sprintf(format, args...))
}

func (h *Heading) warn(format string, args ...any) {
	h.Warnings = append(h.Warnings, fmt.Sprintf(format, args...))
}

// list words the first few of some names.
func list(names []string) string {
	const most = 8
	if len(names) > most {
		names = append(slices.Clone(names[:most-1]), fmt.Sprintf("%d more", len(names)-most+1))
	}
	if len(names) < 2 {
		return strings.Join(names, "")
	}
	return strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
}
