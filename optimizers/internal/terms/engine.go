// Package terms is the engine for several normal terms, nested or crossed. Package crossed
// integrates them all at once, exactly or by Laplace's method, on the blocked factor.
package terms

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Options says how to fit. Its fields are as in optimizers.Settings.
type Options struct {
	Limits   crossed.Limits
	Threads  int
	Portable bool
	// Shared may be nil.
	Shared *Shared
}

// Shared keeps the layout of the latest working rows, which the fits by ML and by REML have in
// common. The zero value is ready to use, and it is safe for concurrent use.
type Shared struct {
	lock   sync.Mutex
	rows   *core.Data
	terms  []core.Term
	layout *blocked.Layout
}

// layoutOf returns the random terms of some rows, and their layout.
func (s *Shared) layoutOf(ctx context.Context, rows *core.Data) ([]core.Term, *blocked.Layout, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.rows == rows {
		return s.terms, s.layout, nil
	}
	terms := rows.Terms()
	var designs []blocked.Term
	for _, term := range terms {
		designs = append(designs, blocked.Term{Width: len(term.Random), Levels: len(term.Levels), Level: term.Level, Z: term.Z})
	}
	layout := blocked.NewLayout(ctx, designs)
	if ctx.Err() != nil {
		return nil, nil, context.Cause(ctx)
	}
	s.rows, s.terms, s.layout = rows, terms, layout
	return terms, layout, nil
}

// Engine is a [working.Engine].
type Engine struct {
	model  *working.Model
	limits crossed.Limits
	// terms lists the random terms of the working rows, and crossed is the model as that package takes it.
	terms   []core.Term
	crossed crossed.Model
	// exact says that the response is normal. The roots are then relative to σ.
	exact bool
	// precisions holds σ² over each row's variance, or is nil where that is 1 for all.
	// meanWeight has been divided out of them, so that σ² is of unit size.
	precisions []float64
	meanWeight float64
}

// New returns the engine of a model.
func New(ctx context.Context, m *working.Model, options Options) (*Engine, error) {
	terms, layout, err := cmp.Or(options.Shared, new(Shared)).layoutOf(ctx, m.Rows)
	if err != nil {
		return nil, err
	}
	e := &Engine{model: m, limits: options.Limits, terms: terms, exact: m.Distribution.Traits().Gaussian, meanWeight: 1}
	e.crossed = crossed.Model{
		Layout: layout, Y: m.Rows.Y, Trials: m.Rows.Trials, Offset: m.Rows.Offset, X: m.Rows.X, Fixed: len(m.Rows.Fixed),
		Response: m.Distribution, REML: m.REML, Threads: options.Threads, Portable: options.Portable,
	}
	if err := e.weigh(); err != nil {
		return nil, err
	}
	var names []string
	for _, t := range e.crossed.Layout.Crossed {
		names = append(names, fmt.Sprintf("%s (%d levels)", e.terms[t].Factor, len(e.terms[t].Levels)))
	}
	return e, crossed.CheckMemory(e.crossed.Layout, strings.Join(names, " and "))
}

// weigh gives the model the rows' weights and known variances.
func (e *Engine) weigh() (err error) {
	data, structure := e.model.Data.Data, e.model.Structure
	if err := within.CheckColumns(structure, data.Columns); err != nil {
		return err
	}
	e.precisions, err = within.Precisions(structure, nil, data)
	if err != nil || e.precisions == nil {
		return err
	}
	e.meanWeight = floats.Sum(e.precisions) / float64(len(e.precisions))
	e.crossed.Weights = floats.ScaleTo(make([]float64, len(e.precisions)), 1/e.meanWeight, e.precisions)
	if structure.Known() {
		scale := e.model.Frame.Scale
		e.crossed.KnownVariance = 1 / (e.meanWeight * scale * scale)
	}
	return nil
}

// Fit implements [working.Engine]. It tries the rival peaks itself, so a start only saves steps.
func (e *Engine) Fit(ctx context.Context, starts []working.Point) (_ *working.Optimum, err error) {
	var near crossed.Result
	var shared *evaluator
	if e.exact && len(starts) > 0 {
		near.X, err = e.coordinates(starts[0])
		if err != nil {
			return nil, err
		}
		if origin, ok := starts[0].Origin.(*likelihood); ok && e.sharesFactor(origin.Engine) {
			near, shared = origin.end, origin.evaluator
		}
	}
	return e.conclude(ctx, shared, func(own *crossed.Evaluator) *crossed.Result { return own.FitBest(ctx, near, e.limits) })
}

// sharesFactor says whether another engine's model differs by REML at most, and works in the same way.
func (e *Engine) sharesFactor(other *Engine) bool {
	return other.exact && other.model.Rows == e.model.Rows && other.model.Structure == e.model.Structure &&
		other.crossed.Threads == e.crossed.Threads && other.crossed.Portable == e.crossed.Portable
}

