// Package composed is the engine for any law with further normal terms. It puts the three layers
// of the likelihood together, and leaves the climb to the one driver.
//
// Terms that are nested in the law's are integrated first, exactly, by package inside. Any others
// are integrated last, by Laplace's method, in package outside. Either way their covariances
// become parameters of the response, and package ecm sees a model of one term.
package composed

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm"
	"github.com/ranef-project/ranef/optimizers/internal/law/byclass"
	"github.com/ranef-project/ranef/optimizers/internal/law/paired"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
	"github.com/ranef-project/ranef/optimizers/internal/terms"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/terms/inside"
	"github.com/ranef-project/ranef/optimizers/internal/terms/outside"
	"github.com/ranef-project/ranef/optimizers/internal/terms/roots"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Options says how to fit. ECM needs no EStep. Normal serves the fit of normal effects that gives the starts.
type Options struct {
	ECM    ecm.Options
	Normal terms.Options
	// GivenFurther is the E-step of the model with one term.
	GivenFurther core.EStep
}

// Engine is a [working.Engine].
type Engine struct {
	model   *working.Model
	options Options
	shared  *Shared
	Plan
	// led is the model as the driver takes it: with the law's term first, and the roots among
	// the response's parameters. driver climbs it.
	led    *working.Model
	driver *ecm.Engine
}

// New returns the engine of a model.
func New(ctx context.Context, m *working.Model, plan Plan, options Options, shared *Shared) (e *Engine, err error) {
	// The integrals inside are good to about a billionth a level, and their jumps must not pass for a stall.
	const leastTolerance = 1e-11
	e = &Engine{model: m, options: options, shared: shared, Plan: plan}
	e.options.ECM.Nodes, e.options.ECM.Limits.FromSample = 0, !e.searches()
	e.options.ECM.Limits.Tolerance = max(options.ECM.Limits.Tolerance, leastTolerance)
	switch {
	case !e.Nested:
		e.options.ECM.EStep = outside.EStep{Afresh: e.hasMasses() && e.searches(), Errors: m.Errors}
	case m.Classes != nil:
		e.options.ECM.EStep = byclass.New()
	case m.Traits.Points > 0:
		e.options.ECM.EStep = paired.New()
	default:
		e.options.ECM.EStep = quadrature.NewGeneral()
	}
	e.led, err = e.lead()
	if err != nil {
		return nil, err
	}
	if !e.Nested {
		columns, bytes := outside.DenseSize(e.led.Rows)
		if err := crossed.CheckDense(columns, bytes, strings.Join(e.approximated(), " and ")); err != nil {
			return nil, err
		}
	}
	e.driver, err = ecm.New(ctx, e.led, e.options.ECM, &ecm.Shared{})
	return e, err
}

// hasMasses says that the law has points or classes, which take whole steps and have many optima.
func (e *Engine) hasMasses() bool { return e.model.Traits.Points > 0 || e.model.Classes != nil }

// lead returns the model as the driver takes it.
func (e *Engine) lead() (*working.Model, error) {
	led, err := e.model.LedBy(e.Law)
	if err != nil {
		return nil, err
	}
	if e.Nested {
		return led, e.integrateInside(led)
	}
	var widths []int
	for _, term := range led.Rows.Further {
		widths = append(widths, len(term.Random))
	}
	led.Distribution = roots.Extend(led.Distribution, widths...)
	return led, nil
}

// further returns where a term other than the law's stands among the further terms of the led model.
func (e *Engine) further(t int) int {
	if t > e.Law {
		return t - 1
	}
	return t
}

// integrateInside makes the nested terms part of a model's response, the innermost first.
func (e *Engine) integrateInside(led *working.Model) (err error) {
	data, order := led.Rows, make([]int, len(led.Rows.Y))
	for i := range order {
		order[i] = i
	}
	for _, t := range e.Normal {
		level := data.Further[e.further(t)].Level
		for j := range data.Groups {
			slices.SortStableFunc(order[data.Start[j]:data.Start[j+1]], func(a, b int) int { return int(level[a] - level[b]) })
		}
	}
	rows, _ := data.SelectRows(order)
	// A continuous law's nodes need the curvature in its own effects. Masses take whole steps in β too.
	directions := [][]float64{rows.Z}
	if e.hasMasses() {
		directions = append(directions, rows.X)
	}
	for _, t := range e.Normal {
		led.Distribution, rows, err = inside.New(led.Distribution, rows, rows.Further[e.further(t)], e.options.ECM.Portable, directions...)
		if err != nil {
			return err
		}
	}
	rows.Further, led.Rows = nil, rows
	return nil
}

// approximated names the factors whose effects Laplace's method integrates.
func (e *Engine) approximated() (factors []string) {
	all := e.model.Data.Terms()
	for _, t := range e.Normal {
		if !e.Nested && !slices.Contains(factors, all[t].Factor) {
			factors = append(factors, all[t].Factor)
		}
	}
	return factors
}

// Improve implements [working.Engine].
func (e *Engine) Improve(ctx context.Context, starts []working.Point) (*working.Optimum, error) {
	var led []working.Point
	for _, start := range starts {
		point, err := e.toDriver(start)
		if err != nil {
			return nil, err
		}
		led = append(led, point)
	}
	found, err := e.driver.Improve(ctx, led)
	if err != nil || found == nil {
		return nil, err
	}
	return e.settle(ctx, found)
}

