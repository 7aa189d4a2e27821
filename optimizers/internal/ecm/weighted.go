package ecm

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Weighed is where the climb of an objective ended.
type Weighed struct {
	working.Point
	Status core.Status
	// Value and Trace are the objective's, less any penalty. Weights are the groups' at the point.
	Value          float64
	Trace, Weights []float64
}

// ClimbObjective is [Engine.Climb] for an objective, whose centres are in working units.
func (e *Engine) ClimbObjective(ctx context.Context, start working.Point, weighing core.Weighing, centres []float64) (*Weighed, error) {
	weighted, err := e.model.NewWeighted(ctx, weighing, centres)
	if err != nil {
		return nil, err
	}
	d, err := e.model.NewDriver(e.whole.Data, weighted, start.Masses, e.options.Threads)
	if err != nil {
		return nil, err
	}
	point := d.NewPoint()
	point.State, err = e.state(start)
	if err != nil {
		return nil, err
	}
	status, trace := d.Climb(ctx, point, e.options.Limits, nil)
	d.Law.Tidy(point.Theta)
	// The last E-step may have been that of a trial.
	d.Evaluate(point)
	if err := cmp.Or(context.Cause(ctx), d.Law.Err(), weighted.Err); err != nil {
		return nil, err
	}
	if len(trace) == 0 {
		return nil, fmt.Errorf("it is not a finite number at the start of %s, or gives no group a weight", e.model.Label())
	}
	return &Weighed{Point: e.point(&point.State, start.Masses), Status: status, Value: point.LogLik, Trace: trace, Weights: weighted.Weights}, nil
}
