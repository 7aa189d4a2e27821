package ecm

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/search"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// likelihood is a [working.Likelihood]: an evaluated point, with the number of masses that it is bound to.
type likelihood struct {
	engine *Engine
	masses int
	point  *driver.Point
	// integrated keeps the posteriors, if they take numerical integrals. Errors ask for them several times.
	integrated atomic.Pointer[core.Posteriors]
}

func (l *likelihood) Posteriors() (*core.Posteriors, error) {
	d, err := l.engine.newDriver(l.masses)
	if err != nil {
		return nil, err
	}
	return l.optimumPosteriors(d), d.Law.Err()
}

// optimumPosteriors returns those at the point, for the caller to keep.
func (l *likelihood) optimumPosteriors(d *driver.Driver) *core.Posteriors {
	if l.engine.levels() == 0 {
		return l.engine.allPosteriors(d, l.point)
	}
	known := l.integrated.Load()
	if known == nil {
		known = l.engine.allPosteriors(d, l.point)
	}
	if d.Law.Err() == nil {
		l.integrated.Store(known)
	}
	return new(clonePosteriors(*known))
}

func clonePosteriors(p core.Posteriors) core.Posteriors {
	for _, values := range []*[]float64{&p.LogLik, &p.Mean, &p.Covariance, &p.Scale, &p.Probabilities} {
		*values = slices.Clone(*values)
	}
	p.Further = slices.Clone(p.Further)
	for t, term := range p.Further {
		p.Further[t] = clonePosteriors(term)
	}
	return p
}

// allPosteriors returns those of the first term, and of the terms that are nested in it.
func (e *Engine) allPosteriors(d *driver.Driver, p *driver.Point) *core.Posteriors {
	out := e.posteriors(d, p)
	if nested := d.Capabilities.Nested; nested != nil {
		out.Further = nested(&p.State, out)
	}
	return out
}

// posteriors returns those of the first term.
func (e *Engine) posteriors(d *driver.Driver, p *driver.Point) *core.Posteriors {
	n, q := len(d.Data.Groups), d.Q
	out := &core.Posteriors{Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q), Scale: slices.Repeat([]float64{1}, n)}
	if d.Traits.Points > 0 && !d.Capabilities.Tied {
		e.pointPosteriors(d, p, out)
		return out
	}
	out.LogLik = make([]float64, n)
	d.Evaluator.(core.ContinuousEvaluator).Posteriors(&p.State, out)
	return out
}

func (e *Engine) pointPosteriors(d *driver.Driver, p *driver.Point, out *core.Posteriors) {
	out.Probabilities = make([]float64, len(d.Data.Groups)*d.Traits.Points)
	out.LogLik = search.Marginals(d, e.kernel, p, out.Probabilities)
	at, _ := core.Support(d.Law, p.Theta, d.Q)
	points, q := d.Traits.Points, d.Q
	// The rows' own log density at b = 0 supplies the term that Conditionals leaves out.
	partial, origin := make([]float64, len(out.LogLik)), make([]float64, q)
	d.Evaluator.(core.PointEvaluator).Conditionals(&p.State, origin, partial)
	numeric.AddScaled(out.LogLik, -1, partial)
	addDensityAtOrigin(out.LogLik, d, &p.State)
	for j := range out.LogLik {
		numeric.WeightedMoments(numeric.Row(out.Mean, j, q), numeric.Row(out.Covariance, j, q*q), at, numeric.Row(out.Probabilities, j, points))
	}
}

// addDensityAtOrigin adds log f(y_j | b = 0) to each group's entry.
func addDensityAtOrigin(logs []float64, d *driver.Driver, state *core.State) {
	data, longest := d.Data, 0
	if whiten := d.Capabilities.WhiteRows; whiten != nil {
		white, halfLogDets := whiten(state.Psi)
		data = white
		numeric.AddScaled(logs, -1, halfLogDets)
	}
	for j := range logs {
		longest = max(longest, data.Start[j+1]-data.Start[j])
	}
	room := rowblock.NewRows(longest)
	var rows core.Rows
	for j := range logs {
		first, end := data.Start[j], data.Start[j+1]
		rowblock.View(&rows, data, first, end-first, &room, 0)
		rowblock.Fixed(rows.Eta, data, first, state.Beta)
		d.Response.Evaluate(state.Phi, &rows)
		logs[j] += numeric.Sum(rows.LogDensity) + rowblock.Constant(data, d.Response, first, end)
	}
}

func (l *likelihood) Classes() ([]float64, error) {
	if !l.engine.model.Traits.Mixture() {
		return nil, nil
	}
	if l.engine.model.Classes != nil {
		posteriors, err := l.Posteriors()
		if err != nil {
			return nil, err
		}
		return posteriors.Probabilities, nil
	}
	law, err := l.engine.model.NewLaw(l.masses)
	if err != nil {
		return nil, err
	}
	single, err := l.engine.newDriver(1)
	if err != nil {
		return nil, err
	}
	g, q := l.masses, single.Q
	at, weights := make([]float64, g*q), make([]float64, g)
	law.Masses(l.point.Theta, at, weights)

	probabilities := make([]float64, len(single.Data.Groups)*g)
	class := single.NewPoint()
	class.State = core.State{Beta: l.point.Beta, Phi: l.point.Phi, Theta: class.Theta, Psi: l.point.Psi}
	for k, weight := range weights {
		single.Law.Place(l.point.Theta, at[k*q:(k+1)*q], []float64{1}, class.Theta)
		for j, logLik := range l.engine.posteriors(single, class).LogLik {
			probabilities[j*g+k] = math.Log(weight) + logLik
		}
	}
	for group := range slices.Chunk(probabilities, g) {
		numeric.Softmax(group)
	}
	if law.Err() != nil {
		return nil, law.Err()
	}
	return probabilities, single.Law.Err()
}

func (l *likelihood) LogGradient(points []float64) ([]float64, error) {
	d, err := l.engine.newDriver(l.masses)
	if err != nil || !search.HasGradientFunction(d.Traits) {
		return nil, err
	}
	return search.LogGradient(d, l.engine.kernel, l.point, points), d.Law.Err()
}

// Joint gives nothing, since the groups are independent.
func (*likelihood) Joint(context.Context) (*core.Joint, error) { return nil, nil }

// SideBySide sets no limit, since a fit needs little more memory than its rows.
func (*likelihood) SideBySide(threads int) int { return threads }
