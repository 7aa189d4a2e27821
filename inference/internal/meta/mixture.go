package meta

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/quantile"
	"github.com/ranef-project/ranef/inference/internal/strata"
)

// studyMixture is the predictive law of a new study's true effect under normal effects. With τ
// for the standard deviation of its random part, it is
//
//	∫ N(x̄′β(τ), τ² + se(τ)²) · exp ℓ(τ) dτ / ∫ exp ℓ(τ) dτ,
//
// where ℓ is the profile of the restricted log-likelihood. For one variance that is Bayes' rule
// with flat priors on β and τ (Higgins, Thompson and Spiegelhalter, 2009, section 4). An
// estimate of τ in its place is often zero in a few studies, and then covers far too little.
type studyMixture struct {
	*delta.Expansion
	deviation delta.Quantity
	// x holds the studies' mean covariates, and gradient that of x̄′β in the free coordinates.
	x, gradient []float64
	// top is the log-likelihood at the estimate.
	top float64
	// weights, means and sds describe a normal law for each stretch of τ.
	weights, means, sds []float64
}

// IntegrateStudy returns the limits of a [studyMixture], or NaN if the profile fails.
func IntegrateStudy(ctx context.Context, e *delta.Expansion, level float64) (lower, upper float64) {
	data := e.Solution.Data()
	m := &studyMixture{Expansion: e, deviation: studyDeviation(e), x: strata.ColumnMeans(data.X, len(data.Y)), top: e.Surface.LogLik(e.Surface.At)}
	m.gradient = make([]float64, len(e.Surface.At))
	for i, gradient := range e.FixedGradients() {
		numeric.AddScaled(m.gradient, m.x[i], gradient)
	}
	estimate := m.deviation.Of(e.ValuesAt(e.Surface.At))
	standardError := e.NewProfile(m.deviation).Limit(ctx, 1) - estimate
	m.addStretches(ctx, estimate, standardError)
	m.addStretches(ctx, estimate, -standardError)
	if !(floats.Sum(m.weights) > 0) || !numeric.Finite(slices.Concat(m.weights, m.means, m.sds)...) {
		return math.NaN(), math.NaN()
	}
	numeric.Normalise(m.weights)
	offset := floats.Sum(data.Offset) / float64(len(data.Y))
	return offset + quantile.Of(m.cdf, (1-level)/2, m.means[0], m.sds[0]), offset + quantile.Of(m.cdf, (1+level)/2, m.means[0], m.sds[0])
}

// studyDeviation is τ: the standard deviation of Σ z′b over the terms, at the rows' mean z.
func studyDeviation(e *delta.Expansion) delta.Quantity {
	data := e.Solution.Data()
	var means [][]float64
	for _, term := range data.Terms() {
		means = append(means, strata.ColumnMeans(term.Z, len(data.Y)))
	}
	var loadings []float64
	for _, c := range e.Layout.Cells() {
		loading := means[c.Term][c.Row] * means[c.Term][c.Column]
		if c.Row != c.Column {
			loading *= 2
		}
		loadings = append(loadings, loading)
	}
	first := len(e.Layout.Fixed) + len(e.Layout.Response)
	of := func(values []float64) float64 { return math.Sqrt(max(numeric.Dot(loadings, values[first:]), 0)) }
	return delta.Quantity{Of: of, Least: 0, Most: math.Inf(1)}
}

// addStretches integrates by the midpoint rule from the estimate of τ, on the side that has
// the sign of its standard error, until zero or until the rest is negligible.
func (m *studyMixture) addStretches(ctx context.Context, estimate, standardError float64) {
	// A stretch is a third of a standard error, or a fifth of the way from the estimate. Three
	// studies give the longest tail, which falls as 1/τ and takes some forty of them.
	const inError, inDistance, mostStretches, negligible = 3, 5, 80, 1e-4
	p, from := m.NewProfile(m.deviation), estimate
	for range mostStretches {
		distance := math.Abs(from - estimate)
		to := max(from+math.Copysign(max(math.Abs(standardError)/inError, distance/inDistance), standardError), 0)
		width, tau := math.Abs(to-from), (from+to)/2
		if !(width > negligible*math.Abs(standardError)) || ctx.Err() != nil {
			return
		}
		density := math.Exp(p.Maximise(ctx, tau) - m.top)
		if math.IsNaN(density) {
			return
		}
		m.weights = append(m.weights, density*width)
		m.means = append(m.means, numeric.Dot(m.x, m.ValuesAt(p.X)))
		m.sds = append(m.sds, math.Hypot(tau, m.meanError(p.X)))
		if density*max(distance, width) < negligible*floats.Sum(m.weights) {
			return
		}
		from = to
	}
}

// meanError returns the standard error of x̄′β at a point of the surface.
func (m *studyMixture) meanError(x []float64) float64 {
	p := len(m.x)
	root, solved := m.Surface.FixedInformation(x), slices.Clone(m.gradient[:p])
	numeric.CholeskyAbove(root, p, 0, 0)
	numeric.SolveLower(root, solved)
	return numeric.Norm(solved)
}

func (m *studyMixture) cdf(effect float64) (probability float64) {
	for k, weight := range m.weights {
		probability += weight * distuv.UnitNormal.CDF((effect-m.means[k])/m.sds[k])
	}
	return probability
}
