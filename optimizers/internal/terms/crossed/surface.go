package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// usualShare is the length of a difference in a coordinate of unit size.
const usualShare = 1e-4

func notNumbers(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// LogLik returns the log-likelihood at x, or NaN where there is none.
func (e *Evaluator) LogLik(ctx context.Context, x []float64) float64 {
	return e.likelihood.evaluate(ctx, x)
}

// Hold evaluates at x, and makes it the point from which later searches for the modes begin.
func (e *Evaluator) Hold(ctx context.Context, x []float64) float64 {
	logLik := e.LogLik(ctx, x)
	if !math.IsNaN(logLik) {
		e.likelihood.hold()
	}
	return logLik
}

// Gradient returns the log-likelihood's gradient at x. In a root it is (Q − T)Λ.
func (e *Evaluator) Gradient(ctx context.Context, x []float64) []float64 {
	if math.IsNaN(e.LogLik(ctx, x)) {
		return notNumbers(len(x))
	}
	s := e.likelihood.slope(ctx)
	gradient := s.free
	for t, root := range e.Roots(x) {
		inRoot := numeric.Product(s.reward[t], root)
		numeric.AddScaled(inRoot, -1, s.charge[t])
		gradient = numeric.AppendLower(gradient, inRoot, numeric.Side(root))
	}
	return gradient
}

// FixedInformation returns X′V⁻¹X at x: the information in β with the rest held.
func (e *Evaluator) FixedInformation(ctx context.Context, x []float64) []float64 {
	return e.likelihood.fixedInformation(ctx, x)
}

// FixedInformationSlopes returns the derivatives of FixedInformation in the coordinates
// after β. It serves a normal response, and returns nothing for any other.
func (e *Evaluator) FixedInformationSlopes(ctx context.Context, x []float64) [][]float64 {
	if exact, ok := e.likelihood.(*gaussian); ok {
		return exact.informationSlopes(ctx, x)
	}
	return nil
}

// Information returns minus the Hessian at x, by differences of the gradient.
// Under a normal response the block of β is known, and needs none.
func (e *Evaluator) Information(ctx context.Context, x []float64) []float64 {
	// Where a gradient is dear, differences go one way, with steps so much shorter that
	// they still leave about six digits.
	const dearColumns, shorter = 500, 0.01
	differences := newton.Differences{At: x, Steps: e.differenceSteps(x), Leading: len(x)}
	differences.Evaluate = func(x, gradient []float64) float64 {
		if ctx.Err() == nil {
			copy(gradient, e.Gradient(ctx, x))
		}
		return math.NaN() // Every coordinate has a gradient, so no value is read.
	}
	if !e.traits.Gaussian {
		return differences.Information()
	}
	differences.Known = e.FixedInformation(ctx, x)
	if columns, _ := e.Layout.DenseSize(); columns >= dearColumns && differences.Steps[0] <= usualShare {
		differences.Gradient = e.Gradient(ctx, x)
		numeric.Scale(differences.Steps, shorter)
	}
	information := differences.Information()
	if differences.Steps[0] > 10*usualShare {
		// So long a step errs by its square, which a second one cancels (Richardson's rule).
		numeric.Scale(differences.Steps, 2)
		numeric.AddScaled(numeric.Scale(information, 4.0/3), -1.0/3, differences.Information())
	}
	return information
}

// differenceSteps returns a step for each coordinate that is a small share of the
// distance over which the curvature changes.
func (e *Evaluator) differenceSteps(x []float64) []float64 {
	// A root's effect on the likelihood bends near 1/√n, for levels of n rows.
	const leastRoot = 1e-2
	share := usualShare
	if e.traits.Gaussian {
		// A gradient loses as many digits as σ² is small, and a step is best at the cube root of that.
		share = max(share, math.Cbrt(roundingShare/10*math.Exp(-x[e.Fixed])))
	}
	steps := slices.Repeat([]float64{share}, e.free())
	for _, root := range e.Roots(x) {
		q := numeric.Side(root)
		for r := range q {
			for c := range r + 1 {
				steps = append(steps, share*max(math.Abs(root[r*q+c]), math.Abs(root[r*q+r]), leastRoot))
			}
		}
	}
	return steps
}

// Effects returns each term's conditional modes, Levels×Width, and their covariances,
// Levels×Width×Width, with β and the variances taken as known. It returns nothing where x
// has no likelihood.
func (e *Evaluator) Effects(ctx context.Context, x []float64) (modes, covariances [][]float64) {
	if math.IsNaN(e.LogLik(ctx, x)) {
		return nil, nil
	}
	e.invert(ctx)
	for t := range e.Layout.Terms {
		covariances = append(covariances, numeric.Scale(e.system.Covariances(t), e.likelihood.variance()))
	}
	return e.byTerm(e.effects), covariances
}

// ClusterLogLiks returns the log-likelihood of each level of a term in which all the
// terms are nested. These are never restricted ones.
func (e *Evaluator) ClusterLogLiks(ctx context.Context, x []float64, outermost int) []float64 {
	clusters := e.Layout.Terms[outermost]
	if math.IsNaN(e.LogLik(ctx, x)) {
		return notNumbers(clusters.Levels)
	}
	logs, variance := make([]float64, clusters.Levels), e.likelihood.variance()
	for i, log := range e.likelihood.rowLogDensities() {
		logs[clusters.Level[i]] += log
	}
	for j, cluster := range e.clustersOf(outermost) {
		logs[cluster] -= e.system.LogPivot(j) + e.modes[j]*e.modes[j]/(2*variance)
	}
	return logs
}

// clustersOf returns each effect's level of a term in which all the terms are nested.
func (e *Evaluator) clustersOf(outermost int) []int32 {
	if e.clusters != nil && e.clustered == outermost {
		return e.clusters
	}
	e.clusters, e.clustered = make([]int32, e.Layout.Size), outermost
	for t, term := range e.Layout.Terms {
		for i, level := range term.Level {
			for r := range int32(term.Width) {
				e.clusters[e.Layout.Column[t][level]+r] = e.Layout.Terms[outermost].Level[i]
			}
		}
	}
	return e.clusters
}
