package search

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
)

// polishesWinner says whether chains stop at a rough precision, and leave the last digits to
// the winner alone. Normal effects have one chain, and random starts are each run in full.
func (s *Search) polishesWinner() bool { return s.global() && !s.Traits.Gaussian }

// finish takes the best run to full precision, drops the masses that it does not
// need, and measures the gap.
func (s *Search) finish(ctx context.Context, r *Result) error {
	d, err := s.newDriver(s.Whole, r.Masses, s.Threads)
	if err != nil {
		return err
	}
	if s.polishesWinner() || d.ResponseTraits.Kinked {
		s.polish(ctx, d, r)
	}
	for d.Traits.Movable && r.Masses > 1 && r.Status == core.Converged {
		smaller, err := s.newDriver(s.Whole, r.Masses-1, s.Threads)
		if err != nil {
			return err
		}
		merged := s.withoutRedundantMass(ctx, d, smaller, r)
		if merged == nil {
			break
		}
		*r, d = *merged, smaller
	}
	if HasGradientFunction(d.Traits) && !d.Traits.Penalised && r.Status != core.Unbounded && ctx.Err() == nil {
		r.Report.Gap = s.gap(ctx, d, r.Point)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	d.Tidy(r.Point)
	return d.Law.Err()
}

// polish continues a converged run to the full tolerance.
func (s *Search) polish(ctx context.Context, d *driver.Driver, r *Result) {
	if r.Status != core.Converged {
		return
	}
	before := d.Steps
	limits := s.Limits
	limits.FromSample = limits.FromSample || s.exploresSamples()
	limits.NearOptimum, limits.Inverse = d.HasPilot(), r.curvature
	r.Status, r.Trace = d.Climb(ctx, r.Point, limits, r.Trace)
	r.Report.Cycles += d.Steps - before
}

// withoutRedundantMass merges the mass that matters least, and returns the outcome if the
// likelihood comes back to what it was: then that mass was empty, or had met another.
// Otherwise it returns nil.
func (s *Search) withoutRedundantMass(ctx context.Context, d, smaller *driver.Driver, r *Result) *Result {
	const (
		// A merge that at once costs more log-likelihood than this is not worth a climb.
		mostCost = 0.1
		// After the climb, a loss of this much is within the tolerance of the two runs.
		mostLoss = 1e-7
	)
	merged := &Result{Point: smaller.NewPoint(), Masses: smaller.Masses, Status: core.Converged, Report: r.Report}
	merged.Point.Set(r.Point)
	masses := massesOf(d, r.Point.Theta)
	masses.resize(smaller.Masses)
	masses.place(smaller, r.Point.Theta, merged.Point)
	smaller.Evaluate(merged.Point)
	if math.IsNaN(merged.Point.LogLik) || merged.Point.LogLik <= r.Point.LogLik-mostCost {
		return nil
	}

	s.polish(ctx, smaller, merged)
	rounding := driver.NoiseMargin * r.Point.Noise
	if merged.Status != core.Converged || merged.Point.LogLik < r.Point.LogLik-mostLoss-rounding {
		return nil
	}
	// Where the merged point is the one that the winning run arrived at, that run's trace tells more.
	if len(merged.Trace) < len(r.Trace) && merged.Point.LogLik >= r.Point.LogLik-rounding {
		merged.Trace = append(r.Trace, merged.Point.LogLik)
	}
	return merged
}

// gap returns n·log(1 + max D/n), for the gradient function D. By Jensen's inequality, no law
// can add more log-likelihood than that at the same β (Lindsay, 1983). It is nil if D is not a number.
func (s *Search) gap(ctx context.Context, d *driver.Driver, p *driver.Point) *float64 {
	// Each value of D is a pass over the groups. So there is one climb, and a further one
	// for each time that the groups go into the budget. A low effort leaves two, which is still thorough.
	const mostClimbs, groupBudget = 4, 400_000
	groups := len(d.Data.Groups)
	climbs := min(mostClimbs, 1+groupBudget/groups, max(2, s.atEffort(mostClimbs)))
	_, height := newGradientFunction(ctx, d, s.Kernel, p).peak(s.Whole.fits(ctx), climbs)
	if math.IsNaN(height) {
		return nil
	}
	return new(float64(groups) * max(height, 0))
}
