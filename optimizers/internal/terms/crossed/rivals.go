package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/peaks"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

// FitBest climbs from the model's own start, and then from near that optimum's rivals. Unless steps cost
// next to nothing, it starts from the optimum of a like model instead, if one is given, as the ML fit's is for
// REML; or else from an estimate by moments.
func (e *Evaluator) FitBest(ctx context.Context, near Result, limits Limits) *Result {
	if exact, ok := e.likelihood.(*gaussian); e.rivalsBudget() == peaks.Negligible {
		near = Result{}
	} else if ok && near.X == nil {
		near.X = exact.startByMoments(ctx)
	}
	r := &rivals{Evaluator: e, ctx: ctx, limits: limits, best: e.goOn(ctx, near, limits)}
	if r.best.Status != core.Converged {
		return r.best
	}
	r.limits.Progress = nil
	s := peaks.Search{Climber: r, Budget: e.rivalsBudget()}
	variance := 1.0
	if e.traits.Location {
		variance = math.Exp(r.best.X[e.Fixed])
	}
	if s.Budget == peaks.Cheap {
		// A rung of the ladder is seldom this far below the peak that is nearest to it.
		r.reach = 3
	}
	for _, term := range e.Layout.Terms {
		s.Precisions = append(s.Precisions, numeric.Scale(e.levelWeights(term), 1/variance))
		r.widths = append(r.widths, term.Width)
	}
	s.Run()
	if r.moved && !e.traits.Gaussian {
		// Later searches for the modes begin from the best point's.
		e.Hold(ctx, r.best.X)
	}
	return r.best
}

// rivalsBudget judges the cost of a factorisation.
func (e *Evaluator) rivalsBudget() peaks.Budget {
	// These take about 20 microseconds and a millisecond.
	const negligible, cheap = 1e4, 1e6
	columns, _ := e.Layout.DenseSize()
	work := math.Pow(float64(columns), 3)/3 + float64(e.Layout.Size*(e.Fixed+1)*len(e.Layout.Terms)*10)
	switch {
	case !e.traits.Gaussian || work > cheap:
		return peaks.Dear
	case work > negligible || len(e.Y) > negligible:
		return peaks.Cheap
	}
	return peaks.Negligible
}

// levelWeights sums the weights of each level's rows.
func (e *Evaluator) levelWeights(term blocked.Term) []float64 {
	weights := make([]float64, term.Levels)
	for i, level := range term.Level {
		if e.Weights == nil {
			weights[level]++
		} else {
			weights[level] += e.Weights[i]
		}
	}
	return weights
}

// rivals is an evaluator as a [peaks.Climber].
type rivals struct {
	*Evaluator
	ctx    context.Context
	limits Limits
	best   *Result
	// widths holds each term's.
	widths []int
	// reach is how far below the best optimum a climb that is not patient may start.
	reach float64
	// moved says that the evaluator has left the first optimum.
	moved bool
}

// unit is what the best point's roots are relative to.
func (r *rivals) unit() float64 {
	if !r.traits.Gaussian {
		return 1
	}
	return math.Exp(r.best.X[r.Fixed] / 2)
}

func (r *rivals) Best() peaks.Point {
	return peaks.Point{Roots: peaks.Split(r.best.X[r.free():], r.widths, r.unit())}
}

// Try has no cheap way to tell that a climb lags, so unless it is patient it climbs only from
// a point that is within reach.
func (r *rivals) Try(start peaks.Point, patient bool) float64 {
	r.moved = true
	x := slices.Concat(r.best.X[:r.free()], peaks.Join(start.Roots, r.unit()))
	if !patient {
		if gain := r.likelihood.profile(r.ctx, x) - r.best.LogLik; !(gain > peaks.Worthwhile-r.reach) {
			return gain
		}
	}
	// Most climbs take a dozen steps. One that crawls goes on only if it has passed the best optimum.
	const mostSteps = 30
	rough := Limits{Tolerance: peaks.Worthwhile / (1 + math.Abs(r.best.LogLik)), Iterations: min(r.limits.Iterations, mostSteps)}
	found := r.Fit(r.ctx, x, rough)
	if found.LogLik > r.best.LogLik+peaks.Worthwhile && found.Status != core.Unbounded {
		found = r.Fit(r.ctx, found.X, r.limits)
	}
	gain := found.LogLik - r.best.LogLik
	if gain <= peaks.Worthwhile || found.Status != core.Converged {
		return min(gain, 0)
	}
	r.best = found
	return gain
}
