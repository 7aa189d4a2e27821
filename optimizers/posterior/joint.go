package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
)

// Evidence is all that is known of the effects of several normal terms.
type Evidence struct {
	Response core.Distribution
	Phi      []float64
	// Covariances holds that of each term.
	Covariances [][]float64
	// Fit is nil if no level is known from a fit.
	Fit *core.Joint
	// Means holds each term's effects, level by level: the fit's means, and then zeros for
	// any levels that only Rows have.
	Means [][]float64
	// Rows holds further rows with responses, or is nil. Its Offset is their whole linear
	// predictor at Means, and its Further lists every term, with levels that follow Means.
	Rows *core.Data
}

// Joint is the law of all the effects, given some [Evidence]. It is normal, which
// is exact under a normal response. One goroutine may use it at a time.
type Joint struct {
	// Means has the form of [Evidence.Means].
	Means [][]float64

	// change is the posterior of the effects less the evidence's means, which are in before.
	change *crossed.Posterior
	before [][]float64
}

// Joint combines the evidence. The fit's rows count as normal ones that measure no
// change in the effects, so the posterior of that change has the fit's precision.
func (e Evidence) Joint(ctx context.Context, threads int, portable bool) (*Joint, error) {
	terms, roots := make([]blocked.Term, len(e.Means)), make([][]float64, len(e.Means))
	for t, covariance := range e.Covariances {
		q := numeric.Side(covariance)
		terms[t], roots[t] = blocked.Term{Width: q, Levels: len(e.Means[t]) / q}, numeric.Root(covariance)
	}
	model := crossed.Model{Response: e.Response, Threads: numeric.Threads(threads), Portable: portable}
	precisions := e.addRows(&model, terms, e.addFit(&model, terms))
	if e.Response.Traits().Gaussian {
		for i := range precisions {
			precisions[i] *= math.Exp(-e.Phi[0])
		}
	}
	model.Layout = blocked.NewFullLayout(terms)
	if err := crossed.CheckMemory(model.Layout, "the fit's levels and the new ones that have responses"); err != nil {
		return nil, err
	}
	change := crossed.NewPosterior(ctx, model, precisions, e.Phi, roots)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if change == nil {
		return nil, crossed.ErrNoModes
	}
	p := &Joint{change: change, before: e.Means}
	p.Means = p.add(change.Means)
	return p, nil
}

// addFit gives a model the fit's rows, and returns their weights.
func (e Evidence) addFit(model *crossed.Model, terms []blocked.Term) []float64 {
	if e.Fit == nil {
		return nil
	}
	// Each stands first among as many rows as the response makes of one, and the rest are empty.
	width := e.Response.Traits().Width()
	rows := len(e.Fit.Weights)
	model.Y, model.Offset = make([]float64, rows*width), make([]float64, rows*width)
	for t, term := range e.Fit.Terms {
		if term.Z == nil {
			term.Z = slices.Repeat([]float64{1}, rows)
		}
		terms[t].Z = spaced(term.Z, terms[t].Width, width)
		for _, level := range term.Level {
			for range width {
				terms[t].Level = append(terms[t].Level, level)
			}
		}
	}
	return spaced(e.Fit.Weights, 1, width)
}

// spaced returns a matrix of that many columns in which each row is followed by zero ones, to make width in all.
func spaced(matrix []float64, columns, width int) []float64 {
	out := make([]float64, len(matrix)*width)
	for i := range len(matrix) / columns {
		copy(out[i*width*columns:], numeric.Row(matrix, i, columns))
	}
	return out
}

// addRows gives a model the further rows. Normal ones add their weights to the fit's.
func (e Evidence) addRows(model *crossed.Model, terms []blocked.Term, weights []float64) []float64 {
	rows := e.Rows
	if rows == nil {
		return weights
	}
	if rows.Trials != nil {
		model.Trials = append(slices.Repeat([]float64{1}, len(model.Y)), rows.Trials...)
	}
	model.Y, model.Offset = append(model.Y, rows.Y...), append(model.Offset, rows.Offset...)
	for t, term := range rows.Further {
		terms[t].Level, terms[t].Z = append(terms[t].Level, term.Level...), append(terms[t].Z, term.Z...)
	}
	switch {
	case !e.Response.Traits().Gaussian:
		return weights
	case rows.Weights != nil:
		return append(weights, rows.Weights...)
	}
	return append(weights, slices.Repeat([]float64{1}, len(rows.Y))...)
}

// add turns changes in the effects into the effects.
func (p *Joint) add(changes [][]float64) [][]float64 {
	effects := make([][]float64, len(changes))
	for t, change := range changes {
		effects[t] = slices.Clone(change)
		numeric.AddScaled(effects[t], 1, p.before[t])
	}
	return effects
}

// Variance returns that of Σ z′b over the terms, for one level and one z of each. A term
// whose level is [core.NoLevel] is left out.
func (p *Joint) Variance(levels []int32, z [][]float64) float64 {
	return p.change.Variance(blocked.Row{Level: levels, Z: z})
}

// Draw returns all the effects, drawn together.
func (p *Joint) Draw(source *rand.Rand) [][]float64 { return p.add(p.change.Draw(source)) }
