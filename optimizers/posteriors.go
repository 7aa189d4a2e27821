package optimizers

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// Posteriors returns each group's log-likelihood and the posterior of its random
// effects. Probabilities follow [Solution.At]. The log-likelihoods are never restricted ones.
func (s *Solution) Posteriors() (*core.Posteriors, error) {
	e, err := s.engine()
	if err != nil {
		return nil, err
	}
	out := s.binding.posteriors(e, s.point)
	s.binding.frame.UserEffects(out.Mean, out.Covariance)
	return out, e.Law.Err()
}

// posteriors leaves the moments in working coordinates.
func (b *binding) posteriors(e *driver.Engine, p *driver.Point) *core.Posteriors {
	data, q := e.Data, e.Q
	n := len(data.Groups)
	out := &core.Posteriors{Mean: make([]float64, n*q), Covariance: make([]float64, n*q*q), Scale: slices.Repeat([]float64{1}, n)}
	if continuous, ok := e.Evaluator.(core.ContinuousEvaluator); ok && e.Traits.Points == 0 {
		out.LogLik = make([]float64, n)
		continuous.Posteriors(&p.State, out)
	} else {
		b.pointPosteriors(e, p, out)
	}
	logScale := math.Log(b.frame.Scale)
	for j := range out.LogLik {
		out.LogLik[j] -= logScale * float64(data.Start[j+1]-data.Start[j])
	}
	return out
}

func (b *binding) pointPosteriors(e *driver.Engine, p *driver.Point, out *core.Posteriors) {
	out.Probabilities, out.LogLik = search.Probabilities(e, b.kernel, p, true)
	at, _ := core.Support(e.Law, p.Theta, e.Q)
	points, q := e.Traits.Points, e.Q
	// The rows' own log density at b = 0 supplies the term that Conditionals leaves out.
	partial, deviation := make([]float64, len(out.LogLik)), make([]float64, q)
	e.Evaluator.(core.PointEvaluator).Conditionals(&p.State, deviation, partial)
	numeric.AddScaled(out.LogLik, -1, partial)
	addDensityAtOrigin(out.LogLik, e, &p.State)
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
func addDensityAtOrigin(logs []float64, e *driver.Engine, state *core.State) {
	data, longest := e.Data, 0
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
		if numeric.MulVec(rows.Eta, data.X[first*e.P:], state.Beta); data.Offset != nil {
			numeric.AddScaled(rows.Eta, 1, data.Offset[first:])
		}
		e.Response.Evaluate(state.Phi, &rows)
		for i, y := range rows.Y {
			logs[j] += rows.LogDensity[i] + e.Response.Constant(y, data.TrialsAt(first+i))
		}
	}
}

// LogGradient returns log(1 + D(b)/n) at each of m×q points b, where
//
//	D(b) = Σ_j f(y_j | b)/f(y_j) − n
//
// is the gradient function, averaged over b's orbit. Where it is above zero, a further
// mass would raise the likelihood. It is nil for a family that cannot add a point mass.
func (s *Solution) LogGradient(points []float64) ([]float64, error) {
	if s.traits.Points == 0 || !s.traits.Movable {
		return nil, nil
	}
	e, err := s.engine()
	if err != nil {
		return nil, err
	}
	points = slices.Clone(points)
	s.binding.frame.WorkingEffects(points)
	return search.LogGradient(e, s.binding.kernel, s.point, points), e.Law.Err()
}
