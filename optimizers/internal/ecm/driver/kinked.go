package driver

import (
	"context"

	"github.com/ranef-project/ranef/core"
)

const (
	// cyclesBeforeSmoothing brings a run near enough to its optimum for smoothing to finish it.
	cyclesBeforeSmoothing = 100
	// A corner is rounded off over these shares of σ, from the widest down by tens. Below
	// the narrowest, the log-likelihood differs from the model's by less than a tolerance.
	widestSmoothing, narrowestSmoothing = 1e-2, 1e-9
)

// Climb is [Driver.Run] for a fit that will be reported.
//
// A response with a corner can halt ECM on a ridge, where no one block can gain. So
// for such a response Climb also rounds the corner off, sharpens it by steps, and goes
// on from there if that ends higher. The trace leaves out the smoothed runs, whose
// likelihood is not the model's.
func (d *Driver) Climb(ctx context.Context, p *Point, limits Limits, trace []float64) (core.Status, []float64) {
	if !d.ResponseTraits.Kinked {
		return d.Run(ctx, p, limits, trace)
	}
	short := limits
	short.Cycles = min(limits.Cycles, len(trace)+cyclesBeforeSmoothing)
	status, trace := d.Run(ctx, p, short, trace)
	failed := status != core.Converged && status != core.IterationLimit
	if failed || len(trace) >= limits.Cycles {
		return status, trace
	}

	smoothed := d.NewPoint()
	smoothed.Set(p)
	for width := widestSmoothing; width > narrowestSmoothing; width /= 10 {
		smoothed.Smoothing = width
		d.Run(ctx, smoothed, limits, nil) // However it ends, the model's own likelihood judges it below.
	}
	smoothed.Smoothing = 0
	d.Evaluate(smoothed)
	if smoothed.LogLik > p.LogLik {
		p.Swap(smoothed)
		trace = append(trace, p.LogLik)
	}
	return d.Run(ctx, p, limits, trace)
}
