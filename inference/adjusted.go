package inference

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
)

// adjusted is the model with normal effects, with all that is unsure in it. Under any family,
// the default intervals of groups and of new rows start from it.
//
// Its variances allow for their own error: see [adjustVariances]. The error of the fixed effects,
// of covariance V, moves a level's posterior mean by K = −∂b/∂β. So that level's effects have
//
//	Var(b̂ − b) = C + KVK′,
//
// where C is their posterior covariance. Under a normal response that is what Henderson's
// (1975) equations give.
type adjusted struct {
	saved *core.AdjustedFit
	// terms holds each term's posterior means, and the covariances C + KVK′.
	terms []core.Posteriors
}

// newAdjusted adjusts the expansion of a normal model, whose fixed effects have the given errors.
// It returns nil if the effects have no posterior.
func newAdjusted(e *expansion, fixed *FixedEffects) (*adjusted, error) {
	s, data := e.solution, e.solution.Data()
	x := adjustVariances(e)
	terms := finiteTerms(e.surface.Posteriors(x))
	if terms == nil {
		return nil, e.surface.Err()
	}
	saved := &core.AdjustedFit{
		Response: s.Model.Response.Info().Name, Parameters: e.surface.Parameters(x), FixedCovariance: widenedCovariance(fixed, data),
	}
	if hasSummaries(s.Model.Structure, data) {
		saved.Means, saved.Covariances = terms[0].Mean, slices.Clone(terms[0].Covariance)
		saved.Columns = sharedColumns(data)
	}
	steps := e.fixedSteps(fixedDirections(saved))
	if steps == nil {
		return nil, e.surface.Err()
	}
	for _, step := range steps {
		moved := slices.Clone(x)
		numeric.AddScaled(moved[:len(step)], fixedStep, step)
		posteriors := finiteTerms(e.surface.Posteriors(moved))
		if posteriors == nil {
			return nil, e.surface.Err()
		}
		for t, term := range terms {
			addDistances(term.Covariance, 1/(fixedStep*fixedStep), posteriors[t].Mean, term.Mean)
		}
	}
	return &adjusted{saved: saved, terms: terms}, e.surface.Err()
}

// fixedStep is the length of a finite difference in the fixed effects, in standard errors.
// Posterior means are nearly linear over it, and their quadrature's error is far smaller.
const fixedStep = 0.1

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

// hasSummaries says whether the moments of each group's effects are all that the normal model's intervals need.
func hasSummaries(structure core.Structure, data *core.Data) bool {
	return len(data.Further) == 0 && structure.Correlation.Name == ""
}

// addDistances adds weight·dd′ to each level's covariance, where d is the difference of two of its means.
func addDistances(covariances []float64, weight float64, means, others []float64) {
	q := len(covariances) / len(means)
	distance := make([]float64, q)
	for j := range len(means) / q {
		floats.SubTo(distance, numeric.Row(means, j, q), numeric.Row(others, j, q))
		numeric.AddOuter(numeric.Row(covariances, j, q*q), weight, distance, distance)
	}
}

// widenedCovariance returns the fixed effects' covariance, scaled so that the normal law gives the
// average row its 95% interval by the t law. A fixed effect without an error is taken as known.
func widenedCovariance(fixed *FixedEffects, data *core.Data) []float64 {
	const level = 0.95
	ratio := 1.0
	if len(data.Fixed) > 0 {
		// Below one degree of freedom the quantile grows beyond all use.
		df := max(fixed.DF(columnMeans(data.X, len(data.Y))), 1)
		ratio = significance.Critical(level, df) / significance.Critical(level, math.Inf(1))
	}
	covariance := make([]float64, len(fixed.Covariance))
	for i, value := range fixed.Covariance {
		if numeric.Finite(value) {
			covariance[i] = value * ratio * ratio
		}
	}
	return covariance
}

