package search

import (
	"context"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
)

// finish takes the best run to full precision, drops the masses that it does not
// need, and measures the gap.
func (s *Search) finish(ctx context.Context, r *Result) error {
	e, err := s.newDriver(s.Whole, r.Masses, s.Threads)
	if err != nil {
		return err
	}
	if s.RandomStarts == 0 && !s.Traits.Gaussian || e.ResponseTraits.Kinked {
		s.polish(ctx, e, r)
	}
	for e.Traits.Movable && r.Masses > 1 && r.Status == core.Converged {
		smaller, err := s.newDriver(s.Whole, r.Masses-1, s.Threads)
		if err != nil {
			return err
		}
		if !s.shed(ctx, e, smaller, r) {
			break
		}
		e = smaller
	}
	if e.Traits.Points > 0 && e.Traits.Movable && r.Status != core.Unbounded {
		// Each value of the gradient function is a pass over the groups, so very many get fewer climbs.
		climbs := min(4, 1+400_000/len(e.Data.Groups))
		_, height := newGradient(e, s.Kernel, r.Point).peak(s.Whole.own(), climbs)
		if gap := float64(len(e.Data.Groups)) * max(height, 0); gap >= 0 {
			r.Report.Gap = &gap
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	e.Law.Tidy(r.Point.Theta)
	return e.Law.Err()
}

// polish continues a converged run to the full tolerance.
func (s *Search) polish(ctx context.Context, e *driver.Driver, r *Result) {
	if r.Status != core.Converged {
		return
	}
	before := e.Steps
	r.Status, r.Trace = e.Climb(ctx, r.Point, s.Limits, r.Trace)
	r.Report.Cycles += e.Steps - before
}

// shed merges the mass that matters least, and keeps the outcome if the likelihood
// comes back to what it was: then that mass was empty, or had met another.
func (s *Search) shed(ctx context.Context, e, smaller *driver.Driver, r *Result) bool {
	const lost, near = 1e-7, 0.1
	masses := massesOf(e, r.Point.Theta)
	masses.resize(smaller.Masses)
	trial := &Result{Point: smaller.NewPoint(), Masses: smaller.Masses, Status: core.Converged, Report: r.Report}
	trial.Point.Set(r.Point)
	masses.place(smaller, r.Point.Theta, trial.Point)
	if smaller.Evaluate(trial.Point); !(trial.Point.LogLik > r.Point.LogLik-near) {
		return false
	}
	s.polish(ctx, smaller, trial)
	if trial.Status != core.Converged || trial.Point.LogLik < r.Point.LogLik-lost-16*r.Point.Noise {
		return false
	}
	// The merged point is where the winning run arrived, to within rounding.
	if len(trial.Trace) < len(r.Trace) && trial.Point.LogLik >= r.Point.LogLik-16*r.Point.Noise {
		trial.Trace = append(r.Trace, trial.Point.LogLik)
	}
	*r = *trial
	return true
}
