package optimizers

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

func (o *ecmOptimum) posteriors() (*core.Posteriors, error) {
	d, err := o.newDriver(o.masses)
	if err != nil {
		return nil, err
	}
	out := o.workingPosteriors(d, o.point)
	out.Further = o.furtherPosteriors(&o.point.State, out)
	o.frame.UserEffects(out.Mean, out.Covariance)
	return out, d.Law.Err()
}

// workingPosteriors leaves the moments in working coordinates.
func (e *ecmEngine) workingPosteriors(d *driver.Driver, p *driver.Point) *core.Posteriors {
	data, q := d.Data, d.Q
	n := len(data.Groups)
	out := &core.Posteriors{Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q), Scale: slices.Repeat([]float64{1}, n)}
	if continuous, ok := d.Evaluator.(core.ContinuousEvaluator); ok && d.Traits.Points == 0 {
		out.LogLik = make([]float64, n)
		continuous.Posteriors(&p.State, out)
	} else {
		e.pointPosteriors(d, p, out)
	}
	logScale := math.Log(e.frame.Scale)
	for j := range out.LogLik {
		out.LogLik[j] -= logScale * float64(data.Start[j+1]-data.Start[j])
	}
	return out
}

func (e *ecmEngine) pointPosteriors(d *driver.Driver, p *driver.Point, out *core.Posteriors) {
	out.Probabilities = make([]float64, len(d.Data.Groups)*d.Traits.Points)
	out.LogLik = search.Marginals(d, e.kernel, p, out.Probabilities)
	at, _ := core.Support(d.Law, p.Theta, d.Q)
	points, q := d.Traits.Points, d.Q
	// The rows' own log density at b = 0 supplies the term that Conditionals leaves out.
	partial, deviation := make([]float64, len(out.LogLik)), make([]float64, q)
	d.Evaluator.(core.PointEvaluator).Conditionals(&p.State, deviation, partial)
	numeric.AddScaled(out.LogLik, -1, partial)
	addDensityAtOrigin(out.LogLik, d, &p.State)
	for j := range out.LogLik {
		probabilities, mean := out.Probabilities[j*points:(j+1)*points], out.Mean[j*q:(j+1)*q]
		numeric.AddMulTVec(mean, 1, at, probabilities)
		for k, probability := range probabilities {
			for r, v := range mean {
				deviation[r] = at[k*q+r] - v
			}
			numeric.AddOuter(out.Covariance[j*q*q:], probability, deviation, deviation)
		}
	}
}

// addDensityAtOrigin adds log f(y_j | b = 0) to each group's entry.
func addDensityAtOrigin(logs []float64, d *driver.Driver, state *core.State) {
	data, longest := d.Data, 0
	if rows, ok := d.Evaluator.(whiteRows); ok {
		white := rows.White(state.Psi)
		data = white.Data
		numeric.AddScaled(logs, -1, white.HalfLogDets)
	}
	for j := range logs {
		longest = max(longest, data.Start[j+1]-data.Start[j])
	}
	scratch := make([]float64, 4*longest)
	for j := range logs {
		first, end := data.Start[j], data.Start[j+1]
		column := func(c int) []float64 { return scratch[c*longest:][:end-first] }
		rows := core.Rows{Y: data.Y[first:end], Eta: column(0), LogDensity: column(1), Score: column(2), Weight: column(3)}
		if data.Trials != nil {
			rows.Trials = data.Trials[first:end]
		}
		for i := range rows.Eta {
			rows.Eta[i] = data.FixedPart(first+i, state.Beta)
		}
		d.Response.Evaluate(state.Phi, &rows)
		for i, y := range rows.Y {
			logs[j] += rows.LogDensity[i] + d.Response.Constant(y, data.TrialsAt(first+i))
		}
	}
}

func (o *ecmOptimum) logGradient(points []float64) ([]float64, error) {
	d, err := o.newDriver(o.masses)
	if err != nil || !search.HasGradientFunction(d.Traits) {
		return nil, err
	}
	points = slices.Clone(points)
	o.frame.WorkingEffects(points)
	return search.LogGradient(d, o.kernel, o.point, points), d.Law.Err()
}