// fixedDirections returns p changes in the fixed effects whose outer products add up to their covariance.
func fixedDirections(fit *core.AdjustedFit) [][]float64 {
	p, root := len(fit.Parameters.Fixed), slices.Clone(fit.FixedCovariance)
	if p == 0 {
		return nil
	}
	numeric.CholeskyAbove(root, p, 0, 0)
	return slices.Collect(slices.Chunk(numeric.Transpose(root, p, p), p))
}

// fixedSteps takes changes in the fixed effects to their coordinates on the surface. It returns nil if it cannot.
func (e *expansion) fixedSteps(changes [][]float64) [][]float64 {
	p, steps := len(changes), [][]float64{}
	if p == 0 {
		return steps
	}
	gradients := mat.NewDense(p, p, nil)
	for i, gradient := range e.fixedGradients() {
		gradients.SetRow(i, gradient[:p])
	}
	var solved mat.Dense
	err := solved.Solve(gradients, mat.NewDense(p, p, slices.Concat(changes...)).T())
	// Covariates of very different sizes give a large condition number, and no trouble.
	if condition, ok := errors.AsType[mat.Condition](err); err != nil && (!ok || math.IsInf(float64(condition), 1)) {
		return nil
	}
	for c := range p {
		steps = append(steps, mat.Col(nil, c, &solved))
	}
	return steps
}

// adjustVariances returns the point of a normal model's surface that maximises the likelihood
// times the determinant of each covariance, and times σ² (Morris and Tang, 2011; Li and Lahiri,
// 2010). A variance on ν degrees of freedom grows by about ν/(ν − 2), which is close to the
// squared ratio of the t and normal quantiles. One of zero grows to about its standard error.
//
// For ν ≤ 2 that product has no maximum. So a fall d in the log-likelihood counts as d + d²/4,
// which keeps the growth near the t law's there too. The fixed effects stay as they are.
func adjustVariances(e *expansion) []float64 {
	const (
		// A gradient in units of standard errors is about the distance that is left, in those units.
		// With some thousands of groups the estimates are that near already.
		nearEnough = 0.03
		mostSteps  = 50
	)
	a := newAdjustment(e)
	start := make([]float64, len(a.units))
	if floats.Norm(a.gainGradient(start), math.Inf(1)) < nearEnough {
		return e.surface.At
	}
	// A root of zero is where the determinant vanishes.
	for c, unit := range a.units {
		if at := e.surface.At[a.first+c] / unit; math.Abs(at) < 1 {
			start[c] = math.Copysign(1, at) - at
		}
	}
	a.top = e.surface.LogLik(e.surface.At)
	settings := &optimize.Settings{GradientThreshold: nearEnough, MajorIterations: mostSteps}
	// A search that fails still gives the best point that it saw.
	result, _ := optimize.Minimize(optimize.Problem{Func: a.loss, Grad: a.gradient}, start, settings, &optimize.BFGS{Linesearcher: &optimize.Backtracking{}})
	if result == nil || !numeric.Finite(result.F) {
		return e.surface.At
	}
	return a.point(result.X)
}

// adjustment is the objective of [adjustVariances]. Its argument is the move from the
// estimates in each coordinate after the fixed effects, in units of about a standard error.
type adjustment struct {
	*expansion
	first int
	units []float64
	// top is the log-likelihood at the estimates.
	top float64
}

func newAdjustment(e *expansion) *adjustment {
	// Coordinates are of about unit size, so this serves for one that is flat or nearly so.
	const largestUnit = 0.3
	a := &adjustment{expansion: e, first: len(e.terms.fixed)}
	for c := a.first; c < e.all.size; c++ {
		se := math.Sqrt(e.all.inverse[c*e.all.size+c])
		if !(se > 0 && se < largestUnit) {
			se = largestUnit
		}
		a.units = append(a.units, se)
	}
	return a
}

func (a *adjustment) point(move []float64) []float64 {
	x := slices.Clone(a.surface.At)
	for c, unit := range a.units {
		x[a.first+c] += move[c] * unit
	}
	return x
}