// evaluator serves all the objectives of an optimum, and those of its fit by the other of ML and REML,
// since its dense blocks may be large.
type evaluator struct {
	lock sync.Mutex
	own  *crossed.Evaluator
}

// take waits for an evaluator, and sets it to the engine's likelihood.
func (e *Engine) take(shared *evaluator) (own *crossed.Evaluator, release func()) {
	shared.lock.Lock()
	shared.own.REML = e.crossed.REML
	return shared.own, shared.lock.Unlock
}

// Improve implements [working.Engine].
func (e *Engine) Improve(ctx context.Context, starts []working.Point) (best *working.Optimum, err error) {
	for _, start := range starts {
		found, err := e.Climb(ctx, start)
		if err == nil && (best == nil || found.LogLik > best.LogLik) {
			best = found
		}
	}
	return best, context.Cause(ctx)
}

// Climb implements [working.Engine].
func (e *Engine) Climb(ctx context.Context, start working.Point) (*working.Optimum, error) {
	x, err := e.coordinates(start)
	if err != nil {
		return nil, err
	}
	return e.conclude(ctx, nil, func(own *crossed.Evaluator) *crossed.Result { return own.Fit(ctx, x, e.limits) })
}

// Restore implements [working.Engine].
func (e *Engine) Restore(ctx context.Context, point working.Point) (*working.Optimum, error) {
	x, err := e.coordinates(point)
	if err != nil {
		return nil, err
	}
	return e.conclude(ctx, nil, func(own *crossed.Evaluator) *crossed.Result { return &crossed.Result{X: x, LogLik: own.Hold(ctx, x)} })
}

// conclude climbs with an evaluator, or with a new one for nil. It returns the optimum, which keeps the
// evaluator, or the reason that there is none.
func (e *Engine) conclude(ctx context.Context, shared *evaluator, climb func(*crossed.Evaluator) *crossed.Result) (*working.Optimum, error) {
	if shared == nil {
		shared = &evaluator{own: crossed.New(e.crossed)}
	}
	own, release := e.take(shared)
	defer release()
	r := climb(own)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case r.Status == core.Unbounded:
		return nil, fmt.Errorf("%s: %w: the model can fit rows exactly, so the error variance falls to zero. Use fewer random terms", e.model.Label(), working.ErrUnbounded)
	case e.mayBreakLaplace() && (r.Status == core.Stalled || r.Status == core.NotFinite):
		return nil, e.laplaceBreakdown(r.X)
	case math.IsNaN(r.LogLik):
		return nil, fmt.Errorf("%s: the likelihood is not a finite number at the parameters that it starts from", e.model.Label())
	}
	law, err := e.model.NewLaw(0)
	if err != nil {
		return nil, err
	}
	l := &likelihood{Engine: e, end: *r, evaluator: shared}
	// The effects cost little now, while the evaluator is at the point.
	l.modes, l.covariances = own.Effects(ctx, r.X)
	method := core.Method{EStep: "laplace", CMStep: "average-information", Kernel: own.Kernel()}
	if e.exact {
		method.EStep = "blocked"
	}
	return &working.Optimum{
		Point: e.point(law, r.X), Likelihood: l, LogLik: r.LogLik, Trace: r.Trace, Status: r.Status,
		Method: method, Laplace: !e.exact, Warnings: e.laplaceWarnings(r.X),
	}, cmp.Or(context.Cause(ctx), law.Err())
}

// point spells out the coordinates of package crossed. The first term's root is its law's free coordinates.
func (e *Engine) point(law core.Law, x []float64) working.Point {
	fixed, roots := e.crossed.Fixed, e.crossed.Roots(x)
	point := working.Point{Beta: x[:fixed], Phi: slices.Clone(e.phi(x)), Theta: e.model.Traits.NewTheta()}
	if e.exact {
		for _, root := range roots {
			numeric.Scale(root, math.Exp(point.Phi[0]/2))
		}
		point.Phi[0] += math.Log(e.meanWeight)
	}
	law.Unfree(crossed.Point(nil, roots[:1]), point.Theta)
	for _, root := range roots[1:] {
		point.Further = append(point.Further, numeric.Covariance(root))
	}
	return point
}

// coordinates is the inverse of point.
func (e *Engine) coordinates(point working.Point) ([]float64, error) {
	law, err := e.model.NewLaw(0)
	if err != nil {
		return nil, err
	}
	phi, roots := slices.Clone(point.Phi), make([]float64, e.model.Traits.Parameters)
	law.Free(point.Theta, roots)
	roots = numeric.AppendRoots(roots, point.Further...)
	if e.exact {
		phi[0] -= math.Log(e.meanWeight)
		numeric.Scale(roots, math.Exp(-phi[0]/2))
	}
	return slices.Concat(point.Beta, phi, roots), law.Err()
}

// phi returns the response's part of some coordinates.
func (e *Engine) phi(x []float64) []float64 {
	return x[e.crossed.Fixed:][:e.model.Distribution.Traits().Parameters]
}
