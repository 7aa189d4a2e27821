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
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
)

// Analysis is a fit on the rows that it was made from. One goroutine may use it at a time.
type Analysis struct {
	saved    *inference.Saved
	layout   *formula.Layout
	fixed    *inference.FixedEffects
	settings optimizers.Settings

	response core.Distribution
	link     core.LinkFunction
	// ratio names the exponential of a contrast, and is empty where that has no meaning.
	ratio    string
	level    float64
	warnings []string
}

// Heading is what the results of an [Analysis] have in common.
type Heading struct {
	Version int    `json:"version"`
	Formula string `json:"formula"`
	// Errors is the kind of the covariance that was used.
	Errors inference.Errors `json:"se"`
	// Notes say how to read the result, and Warnings why it may not be what was meant.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Open restores a saved fit on its data, and works out the covariance of its fixed effects,
// of the kind that the fit has. It refuses a table whose rows are not the fit's.
func Open(ctx context.Context, saved *inference.Saved, t *table.Table, settings optimizers.Settings) (*Analysis, error) {
	solution, err := saved.Solution(t, settings)
	if err != nil {
		return nil, err
	}
	warnings, err := checkRows(saved, solution, t.Name())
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
	kind := inference.Errors(saved.Fit.Errors)
	switch {
	case saved.Document.Version == 1:
		kind = inference.Auto
		warnings = append(warnings, "the fit was saved by 0.1.0, so its standard errors were worked out afresh from the data, as se: auto would")
	case kind == "":
		kind = inference.Auto
		warnings = append(warnings, "the fit was saved without standard errors, so they were worked out afresh from the data, as se: auto would")
	}
	fixed, err := inference.FixedEffectsOf(ctx, solution, inference.Options{Errors: kind})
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
func New(saved *inference.Saved, t *table.Table, solution *optimizers.Solution, fixed *inference.FixedEffects) (*Analysis, error) {
	a := &Analysis{saved: saved, fixed: fixed, level: cmp.Or(saved.Fit.Level, 0.95)}
	t, err := saved.Subgroup(t)
	if err != nil {
		return nil, err
	}
	if a.layout, err = formula.NewLayout(saved.Document.Design, t, solution.Data().Source); err != nil {
		return nil, err
	}
	if a.response, err = saved.Model.Distribution(); err != nil {
		return nil, err
	}
	a.link = core.LinkOf(a.response)
	a.ratio, _ = inference.RatioName(saved.Model, saved.Document.Design.Formula) // A refusal says that there is none.
	if !solution.Traits().Gaussian && fixed.Errors != inference.Anchored {
		a.warnings = append(a.warnings, fmt.Sprintf("these %s errors take the family %s as true, and can be far too sure of terms between groups: fit with se: auto", fixed.Errors, saved.Fit.Family))
	}
	return a, nil
}

// checkRows refuses a solution whose rows are not those of the saved fit. The digest leaves
// out factors, and a fit of 0.1.0 has none, so the likelihood must be the saved one too.
func checkRows(saved *inference.Saved, solution *optimizers.Solution, name string) (warnings []string, err error) {
	document, data := saved.Document, solution.Data()
	notTheRows := func(format string, args ...any) error {
		return core.Refuse("%s does not hold the rows that were fitted: %s. Give the fit's own data, or fit these", cmp.Or(name, "the table"), fmt.Sprintf(format, args...))
	}
	if len(data.Y) != document.Rows {
		return nil, notTheRows("it has %d that are complete, and the fit has %d", len(data.Y), document.Rows)
	}
	f, err := formula.Parse(document.Design.Formula)
	if err != nil {
		return nil, err
	}
	if document.RowsDigest != nil && !document.RowsDigest.Matches(data.Digest(f.Group(), f.Columns())) {
		return nil, notTheRows("its responses, covariates or groups differ")
	}
	// A closed form agrees but for rounding. Quadrature agrees to its own accuracy, and 0.1.0 did not check that.
	tolerance := 1e-4 + 1e-9*math.Abs(saved.Fit.LogLik)
	integrated := solution.At == nil && !solution.ResponseTraits().Gaussian
	if integrated || solution.ResponseTraits().Kinked {
		tolerance = 0.01 + 1e-5*math.Abs(saved.Fit.LogLik)
	}
	switch {
	case math.Abs(solution.LogLik-saved.Fit.LogLik) <= tolerance:
		return nil, nil
	case integrated && (document.Version == 1 || document.Settings["nodes"] != nil):
		return []string{fmt.Sprintf("the log-likelihood on these rows is %.3f, and the fit's %.3f: either they are not the fit's rows, or its quadrature was too coarse. Fit it again", solution.LogLik, saved.Fit.LogLik)}, nil
	}
	return nil, notTheRows("their log-likelihood is %.4f, and the fit's %.4f", solution.LogLik, saved.Fit.LogLik)
}

func (a *Analysis) heading() Heading {
	return Heading{Version: 1, Formula: a.saved.Document.Formula, Errors: a.fixed.Errors, Notes: []string{}, Warnings: append([]string{}, a.warnings...)}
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