// gain is the log of what multiplies the likelihood.
func (a *adjustment) gain(move []float64) (gain float64) {
	parameters := a.surface.Parameters(a.point(move))
	if a.solution.ResponseTraits().Location && !a.terms.known {
		gain = math.Log(parameters.Response[0])
	}
	for t, covariance := range parameters.Covariances() {
		q, root := len(a.terms.random[t].Random), slices.Clone(covariance)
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
	fall := a.top - a.surface.LogLik(a.point(move))
	loss := fall + max(fall, 0)*fall/4 - a.gain(move)
	if !numeric.Finite(loss) {
		return math.Inf(1)
	}
	return loss
}

func (a *adjustment) gradient(gradient, move []float64) {
	x := a.point(move)
	weight := 1 + max(a.top-a.surface.LogLik(x), 0)/2
	scores, gains := a.surface.Gradient(x)[a.first:], a.gainGradient(move)
	for c, unit := range a.units {
		gradient[c] = -weight*scores[c]*unit - gains[c]
	}
}

// adjusted returns the adjusted form of the normal model that a solution's errors rest on.
// It is nil where that model has no fit.
func (u *uncertainty) adjusted() (*adjusted, error) {
	a := u.anchor
	if a == nil {
		return newAdjusted(u.own, u.fixed)
	}
	a.lock.Lock()
	defer a.lock.Unlock()
	if a.adjusted != nil || a.normal == nil {
		return a.adjusted, nil
	}
	made, err := newAdjusted(a.normal, a.fixed)
	if err == nil {
		a.adjusted = made
	}
	return a.adjusted, err
}

// widenGroups makes a fit's group effects take in the uncertainty of the fixed effects and of the
// law, under the default errors. As for a fixed effect, their covariance is the adjusted model's
// plus dd′, where d is the distance between the two fits' means.
func (u *uncertainty) widenGroups(ctx context.Context, fit *core.Fit, asked Errors) error {
	if asked = cmp.Or(asked, Auto); asked != Auto && asked != Anchored || u.fixed == nil || len(fit.GroupEffects) == 0 {
		return nil
	}
	normal, err := u.adjusted()
	if err != nil || ctx.Err() != nil {
		return cmp.Or(err, context.Cause(ctx))
	}
	if normal != nil {
		fit.Adjusted = normal.saved
	}
	for t, term := range termEffects(fit, u.solution.Data().Random) {
		// Without the normal model, nothing says that the rows tell a group from the others.
		start := core.Posteriors{
			Mean:       make([]float64, len(term.Levels)*len(term.Random)),
			Covariance: slices.Repeat(u.solution.Parameters.Covariances()[t], len(term.Levels)),
		}
		if normal != nil {
			start = normal.terms[t]
		}
		widenLevels(term.Levels, start)
	}
	return nil
}

func widenLevels(levels []core.GroupEffect, start core.Posteriors) {
	q := len(start.Mean) / len(levels)
	covariances, deviations := slices.Clone(start.Covariance), make([]float64, len(start.Mean))
	addDistances(covariances, 1, meansOf(levels), start.Mean)
	for j := range levels {
		effect, covariance := &levels[j], numeric.Row(covariances, j, q*q)
		if effect.SD == nil || !numeric.Finite(covariance...) {
			continue
		}
		effect.ConditionalSD, effect.SD = effect.SD, numeric.Row(deviations, j, q)
		for r := range q {
			effect.SD[r] = math.Sqrt(max(covariance[r*q+r], 0))
		}
		if effect.Covariance != nil {
			effect.ConditionalCovariance, effect.Covariance = effect.Covariance, covariance
		}
	}
}

// meansOf lists the levels' means, one after another.
func meansOf(levels []core.GroupEffect) (means []float64) {
	for _, effect := range levels {
		means = append(means, effect.Mean...)
	}
	return means
}
