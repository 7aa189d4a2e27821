package driver

import (
	"context"

	"github.com/ranef-project/ranef/core"
)

// Climb is [Engine.Run] for a fit that will be reported.
//
// A response with a corner can halt ECM on a ridge, where no one block can gain. So
// for such a response Climb also rounds the corner off, sharpens it by steps, and goes
// on from there if that ends higher. The trace leaves out the rounded runs, whose
// likelihood is not the model's.
func (e *Engine) Climb(ctx context.Context, p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	status, trace := e.Run(ctx, p, limits, trace)
	if !e.ResponseTraits.Kinked || status != core.Converged && status != core.IterationLimit {
		return status, trace
	}
	rounded := e.NewPoint()
	rounded.Set(p)
	for rounded.Smoothing = 1e-2; rounded.Smoothing > 1e-9; rounded.Smoothing /= 10 {
		e.Run(ctx, rounded, limits, nil)
	}
	rounded.Smoothing = 0
	if e.Evaluate(rounded); rounded.LogLik > p.LogLik && len(trace) < limits.Cycles {
		p.Swap(rounded)
		return e.Run(ctx, p, limits, append(trace, p.LogLik))
	}
	return status, trace
}
