package optimizers

import (
	"context"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/quadrature"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// accurate is the most that a finer rule of integration may move a log-likelihood. It is
// below the last decimal that is printed.
const accurate = 2e-4

// levels counts the rules of integration that the model has, from coarse to fine. It is 0
// for a likelihood in closed form.
func (e *ecmEngine) levels() int {
	return quadrature.Levels(e.settings.EStep, e.frame.Data, e.settings.Nodes)
}

// atLevel returns a copy of the engine that integrates by another of those rules.
func (e *ecmEngine) atLevel(ctx context.Context, level int) (*ecmEngine, error) {
	other, working := *e, *e.working
	working.Setup.Refinement = level
	prepared, err := e.problem.prepare(ctx, working.EStep, e.data, working.Setup)
	if err != nil {
		return nil, err
	}
	other.working, other.whole = &working, e.whole.For(prepared)
	return &other, nil
}

// logLikAt returns the working log-likelihood at a result's parameters, without its gradient.
func (e *ecmEngine) logLikAt(r *search.Result) (float64, error) {
	d, err := e.newDriver(r.Masses)
	if err != nil {
		return 0, err
	}
	n, q := len(d.Data.Groups), d.Q
	out := core.Posteriors{LogLik: make([]float64, n), Scale: make([]float64, n), Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q)}
	d.Evaluator.(core.ContinuousEvaluator).Posteriors(&r.Point.State, &out)
	return numeric.Sum(out.LogLik) - d.Penalty(r.Point.Theta), nil
}

// checked returns the engine with the coarsest rule, from its own on, that the next one
// agrees with at a result's parameters. Unless it may refine, that is its own. Where the
// next rule does not agree, the engine's doubt says by how much.
func (e *ecmEngine) checked(ctx context.Context, r *search.Result, refine bool) (*ecmEngine, error) {
	level, levels, logLik := e.working.Setup.Refinement, e.levels(), r.Point.LogLik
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
func (e *ecmEngine) mayRefine() bool {
	return e.settings.Nodes == 0 || !quadrature.TakesNodes(e.settings.EStep)
}

// refine checks the integrals at the end of a search, and climbs on with finer ones until
// the log-likelihood stops moving. It changes the result, and returns the engine that it
// then belongs to. The trace is that of the last rule, since each has its own likelihood.
func (e *ecmEngine) refine(ctx context.Context, r *search.Result) (*ecmEngine, error) {
	for {
		finished := r.Status == core.Converged || r.Status == core.Stalled
		finer, err := e.checked(ctx, r, finished && e.mayRefine())
		if err != nil || finer.working == e.working {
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
		r.Status, r.Trace = d.Climb(ctx, point, e.limits(), nil)
		r.Report.Cycles += d.Steps
		d.Law.Tidy(point.Theta)
	}
}

// accuracyWarnings words what is in doubt about the integrals.
func (e *ecmEngine) accuracyWarnings() (warnings []string) {
	if e.settings.Nodes > 0 && e.levels() > 0 && e.mayRefine() {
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
		return append(warnings, fmt.Sprintf("The quadrature is not accurate with nodes: %d, since a finer rule %s. Leave nodes out, and it is refined until that stops.", e.settings.Nodes, move))
	}
	return append(warnings, fmt.Sprintf("The quadrature could not be refined until it was accurate: a finer rule still %s. Use fewer random terms, or a point-mass family, which needs no quadrature.", move))
}
