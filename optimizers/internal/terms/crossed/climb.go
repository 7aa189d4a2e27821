package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

const (
	// roundingShare is the error of a long sum, as a share of the size of its terms.
	roundingShare = 1e-14
	// negligibleGain is a gain in log-likelihood that no inference could notice. A fit that
	// rounding stops with less than this still promised has converged.
	negligibleGain = 1e-5
	// roundingGain is the most that rounding may hide, where a tiny σ makes it large.
	roundingGain = 0.01
	// patience is the number of steps in a row that may gain nothing but rounding error.
	patience = 4
	// Each rejected step is followed by one with this many times the curvature.
	dampingFactor = 3
	// mostDampings makes a step a millionth of its length.
	mostDampings = 13
	// longestResponseStep bounds a step in φ. A response is often flat towards a limit, such
	// as the Poisson, and a longer step could land there and never come back.
	longestResponseStep = 2
	// exactFit is the log σ², for a response of unit size, at which the rows are fitted exactly.
	exactFit = -28
	// nearlyExactFit is that at which a climb that rounding has stopped is taken to be on its way there.
	nearlyExactFit = -20
)

// Limits says when a climb ends, and who hears of it.
type Limits struct {
	// Tolerance is the gain still promised, relative to 1 + |log-likelihood|, that counts as none.
	Tolerance  float64
	Iterations int
	// Progress, if given, is told the number of steps so far.
	Progress func(steps int)
}

// Result is where a climb ended.
type Result struct {
	X      []float64
	LogLik float64
	Status core.Status
	// Trace holds the log-likelihood at the start and after each step.
	Trace []float64
	// secants is what the climb has learnt of the curvature near its end.
	secants secants
}

// climb is one run towards a maximum.
type climb struct {
	*workspace
	likelihood likelihood
	Result
	slope *slope
	// idle counts the steps in a row that gained nothing beyond rounding.
	idle int
}

// Fit climbs from a point, or from the model's own start if that is nil.
func (e *Evaluator) Fit(ctx context.Context, from []float64, limits Limits) *Result {
	return e.goOn(ctx, Result{X: from}, limits)
}

// goOn is [Evaluator.Fit] from the end of a climb on a like likelihood.
func (e *Evaluator) goOn(ctx context.Context, end Result, limits Limits) *Result {
	c, from := &climb{workspace: e.workspace, likelihood: e.likelihood}, end.X
	c.secants = secants{steps: slices.Clip(end.secants.steps), misses: slices.Clip(end.secants.misses)}
	if from == nil {
		from = e.likelihood.start(ctx)
	}
	c.X = e.offBoundary(from)
	c.LogLik = e.likelihood.profile(ctx, c.X)
	for c.Status == "" {
		c.Trace = append(c.Trace, c.LogLik)
		if limits.Progress != nil {
			limits.Progress(len(c.Trace))
		}
		c.Status = c.iterate(ctx, limits)
	}
	switch {
	case c.Status == core.Converged:
		c.settleOnBoundary(ctx)
	case c.Status != core.IterationLimit && c.fitsRows(nearlyExactFit):
		c.Status = core.Unbounded
	}
	if ctx.Err() != nil {
		c.Status = core.Cancelled
	}
	return &c.Result
}

// fitsRows says whether the error variance is below a limit.
func (c *climb) fitsRows(logVariance float64) bool {
	return c.traits.Location && c.KnownVariance == 0 && c.X[c.Fixed] < logVariance
}

// leavesResiduals says that normal errors have residuals of the size of σ, however tiny that is.
// On the way to an exact fit, they shrink as σ² does.
func (c *climb) leavesResiduals(ctx context.Context) bool {
	// At an optimum their squares sum to σ² for each row that the effects leave spare.
	const leastRows = 0.1
	g, isNormal := c.likelihood.(*gaussian)
	if !isNormal || math.IsNaN(g.evaluate(ctx, c.X)) {
		return false
	}
	return g.squares-numeric.Dot(g.modes, g.modes) > leastRows*g.variance()
}

