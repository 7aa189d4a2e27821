package composed

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/ecm"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/terms/inside"
	"github.com/ranef-project/ranef/optimizers/internal/terms/outside"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// likelihood is the driver's [working.Likelihood], with the terms as they were written.
type likelihood struct {
	working.Likelihood
	engine *Engine
	point  working.Point
}

func (l *likelihood) Posteriors() (*core.Posteriors, error) {
	e := l.engine
	posteriors, err := l.Likelihood.Posteriors()
	if err != nil {
		return nil, err
	}
	return e.allPosteriors(context.Background(), posteriors, l.point)
}

// allPosteriors takes the driver's posteriors at a point to those of the terms as they were written.
func (e *Engine) allPosteriors(ctx context.Context, led *core.Posteriors, point working.Point) (*core.Posteriors, error) {
	all := make([]core.Posteriors, len(e.model.Terms))
	all[e.Law] = *led
	normal := led.Further
	if e.Nested {
		var err error
		normal, err = e.nestedPosteriors(ctx, point)
		if err != nil {
			return nil, err
		}
	}
	for k, t := range e.Normal {
		all[t] = normal[k]
	}
	first := all[0]
	first.LogLik, first.Scale = nil, slices.Repeat([]float64{1}, len(e.model.Data.Groups))
	if e.Law != 0 {
		all[e.Law] = core.Posteriors{Mean: led.Mean, Covariance: led.Covariance}
	}
	if !e.model.Data.Features.Has(core.CrossedTerms) {
		first.LogLik = led.LogLik
	}
	first.Further = all[1:]
	return &first, nil
}

// nestedPosteriors takes one E-step with responses that record them.
func (e *Engine) nestedPosteriors(ctx context.Context, point working.Point) ([]core.Posteriors, error) {
	led, err := e.lead()
	if err != nil {
		return nil, err
	}
	response, options := led.Distribution.(*inside.Response), e.options.ECM
	response.Record()
	options.Threads = 1
	driver, err := ecm.New(ctx, led, options, &ecm.Shared{})
	if err != nil {
		return nil, err
	}
	point, err = e.toDriver(point)
	if err != nil {
		return nil, err
	}
	if _, err := driver.Restore(ctx, point); err != nil {
		return nil, err
	}
	return response.Posteriors(), nil
}

// Classes are those of the E-step, where it has any. Otherwise they are given the further effects' means.
func (l *likelihood) Classes() ([]float64, error) {
	e, ctx := l.engine, context.Background()
	if e.Nested || e.model.Classes != nil || !e.model.Traits.Mixture() {
		return l.Likelihood.Classes()
	}
	posteriors, err := l.Posteriors()
	if err != nil {
		return nil, err
	}
	engine, err := e.engineGiven(ctx, e.givenFurther(posteriors.FurtherMeans()), &ecm.Shared{})
	if err != nil {
		return nil, err
	}
	given, err := engine.Restore(ctx, l.point)
	if err != nil {
		return nil, err
	}
	return given.Classes()
}

// Joint has each row's weight at the posterior means. With classes it is that within any one.
func (l *likelihood) Joint(context.Context) (*core.Joint, error) {
	m := l.engine.model
	if m.Distribution.Traits().Gaussian {
		precisions, err := l.precisions()
		return core.NewJoint(m.Data.WithinClass().Terms(), precisions), err
	}
	posteriors, err := l.Posteriors()
	if err != nil {
		return nil, err
	}
	q, further, rows := len(m.Rows.Random), posteriors.FurtherMeans(), rowblock.NewRows(len(m.Rows.Y))
	rows.Y, rows.Trials = m.Rows.Y, m.Rows.Trials
	for j := range m.Rows.Groups {
		for i := m.Rows.Start[j]; i < m.Rows.Start[j+1]; i++ {
			rows.Eta[i] = m.Rows.LinearPredictor(i, l.point.Beta, posteriors.Mean[j*q:][:q], further...)
		}
	}
	m.Distribution.Evaluate(l.point.Phi, &rows)
	return m.Joint(rows.Weight), nil
}

// precisions returns σ² over each row's variance. A joint has no place for a correlation, so each group's
// rows then count for as much as they say of its mean.
func (l *likelihood) precisions() ([]float64, error) {
	m := l.engine.model
	errors, err := within.New(m.Structure, l.point.Structure, m.Data.Data)
	if err != nil {
		return nil, err
	}
	precisions, white := make([]float64, len(m.Data.Y)), slices.Repeat([]float64{1}, len(m.Data.Y))
	for i, scale := range errors.Scales {
		precisions[i] = 1 / (scale * scale)
	}
	errors.Whiten(white)
	for j := range m.Data.Groups {
		first, end := m.Data.Start[j], m.Data.Start[j+1]
		numeric.Scale(precisions[first:end], min(1, numeric.Dot(white[first:end], white[first:end])/numeric.Sum(precisions[first:end])))
	}
	return precisions, nil
}

func (l *likelihood) SideBySide(threads int) int {
	if l.engine.Nested {
		return threads
	}
	_, bytes := outside.DenseSize(l.engine.led.Rows)
	return int(max(1, min(float64(threads), math.Floor(crossed.MemoryLimit()/bytes)-1)))
}

// objective is the driver's [working.Objective], with the terms as they were written.
type objective struct {
	working.Objective
	ctx    context.Context
	engine *Engine
	err    error
}

func (l *likelihood) Objective(ctx context.Context) (working.Objective, []float64, error) {
	led, at, err := l.Likelihood.Objective(ctx)
	return &objective{Objective: led, ctx: ctx, engine: l.engine}, at, err
}

func (s *objective) Point(x []float64) working.Point {
	point, err := s.engine.fromDriver(s.Objective.Point(x))
	s.err = cmp.Or(s.err, err)
	return point
}

func (s *objective) Posteriors(x []float64) *core.Posteriors {
	led := s.Objective.Posteriors(x)
	if led == nil || !s.engine.Nested && led.Further == nil {
		return nil
	}
	// A point without a likelihood is no failure of the objective.
	all, _ := s.engine.allPosteriors(s.ctx, led, s.Point(x))
	return all
}

func (s *objective) Err() error { return cmp.Or(s.Objective.Err(), s.err) }
