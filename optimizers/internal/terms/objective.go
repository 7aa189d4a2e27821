package terms

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/crossed"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// objective is a [working.Objective]. After the response's coordinates come those of each
// term's covariance. A σ² that is given is no coordinate.
type objective struct {
	ctx        context.Context
	likelihood *likelihood
	law        core.Law
	outermost  int
	// slopes holds the latest derivatives of the fixed information, which were taken at slopesAt.
	slopes   [][]float64
	slopesAt []float64
}

func (l *likelihood) Objective(ctx context.Context) (working.Objective, []float64, error) {
	law, err := l.model.NewLaw(0)
	return &objective{ctx: ctx, likelihood: l, law: law, outermost: core.Outermost(l.terms)}, slices.Clone(l.withoutKnown(l.end.X, 1)), err
}

// evaluate calls one of the evaluator's methods at x.
func evaluate[T any](s *objective, method func(*crossed.Evaluator, context.Context, []float64) T, x []float64) T {
	own, release := s.likelihood.take(s.likelihood.evaluator)
	defer release()
	return method(own, s.ctx, s.likelihood.withKnown(x))
}

func (s *objective) LogLik(x []float64) float64 {
	return evaluate(s, (*crossed.Evaluator).LogLik, x)
}

func (s *objective) Gradient(x []float64) []float64 {
	return s.likelihood.withoutKnown(evaluate(s, (*crossed.Evaluator).Gradient, x), 1)
}

func (s *objective) Information(x []float64) ([]float64, [][]float64) {
	// The evaluator has the factor of x now, and will leave it.
	s.FixedInformationSlopes(x)
	size := len(s.likelihood.end.X)
	rows := s.likelihood.withoutKnown(evaluate(s, (*crossed.Evaluator).Information, x), size)
	return s.likelihood.withoutKnown(numeric.Transpose(rows, len(x), size), len(x)), nil
}

func (s *objective) FixedInformation(x []float64) []float64 {
	return evaluate(s, (*crossed.Evaluator).FixedInformation, x)
}

func (s *objective) FixedInformationSlopes(x []float64) [][]float64 {
	if !slices.Equal(x, s.slopesAt) {
		s.slopesAt, s.slopes = slices.Clone(x), evaluate(s, (*crossed.Evaluator).FixedInformationSlopes, x)
	}
	if s.likelihood.model.Structure.Known() {
		return s.slopes[1:]
	}
	return s.slopes
}

func (s *objective) GroupLogLiks(x []float64) []float64 {
	if s.outermost < 0 {
		return nil
	}
	return s.likelihood.clusterLogLiks(s.ctx, s.likelihood.withKnown(x), s.outermost)
}

func (s *objective) Posteriors(x []float64) *core.Posteriors {
	l := s.likelihood
	own, release := l.take(l.evaluator)
	defer release()
	modes, covariances := own.Effects(s.ctx, l.withKnown(x))
	if modes == nil {
		return nil
	}
	return l.posteriors(modes, covariances)
}

func (s *objective) Point(x []float64) working.Point {
	return s.likelihood.point(s.law, s.likelihood.withKnown(x))
}

func (s *objective) Err() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return s.law.Err()
}

// withoutKnown returns a point, or anything else with a row of that width for each of its
// coordinates, without the row of a σ² that is given.
func (e *Engine) withoutKnown(rows []float64, width int) []float64 {
	if !e.model.Structure.Known() {
		return rows
	}
	first := e.crossed.Fixed * width
	return slices.Concat(rows[:first], rows[first+width:])
}

// withKnown is the inverse of withoutKnown, for a point.
func (e *Engine) withKnown(x []float64) []float64 {
	if !e.model.Structure.Known() {
		return x
	}
	return slices.Insert(slices.Clone(x), e.crossed.Fixed, math.Log(e.crossed.KnownVariance))
}