// Climb implements [working.Engine].
func (e *Engine) Climb(ctx context.Context, start working.Point) (*working.Optimum, error) {
	return e.byDriver(ctx, e.driver.Climb, start)
}

// Restore implements [working.Engine].
func (e *Engine) Restore(ctx context.Context, point working.Point) (*working.Optimum, error) {
	return e.byDriver(ctx, e.driver.Restore, point)
}

// byDriver takes a point through one of the driver's methods, and back.
func (e *Engine) byDriver(ctx context.Context, method func(context.Context, working.Point) (*working.Optimum, error), start working.Point) (*working.Optimum, error) {
	point, err := e.toDriver(start)
	if err != nil {
		return nil, err
	}
	found, err := method(ctx, point)
	if err != nil {
		return nil, err
	}
	return e.settle(ctx, found)
}

// isExact says that no part of the likelihood is an approximation.
func (e *Engine) isExact() bool {
	return e.Nested || e.model.Traits.Gaussian && e.model.Distribution.Traits().Gaussian
}

// settle judges the end of a climb. Each search for the further effects began where the last one ended, so
// it evaluates afresh: the log-likelihood is then the one that a restored fit has, to the last digit.
func (e *Engine) settle(ctx context.Context, found *working.Optimum) (*working.Optimum, error) {
	if math.IsNaN(found.LogLik) {
		found.Status = core.NotFinite
	}
	if !e.isExact() && (found.Status == core.Stalled || found.Status == core.NotFinite) {
		// Where a mode splits in two, its curvature vanishes and the approximation grows without limit.
		return nil, core.Refuse("%s: Laplace's approximation for %s breaks down on these data, since the further effects have more than one mode. "+
			"Use a smoother law or response, fewer %s or fewer random terms", e.model.Label(), strings.Join(e.approximated(), " and "), e.model.Counted())
	}
	if wasClimbed := found.Status != ""; wasClimbed && !e.Nested {
		afresh, err := e.driver.Restore(ctx, found.Point)
		if err != nil {
			return nil, err
		}
		found.LogLik = afresh.LogLik
	}
	return e.restate(found)
}

// restate gives the driver's optimum for the model as it was written.
func (e *Engine) restate(found *working.Optimum) (_ *working.Optimum, err error) {
	o := *found
	o.Point, err = e.fromDriver(found.Point)
	o.Likelihood = &likelihood{Likelihood: found.Likelihood, engine: e, point: o.Point}
	if e.Nested {
		o.Method.EStep = "nested"
	}
	if !e.isExact() {
		o.Approximated = e.approximated()
		o.Laplace = !e.model.Distribution.Traits().Gaussian && e.Law != core.Thinnest(e.model.Data.Terms())
	}
	return &o, err
}

// toDriver restates a point of the model as it was written.
func (e *Engine) toDriver(point working.Point) (working.Point, error) {
	all := [][]float64{nil}
	for _, covariance := range point.Further {
		all = append(all, numeric.AppendRoots(nil, covariance))
	}
	point.Phi, point.Further = slices.Clone(point.Phi), nil
	if e.Law != 0 {
		written, led, err := e.normalLaws()
		if err != nil {
			return point, err
		}
		all[0] = make([]float64, e.model.Traits.Parameters)
		written.Free(point.Theta, all[0])
		point.Theta = e.led.Traits.NewTheta()
		led.Unfree(all[e.Law], point.Theta)
	}
	for _, t := range e.Normal {
		point.Phi = append(point.Phi, all[t]...)
	}
	return point, nil
}

// fromDriver is the inverse of toDriver.
func (e *Engine) fromDriver(point working.Point) (working.Point, error) {
	own := e.model.Distribution.Traits().Parameters
	all, packed := make([][]float64, len(e.model.Terms)), point.Phi[own:]
	for _, t := range e.Normal {
		q := len(e.model.Terms[t].Data.Random)
		all[t], packed = packed[:q*(q+1)/2], packed[q*(q+1)/2:]
	}
	if e.Law != 0 {
		written, led, err := e.normalLaws()
		if err != nil {
			return point, err
		}
		all[e.Law] = make([]float64, e.led.Traits.Parameters)
		led.Free(point.Theta, all[e.Law])
		point.Theta = e.model.Traits.NewTheta()
		written.Unfree(all[0], point.Theta)
	}
	point.Phi, point.Further = slices.Clone(point.Phi[:own]), nil
	for t := 1; t < len(all); t++ {
		q := len(e.model.Terms[t].Data.Random)
		root := make([]float64, q*q)
		numeric.UnpackLower(root, all[t], q)
		point.Further = append(point.Further, numeric.Covariance(root))
	}
	return point, nil
}

// normalLaws returns the law of the term that was written first, and of the one that leads. Only normal
// terms can change places, and their free coordinates are their roots.
func (e *Engine) normalLaws() (written, led core.Law, err error) {
	written, err = e.model.NewLaw(0)
	if err != nil {
		return nil, nil, err
	}
	led, err = e.led.NewLaw(0)
	return written, led, err
}
