// Package report describes a fit on one page, with its tables and figures. It works
// through the interfaces of package core alone, so it serves every family and response.
//
// Of ranef it imports only core, optimizers, inference and the packages below those.
package report

import (
	"cmp"
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// New returns the report of the fit at an index of a document, given that fit's solution.
// Write it with [page.Page.WriteHTML]. The same fit always gives the same page.
// It lacks the tests and plots of the fixed terms, which need a table: see [FromTable].
func New(ctx context.Context, document *core.Document, index int, solution *optimizers.Solution, options ...Option) (*page.Page, error) {
	return FromTable(ctx, document, index, solution, nil, options...)
}

// FromTable is [New] with the table that the solution's data were built from. It adds the
// tests and plots of the fixed terms.
func FromTable(ctx context.Context, document *core.Document, index int, solution *optimizers.Solution, rows *table.Table, options ...Option) (*page.Page, error) {
	if index < 0 || index >= len(document.Fits) {
		return nil, core.Refuse("there is no fit %d: the fits are numbered from 0 to %d", index, len(document.Fits)-1)
	}
	r := &report{document: document, index: index, fit: reading.New(document, index, solution), solution: solution, data: solution.Data(), rows: rows}
	r.anonymous = slices.Contains(options, Anonymous)
	if err := r.checkAnonymous(); err != nil {
		return nil, err
	}
	if r.fit.Classes != nil {
		return r.latentPage(ctx)
	}
	if err := r.compute(ctx); err != nil {
		return nil, err
	}
	out := r.opening()
	terms := func() (page.Section, error) { return r.terms(ctx) }
	for _, section := range []func() (page.Section, error){r.fixed, terms, r.variances, r.laws, r.effects, r.agreement, r.search} {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		made, err := section()
		if err != nil {
			return nil, err
		}
		out.Sections = append(out.Sections, made)
	}
	return out, nil
}

// FromSaved returns the report of a saved fit. It refuses a table whose rows are not
// those that the fit was made from, in any order.
func FromSaved(ctx context.Context, saved *inference.Saved, rows *table.Table, settings optimizers.Settings, options ...Option) (*page.Page, error) {
	settings.Registry = cmp.Or(settings.Registry, saved.Registry)
	solution, warnings, err := saved.Fitted(ctx, rows, settings)
	if err != nil {
		return nil, err
	}
	document := *saved.Document
	document.Warnings = slices.Concat(warnings, document.Warnings)
	for index := range document.Fits {
		if &document.Fits[index] == saved.Fit {
			return FromTable(ctx, &document, index, solution, rows, options...)
		}
	}
	return nil, core.Refuse("the saved fit is not one of its document's: use inference.Open")
}

// report holds what the sections share.
type report struct {
	document *core.Document
	index    int
	fit      reading.Fit
	solution *optimizers.Solution
	data     *core.Data
	// rows is nil if the table is not at hand.
	rows      *table.Table
	anonymous bool

	// described is the fit with its group effects, and studies its rows' linear predictors under known variances.
	described  *core.Fit
	ranking    *groups.Result
	studies    *inference.Predictions
	response   core.Distribution
	posteriors *core.Posteriors
	// draws holds effects drawn from a continuous law, and is nil for point masses.
	draws       []float64
	diagnostics *inference.Diagnostics
}

// lawDraws is the number of draws that stand for a continuous law.
const lawDraws = 40_000

func (r *report) compute(ctx context.Context) (err error) {
	r.posteriors, err = r.solution.Posteriors()
	if err != nil {
		return err
	}
	r.response, err = r.solution.Model.Distribution()
	if err != nil {
		return err
	}
	if err := r.describeGroups(ctx); err != nil {
		return err
	}
	r.diagnostics, err = inference.DiagnoseContext(ctx, r.solution, 0)
	if err != nil || r.solution.At != nil {
		return err
	}
	law, err := r.model().Law(r.data.Random, nil)
	if err != nil {
		return err
	}
	theta := law.Traits().NewTheta()
	if err := law.Restore(r.solution.Parameters.Family, theta); err != nil {
		return err
	}
	r.draws, _ = core.Draw(law, theta, len(r.data.Random), lawDraws, 0)
	return law.Err()
}

// describeGroups finds the intervals of the groups. A fit that was saved without them gets them afresh.
func (r *report) describeGroups(ctx context.Context) (err error) {
	r.described = r.fit.Fit
	if len(r.described.GroupEffects) == 0 && !r.solution.Traits().IsEmpty() || r.document.Version < core.DocumentVersion {
		asked, _ := r.document.Settings["se"].(string)
		described, err := inference.Describe(ctx, r.solution, inference.Options{Errors: uncertainty.Kind(asked)})
		if err != nil {
			return err
		}
		r.described = &described
	}
	if !r.solution.Traits().IsEmpty() {
		if err := r.rankGroups(ctx); err != nil {
			return err
		}
	}
	if !r.fit.Structure.Known() || r.anonymous {
		return nil
	}
	document := &core.Document{Version: core.DocumentVersion, Data: r.data}
	saved := &inference.Saved{Document: document, Fit: r.described, Model: r.model(), Parameters: r.solution.Parameters}
	r.studies, err = saved.Predict(ctx, r.data, inference.PredictOptions{Linear: true})
	return err
}

// model returns the fit's model with the masses in effect, to which its parameters belong.
func (r *report) model() core.Model {
	model := r.solution.Model
	model.Masses = r.solution.Masses
	return model
}

// level is the coverage of the figures' intervals, also for a fit that has none of its own.
func (r *report) level() float64 { return cmp.Or(r.fit.Level, 0.95) }

// term returns one random term's values from a matrix with a column for each.
func (r *report) term(matrix []float64, term int) []float64 {
	return column(matrix, len(r.data.Random), term)
}
