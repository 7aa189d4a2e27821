// Package adjusted makes the normal model that the default intervals of groups and of new rows start from.
package adjusted

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/internal/delta"
)

// Fit is the model with normal effects, with all that is unsure in it. Under any family,
// the default intervals of groups and of new rows start from it.
//
// Its variances allow for their own error: see [adjustVariances]. The error of the fixed effects,
// of covariance V, moves a level's posterior mean by K = −∂b/∂β. So that level's effects have
//
//	Var(b̂ − b) = C + KVK′,
//
// where C is their posterior covariance. Under a normal response that is what Henderson's
// (1975) equations give.
type Fit struct {
	Saved *core.AdjustedFit
	// Terms holds each term's posterior means, and the covariances C + KVK′.
	Terms []core.Posteriors
}

// New adjusts the expansion of a normal model, whose fixed effects have the given covariance.
// It returns nil if the effects have no posterior.
func New(e *delta.Expansion, fixedCovariance []float64) (*Fit, error) {
	s, data := e.Solution, e.Solution.Data()
	x := adjustVariances(e)
	terms := finiteTerms(e.Surface.Posteriors(x))
	if terms == nil {
		return nil, e.Surface.Err()
	}
	saved := &core.AdjustedFit{
		Response: s.Model.Response.Info().Name, Parameters: e.Surface.Parameters(x), FixedCovariance: fixedCovariance,
	}
	if HasSummaries(s.Model.Structure, data) {
		saved.Means, saved.Covariances = terms[0].Mean, slices.Clone(terms[0].Covariance)
		saved.Columns = sharedColumns(data)
	}
	steps := e.FixedMoves(FixedDirections(saved)...)
	if steps == nil {
		return nil, e.Surface.Err()
	}
	for _, step := range steps {
		moved := slices.Clone(x)
		numeric.AddScaled(moved[:len(step)], FixedStep, step)
		posteriors := finiteTerms(e.Surface.Posteriors(moved))
		if posteriors == nil {
			return nil, e.Surface.Err()
		}
		for t, term := range terms {
			AddDistances(term.Covariance, 1/(FixedStep*FixedStep), posteriors[t].Mean, term.Mean)
		}
	}
	return &Fit{Saved: saved, Terms: terms}, e.Surface.Err()
}

// FixedStep is the length of a finite difference in the fixed effects, in standard errors.
// Posterior means are nearly linear over it, and their quadrature's error is far smaller.
const FixedStep = 0.1

// finiteTerms returns each term's posteriors, or nil unless all are there and finite.
func finiteTerms(posteriors *core.Posteriors) []core.Posteriors {
	isFinite := func(term core.Posteriors) bool {
		return numeric.Finite(term.Mean...) && numeric.Finite(term.Covariance...)
	}
	if posteriors == nil || slices.ContainsFunc(posteriors.Terms(), func(term core.Posteriors) bool { return !isFinite(term) }) {
		return nil
	}
	return posteriors.Terms()
}

// HasSummaries says whether the moments of each group's effects are all that the normal model's intervals need.
func HasSummaries(structure core.Structure, data *core.Data) bool {
	return len(data.Further) == 0 && structure.Correlation.Name == ""
}

// AddDistances adds weight·dd′ to each level's covariance, where d is the difference of two of its means.
func AddDistances(covariances []float64, weight float64, means, others []float64) {
	q := len(covariances) / len(means)
	distance := make([]float64, q)
	for j := range len(means) / q {
		floats.SubTo(distance, numeric.Row(means, j, q), numeric.Row(others, j, q))
		numeric.AddOuter(numeric.Row(covariances, j, q*q), weight, distance, distance)
	}
}

// FixedDirections returns p changes in the fixed effects whose outer products add up to their covariance.
func FixedDirections(fit *core.AdjustedFit) [][]float64 {
	p, root := len(fit.Parameters.Fixed), slices.Clone(fit.FixedCovariance)
	if p == 0 {
		return nil
	}
	numeric.CholeskyAbove(root, p, 0, 0)
	return slices.Collect(slices.Chunk(numeric.Transpose(root, p, p), p))
}

