package crossed

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

// ErrNoModes is the failure of [Evaluator.Curvature] or [NewPosterior].
var ErrNoModes = errors.New("the conditional modes of the random effects could not be found")

// Curvature returns what the rows say of the effects beside their modes. The weights are
// minus the second derivatives of the rows' log densities. Each term's shifts take its
// modes to the conditional means, to second order (Tierney and Kadane, 1986). It serves
// Laplace's approximation, and returns nothing for a normal response, or where x has no likelihood.
func (e *Evaluator) Curvature(ctx context.Context, x []float64) (weights []float64, shifts [][]float64) {
	l, approximate := e.likelihood.(*laplace)
	if !approximate || math.IsNaN(e.LogLik(ctx, x)) {
		return nil, nil
	}
	l.findSkew(ctx)
	return slices.Clone(l.observed), e.byTerm(l.step)
}

// byTerm copies a vector of effects, term by term and level by level.
func (w *workspace) byTerm(effects []float64) (terms [][]float64) {
	for t, term := range w.Layout.Terms {
		own := make([]float64, 0, term.Levels*term.Width)
		for _, column := range w.Layout.Column[t] {
			own = append(own, effects[column:][:term.Width]...)
		}
		terms = append(terms, own)
	}
	return terms
}

// Posterior is the joint law of all the effects given some rows. It is normal, which is
// exact under a normal response. One goroutine may use it at a time.
type Posterior struct {
	// Means holds each term's, level by level.
	Means [][]float64

	*workspace
}

// NewPosterior conditions on a model's rows, with β empty and the roots not relative to σ.
// The first rows are normal, with the given precisions. Only the others follow the
// model's response. It returns nil if no mode is found.
func NewPosterior(ctx context.Context, model Model, precisions, phi []float64, roots [][]float64) *Posterior {
	model.Response = partlyNormal{model.Response, precisions}
	e := New(model)
	l := e.likelihood.(*laplace)
	for i, precision := range precisions {
		l.held.Eta[i], l.held.Weight[i] = model.Y[i], max(precision, 0)
	}
	x := Point(phi, roots)
	_, shifts := e.Curvature(ctx, x)
	if shifts == nil {
		return nil
	}
	means := e.byTerm(e.effects)
	for t, shift := range shifts {
		numeric.AddScaled(means[t], 1, shift)
	}
	return &Posterior{Means: means, workspace: e.workspace}
}

// Variance returns that of a row's linear predictor.
func (p *Posterior) Variance(row blocked.Row) float64 { return p.system.Variance(row) }

// Draw returns each term's effects, drawn together.
func (p *Posterior) Draw(source *rand.Rand) [][]float64 {
	standard, effects := make([]float64, p.Layout.Size), make([]float64, p.Layout.Size)
	for j := range standard {
		standard[j] = source.NormFloat64()
	}
	p.system.SolveUpper(standard)
	p.system.MulRoot(effects, standard)
	drawn := p.byTerm(effects)
	for t, means := range p.Means {
		numeric.AddScaled(drawn[t], 1, means)
	}
	return drawn
}

// partlyNormal is a response whose first rows are normal with known precisions. It takes
// all the rows in one call.
type partlyNormal struct {
	core.Distribution
	precisions []float64
}

func (d partlyNormal) Traits() core.ResponseTraits {
	traits := d.Distribution.Traits()
	traits.Gaussian, traits.Observes = false, false
	return traits
}

func (partlyNormal) Constant(_, _ float64) float64 { return 0 }

func (d partlyNormal) Evaluate(phi []float64, rows *core.Rows) {
	for i, precision := range d.precisions {
		residual := rows.Y[i] - rows.Eta[i]
		rows.LogDensity[i], rows.Score[i], rows.Weight[i] = -precision*residual*residual/2, precision*residual, max(precision, 0)
	}
	n, rest := len(d.precisions), *rows
	if n == len(rows.Y) {
		return
	}
	rest.Y, rest.Eta, rest.LogDensity, rest.Score, rest.Weight = rows.Y[n:], rows.Eta[n:], rows.LogDensity[n:], rows.Score[n:], rows.Weight[n:]
	if rows.Trials != nil {
		rest.Trials = rows.Trials[n:]
	}
	d.Distribution.Evaluate(phi, &rest)
}