// iterate takes one step. It returns the reason to stop, or nothing.
func (c *climb) iterate(ctx context.Context, limits Limits) core.Status {
	if !numeric.Finite(c.LogLik) {
		return core.NotFinite
	}
	if c.fitsRows(exactFit) {
		return core.Unbounded
	}
	c.likelihood.hold()
	noise := c.likelihood.noise()
	c.slope = c.likelihood.slope(ctx)
	model := c.newQuadratic(ctx)
	if ctx.Err() != nil || !numeric.Finite(model.gradient...) || !numeric.Finite(model.curvature...) {
		return core.NotFinite
	}
	c.secants.correct(model)
	next, promised := model.maximise(1)
	switch {
	case promised < limits.Tolerance*(1+math.Abs(c.LogLik)):
		return core.Converged
	case len(c.Trace) >= limits.Iterations:
		return core.IterationLimit
	case c.idle < patience && c.advance(ctx, model, next, noise):
		c.secants.leave(model, promised)
		return ""
	case promised < negligibleGain && !c.fitsRows(nearlyExactFit):
		return core.Converged
	case promised < min(noise, roundingGain) && c.leavesResiduals(ctx):
		return core.Converged
	}
	return core.Stalled
}

// advance moves to next, or to the first more damped step that loses nothing.
func (c *climb) advance(ctx context.Context, model *quadratic, next []float64, noise float64) bool {
	damping := 1.0
	for range mostDampings {
		if excess := c.responseStep(next) / longestResponseStep; excess > 1 {
			damping *= excess
			next, _ = model.maximise(damping)
		}
		reached := c.likelihood.profile(ctx, next)
		if reached >= c.LogLik-noise && !math.IsInf(reached, 1) {
			c.idle++
			if reached > c.LogLik+noise {
				c.idle = 0
			}
			c.X, c.LogLik = next, reached
			return true
		}
		damping *= dampingFactor
		next, _ = model.maximise(damping)
	}
	return false
}

// responseStep returns the largest change in φ on the way to a point.
func (c *climb) responseStep(next []float64) float64 {
	change := slices.Clone(next[c.Fixed:c.free()])
	numeric.AddScaled(change, -1, c.X[c.Fixed:])
	return largest(change)
}

// offBoundary makes every covariance positive definite, as the gradient in it needs.
func (e *Evaluator) offBoundary(x []float64) []float64 {
	// An SD this small, in working units, changes no likelihood by much. Beside an ample one it is rounding.
	const least, ample = 1e-7, 1e-3
	roots := e.Roots(x)
	for t, root := range roots {
		// A root that is left as it is may have its factor at hand.
		for r, q := 0, numeric.Side(root); r < q; r++ {
			if !(root[r*q+r] > ample) {
				roots[t] = sumRoot(root, numeric.Scale(numeric.Identity(q), least))
				break
			}
		}
	}
	return Point(x[:e.free()], roots)
}

// settleOnBoundary sets to zero the variances that are so in all but rounding. The steps
// stop just short of the boundary, so a singular optimum would not otherwise show as one.
func (c *climb) settleOnBoundary(ctx context.Context) {
	// A direction v with the variance d takes up d·v′Tv degrees of freedom over all levels.
	// To drop it costs less than half of that in log-likelihood.
	const fewestDegrees = 1e-6
	roots, dropped := c.Roots(c.X), false
	for t, root := range roots {
		q := numeric.Side(root)
		volume := divided(c.slope.volume[t], root)
		variances, directions := numeric.Eigen(numeric.Covariance(root))
		kept, image, singular := make([]float64, q*q), make([]float64, q), false
		for k, direction := range slices.Backward(directions) {
			numeric.MulVec(image, volume, direction)
			if variances[k]*math.Abs(numeric.Dot(image, direction)) < fewestDegrees {
				singular = true
				continue
			}
			copy(numeric.Row(kept, q-1-k, q), numeric.Scale(direction, math.Sqrt(variances[k])))
		}
		if singular {
			roots[t], dropped = numeric.Transposed(kept), true
			numeric.Triangulate(roots[t], q)
		}
	}
	if !dropped {
		return
	}
	x := Point(c.X[:c.free()], roots)
	reached := c.likelihood.profile(ctx, x)
	if reached > c.LogLik-negligibleGain {
		c.X, c.LogLik = x, reached
	}
}