// adjustVariances returns the point of a normal model's surface that maximises the likelihood
// times the determinant of each covariance, and times σ² (Morris and Tang, 2011; Li and Lahiri,
// 2010). A variance on ν degrees of freedom grows by about ν/(ν − 2), which is close to the
// squared ratio of the t and normal quantiles. One of zero grows to about its standard error.
//
// For ν ≤ 2 that product has no maximum. So a fall d in the log-likelihood counts as d + d²/4,
// which keeps the growth near the t law's there too. The fixed effects stay as they are.
func adjustVariances(e *delta.Expansion) []float64 {
	const (
		// A gradient in units of standard errors is about the distance that is left, in those units.
		// With some thousands of groups the estimates are that near already.
		nearEnough = 0.03
		mostSteps  = 50
	)
	a := newAdjustment(e)
	start := make([]float64, len(a.units))
	if floats.Norm(a.gainGradient(start), math.Inf(1)) < nearEnough {
		return e.Surface.At
	}
	// A root of zero is where the determinant vanishes.
	for c, unit := range a.units {
		if at := e.Surface.At[a.first+c] / unit; math.Abs(at) < 1 {
			start[c] = math.Copysign(1, at) - at
		}
	}
	a.top = e.Surface.LogLik(e.Surface.At)
	settings := &optimize.Settings{GradientThreshold: nearEnough, MajorIterations: mostSteps}
	// A search that fails still gives the best point that it saw.
	result, _ := optimize.Minimize(optimize.Problem{Func: a.loss, Grad: a.gradient}, start, settings, &optimize.BFGS{Linesearcher: &optimize.Backtracking{}})
	if result == nil || !numeric.Finite(result.F) {
		return e.Surface.At
	}
	return a.point(result.X)
}

// adjustment is the objective of [adjustVariances]. Its argument is the move from the
// estimates in each coordinate after the fixed effects, in units of about a standard error.
type adjustment struct {
	*delta.Expansion
	first int
	units []float64
	// top is the log-likelihood at the estimates.
	top float64
}

func newAdjustment(e *delta.Expansion) *adjustment {
	// Coordinates are of about unit size, so this serves for one that is flat or nearly so.
	const largestUnit = 0.3
	a := &adjustment{Expansion: e, first: len(e.Layout.Fixed)}
	for c := a.first; c < e.All.Size; c++ {
		se := math.Sqrt(e.All.Inverse[c*e.All.Size+c])
		if !(se > 0 && se < largestUnit) {
			se = largestUnit
		}
		a.units = append(a.units, se)
	}
	return a
}

func (a *adjustment) point(move []float64) []float64 {
	x := slices.Clone(a.Surface.At)
	for c, unit := range a.units {
		x[a.first+c] += move[c] * unit
	}
	return x
}

// gain is the log of what multiplies the likelihood.
func (a *adjustment) gain(move []float64) (gain float64) {
	parameters := a.Surface.Parameters(a.point(move))
	if a.Solution.ResponseTraits().Location && !a.Layout.Known {
		gain = math.Log(parameters.Response[0])
	}
	for t, covariance := range parameters.Covariances() {
		q, root := len(a.Layout.Random[t].Random), slices.Clone(covariance)
		numeric.CholeskyAbove(root, q, 0, 0)
		for r := range q {
			gain += 2 * math.Log(root[r*q+r])
		}
	}
	return gain
}

// gainGradient is by differences, which cost no pass over the rows. It is infinite where a covariance is singular.
func (a *adjustment) gainGradient(move []float64) []float64 {
	const step = 1e-3
	here, gradient, moved := a.gain(move), make([]float64, len(move)), slices.Clone(move)
	for c := range move {
		moved[c] += step
		gradient[c] = (a.gain(moved) - here) / step
		moved[c] = move[c]
		if math.IsNaN(gradient[c]) {
			gradient[c] = math.Inf(1)
		}
	}
	return gradient
}

func (a *adjustment) loss(move []float64) float64 {
	fall := a.top - a.Surface.LogLik(a.point(move))
	loss := fall + max(fall, 0)*fall/4 - a.gain(move)
	if !numeric.Finite(loss) {
		return math.Inf(1)
	}
	return loss
}

func (a *adjustment) gradient(gradient, move []float64) {
	x := a.point(move)
	weight := 1 + max(a.top-a.Surface.LogLik(x), 0)/2
	scores, gains := a.Surface.Gradient(x)[a.first:], a.gainGradient(move)
	for c, unit := range a.units {
		gradient[c] = -weight*scores[c]*unit - gains[c]
	}
}

// Model returns the model that a fit's Adjusted belongs to, given the fit's own.
func Model(model core.Model, fit *core.Fit) core.Model {
	model.Family, model.FamilyOptions, model.Masses, model.REML = normal.New(), nil, 0, false
	if fit.Adjusted.Response != fit.Response {
		model.Response, model.ResponseOptions = responses.Normal(), nil
	}
	return model
}
