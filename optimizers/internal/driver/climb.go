package driver

import (
	"context"

	"github.com/ranef-project/ranef/core"
)

// Climb is [Driver.Run] for a fit that will be reported.
//
// A response with a corner can halt ECM on a ridge, where no one block can gain. So
// for such a response Climb also rounds the corner off, sharpens it by steps, and goes
// on from there if that ends higher. The trace leaves out the rounded runs, whose
// likelihood is not the model's.
func (e *Driver) Climb(ctx context.Context, p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	if !e.ResponseTraits.Kinked {
		return e.Run(ctx, p, limits, trace)
	}
	const beforeRounding = 100
	first := limits
	first.Cycles = min(limits.Cycles, len(trace)+beforeRounding)
	status, trace := e.Run(ctx, p, first, trace)
	if status != core.Converged && status != core.IterationLimit || len(trace) >= limits.Cycles {
		return status, trace
	}
	rounded := e.NewPoint()
	rounded.Set(p)
	for rounded.Smoothing = 1e-2; rounded.Smoothing > 1e-9; rounded.Smoothing /= 10 {
		e.Run(ctx, rounded, limits, nil)
	}
	rounded.Smoothing = 0
	if e.Evaluate(rounded); rounded.LogLik > p.LogLik {
		p.Swap(rounded)
		trace = append(trace, p.LogLik)
	}
	return e.Run(ctx, p, limits, trace)
}
