package ecm

import (
	"context"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/search"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
)

// accurate is the most that a finer rule of integration may move a log-likelihood. It is
// below the last decimal that is printed.
const accurate = 2e-4

// levels counts the rules of integration that the model has, from coarse to fine. It is 0
// for a likelihood in closed form.
func (e *Engine) levels() int {
	levels := capability.OfEStep(e.options.EStep).Levels
	if levels == nil {
		return 0
	}
	return levels(e.model.Frame.Data, e.model.Distribution.Traits(), e.options.Nodes)
}

// atLevel returns a copy of the engine that integrates by another of those rules.
func (e *Engine) atLevel(ctx context.Context, level int) (*Engine, error) {
	other, model := *e, *e.model
	model.Setup.Refinement = level
	whole, err := e.shared.prepare(ctx, &model, e.whole.Prepared)
	other.model, other.whole = &model, whole
	return &other, err
}

// logLikAt returns the working log-likelihood at a result's parameters, without its gradient.
func (e *Engine) logLikAt(r *search.Result) (float64, error) {
	d, err := e.newDriver(r.Masses)
	if err != nil {
		return 0, err
	}
	return numeric.Sum(e.posteriors(d, r.Point).LogLik) - d.Penalty(r.Point.Theta), nil
}

// checked returns the engine with the coarsest rule, from its own on, that the next one
// agrees with at a result's parameters. Unless it may refine, that is its own. Where the
// next rule does not agree, the engine's doubt says by how much.
func (e *Engine) checked(ctx context.Context, r *search.Result, refine bool) (*Engine, error) {
	level, levels, logLik := e.model.Setup.Refinement, e.levels(), r.Point.LogLik
	current := *e
	current.doubt = 0
	if math.IsNaN(logLik) || r.Status == core.Unbounded {
		return &current, nil
	}
	if level+1 == levels {
		current.doubt = math.Inf(1)
	}
	for level+1 < levels && ctx.Err() == nil {
		finer, err := current.atLevel(ctx, level+1)
		if err != nil {
			return nil, err
		}
		finerLogLik, err := finer.logLikAt(r)
		if err != nil {
			return nil, err
		}
		current.doubt = finerLogLik - logLik
		if math.Abs(current.doubt) <= max(accurate, 16*r.Point.Noise) {
			current.doubt = 0
			break
		}
		// The finest rule only checks.
		if !refine || level+2 == levels || math.IsNaN(finerLogLik) {
			break
		}
		current, logLik = *finer, finerLogLik
		level++
	}
	return &current, context.Cause(ctx)
}

// mayRefine says whether the choice of a rule is open.
func (e *Engine) mayRefine() bool {
	return e.options.Nodes == 0 || !capability.OfEStep(e.options.EStep).TakesNodes
}

// refine checks the integrals at the end of a search, and climbs on with finer ones until
// the log-likelihood stops moving. It changes the result, and returns the engine that it
// then belongs to. The trace is that of the last rule, since each has its own likelihood.
func (e *Engine) refine(ctx context.Context, r *search.Result) (*Engine, error) {
	for {
		finished := r.Status == core.Converged || r.Status == core.Stalled
		finer, err := e.checked(ctx, r, finished && e.mayRefine())
		if err != nil || finer.model == e.model {
			return finer, err
		}
		e = finer
		d, err := e.newDriver(r.Masses)
		if err != nil {
			return nil, err
		}
		point := d.NewPoint()
		point.Set(r.Point)
		r.Point = point
		limits := e.options.Limits
		limits.Inverse = r.Inverse
		r.Status, r.Trace = d.Climb(ctx, point, limits, nil)
		r.Report.Cycles += d.Steps
		d.Tidy(point)
	}
}

// accuracyWarnings words what is in doubt about the integrals.
func (e *Engine) accuracyWarnings() (warnings []string) {
	if e.options.Nodes > 0 && e.levels() > 0 && e.mayRefine() {
		warnings = append(warnings, "The key nodes has no effect on this family and response, whose integrator places its own nodes and checks them.")
	}
	move := fmt.Sprintf("moves the log-likelihood by %.2g", e.doubt)
	if math.IsNaN(e.doubt) {
		move = "gives no log-likelihood"
	}
	switch {
	case e.doubt == 0:
		return warnings
	case math.IsInf(e.doubt, 1):
		return append(warnings, "The accuracy of the quadrature could not be checked, since no finer rule can be afforded for so many random terms. Use fewer, or a point-mass family, which needs no quadrature.")
	case !e.mayRefine():
		return append(warnings, fmt.Sprintf("The quadrature is not accurate with nodes: %d, since a finer rule %s. Leave nodes out, and it is refined until that stops.", e.options.Nodes, move))
	}
	return append(warnings, fmt.Sprintf("The quadrature could not be refined until it was accurate: a finer rule still %s. Use fewer random terms, or a point-mass family, which needs no quadrature.", move))
}
