package terms

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
)

// likelihood is a [working.Likelihood].
type likelihood struct {
	*Engine
	end crossed.Result
	// modes and covariances describe each term's effects.
	modes, covariances [][]float64

	evaluator *evaluator
	// groupLogLiks keeps those of the first term at the end, under the evaluator's lock. Posteriors and scores both ask for them.
	groupLogLiks []float64
}

func (l *likelihood) Posteriors() (*core.Posteriors, error) {
	posteriors := l.posteriors(l.modes, l.covariances)
	if !l.model.Data.Features.Has(core.CrossedTerms) {
		posteriors.LogLik = l.clusterLogLiks(context.Background(), l.end.X, 0)
	}
	return posteriors, nil
}

// posteriors copies each term's moments.
func (e *Engine) posteriors(modes, covariances [][]float64) *core.Posteriors {
	terms := make([]core.Posteriors, len(modes))
	for t := range terms {
		terms[t] = core.Posteriors{Mean: slices.Clone(modes[t]), Covariance: slices.Clone(covariances[t])}
	}
	first := terms[0]
	first.Further, first.Scale = terms[1:], slices.Repeat([]float64{1}, len(e.terms[0].Levels))
	return &first
}

// clusterLogLiks returns the log-likelihood of each level of the outermost term.
func (l *likelihood) clusterLogLiks(ctx context.Context, x []float64, outermost int) []float64 {
	own, release := l.take(l.evaluator)
	defer release()
	if outermost != 0 || !slices.Equal(x, l.end.X) {
		return own.ClusterLogLiks(ctx, x, outermost)
	}
	// A call that was cancelled leaves NaN.
	if l.groupLogLiks == nil || !numeric.Finite(l.groupLogLiks...) {
		l.groupLogLiks = own.ClusterLogLiks(ctx, x, outermost)
	}
	return slices.Clone(l.groupLogLiks)
}

// Classes and LogGradient give nothing, since normal terms have no masses.
func (*likelihood) Classes() ([]float64, error)              { return nil, nil }
func (*likelihood) LogGradient([]float64) ([]float64, error) { return nil, nil }

func (l *likelihood) Joint(ctx context.Context) (*core.Joint, error) {
	if l.exact {
		return core.NewJoint(l.model.Data.Terms(), l.precisions), nil
	}
	own, release := l.take(l.evaluator)
	weights, shifts := own.Curvature(ctx, l.end.X)
	release()
	if ctx.Err() != nil || weights == nil {
		return nil, cmp.Or(context.Cause(ctx), crossed.ErrNoModes)
	}
	joint := l.model.Joint(weights)
	for t, shift := range shifts {
		l.model.Terms[t].UserEffects(shift, nil)
		joint.Terms[t].Shift = shift
	}
	return joint, nil
}

func (l *likelihood) SideBySide(threads int) int {
	_, bytes := l.crossed.Layout.DenseSize()
	// The optimum keeps blocks of its own.
	room := math.Floor(crossed.MemoryLimit()/bytes) - 1
	return int(max(1, min(float64(threads), room)))
}
