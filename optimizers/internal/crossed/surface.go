package crossed

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
		inRoot := product(s.reward[t], root)
		numeric.AddScaled(inRoot, -1, s.charge[t])
		gradient = appendLower(gradient, inRoot)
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
	n, known := len(x), 0
	information := make([]float64, n*n)
	if e.traits.Gaussian {
		known = e.Fixed
		fixed := e.FixedInformation(ctx, x)
		for i := range known {
			copy(information[i*n:], fixed[i*known:][:known])
		}
	}
	// Where a gradient is dear, differences go one way, with steps so much shorter that
	// they still leave about six digits.
	const dearColumns, shorter = 500, 0.01
	steps := e.differenceSteps(x)
	var here []float64
	if columns, _ := e.Layout.DenseSize(); columns >= dearColumns && e.traits.Gaussian && steps[0] <= usualShare {
		here = e.Gradient(ctx, x)
		scaled(steps, shorter)
	}
	for i := known; i < n && ctx.Err() == nil; i++ {
		row := information[i*n:][:n]
		copy(row, e.fallOfGradient(ctx, x, here, i, steps[i]))
		if steps[0] > 10*usualShare {
			// So long a step errs by its square, which a second one cancels (Richardson's rule).
			numeric.AddScaled(scaled(row, 4.0/3), -1.0/3, e.fallOfGradient(ctx, x, here, i, 2*steps[i]))
		}
		for j := range i {
			if j >= known {
				row[j] = (row[j] + information[j*n+i]) / 2
			}
			information[j*n+i] = row[j]
		}
	}
	return information
}

// fallOfGradient returns minus the gradient's derivative in coordinate i, by a central
// difference, or by a forward one if the gradient at x is given.
func (e *Evaluator) fallOfGradient(ctx context.Context, x, here []float64, i int, step float64) []float64 {
	moved, behind, span := slices.Clone(x), here, step
	if here == nil {
		moved[i] = x[i] - step
		behind, span = e.Gradient(ctx, moved), 2*step
	}
	moved[i] = x[i] + step
	ahead := e.Gradient(ctx, moved)
	return scaled(floats.SubTo(ahead, behind, ahead), 1/span)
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
		q := side(root)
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
		covariances = append(covariances, scaled(e.system.Covariances(t), e.likelihood.variance()))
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
	for t, term := range e.Layout.Terms {
		counted := make([]bool, term.Levels)
		for i, level := range term.Level {
			if counted[level] {
				continue
			}
			counted[level] = true
			first := int(e.Layout.Column[t][level])
			for j := first; j < first+term.Width; j++ {
				logs[clusters.Level[i]] -= e.system.LogPivot(j) + e.modes[j]*e.modes[j]/(2*variance)
			}
		}
	}
	return logs
}
