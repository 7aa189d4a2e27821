package optimizers

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/crossed"
)

// factorsOptimum is the [optimum] of a [factorsEngine].
type factorsOptimum struct {
	*factorsEngine
	at []float64
	// modes and covariances describe each term's effects, in working coordinates.
	modes, covariances [][]float64

	// lock guards the evaluator. All surfaces share it, since its dense blocks may be large.
	lock      sync.Mutex
	evaluator *crossed.Evaluator
}

func (o *factorsOptimum) posteriors() (*core.Posteriors, error) {
	terms := make([]core.Posteriors, len(o.terms))
	for t := range terms {
		terms[t] = core.Posteriors{Mean: slices.Clone(o.modes[t]), Covariance: slices.Clone(o.covariances[t])}
		o.frames[t].UserEffects(terms[t].Mean, terms[t].Covariance)
	}
	first := terms[0]
	first.Further = terms[1:]
	first.Scale = slices.Repeat([]float64{1}, len(o.terms[0].Levels))
	if !o.problem.features.Has(core.CrossedTerms) {
		first.LogLik = o.clusterLogLiks(context.Background(), o.at, 0)
	}
	return &first, nil
}

// clusterLogLiks returns the log-likelihood of each level of the outermost term.
func (o *factorsOptimum) clusterLogLiks(ctx context.Context, x []float64, outermost int) []float64 {
	o.lock.Lock()
	defer o.lock.Unlock()
	logLiks := o.evaluator.ClusterLogLiks(ctx, x, outermost)
	logScale := math.Log(o.frames[0].Scale)
	for level, rows := range o.terms[outermost].Sizes() {
		logLiks[level] -= float64(rows) * logScale
	}
	return logLiks
}

func (o *factorsOptimum) climb(ctx context.Context, settings Settings) (*Solution, error) {
	b, err := o.problem.bind(o.model, settings)
	if err != nil {
		return nil, err
	}
	e, err := newFactorsEngine(ctx, b)
	if err != nil {
		return nil, err
	}
	return e.climbFrom(ctx, o.at)
}

// improve climbs from each fit of the same terms whose response this one can equal.
func (o *factorsOptimum) improve(ctx context.Context, own *Solution, from []*Solution) (best *Solution, err error) {
	units, err := o.newUnits()
	if err != nil {
		return nil, err
	}
	for _, other := range from {
		phi := make([]float64, o.response.Traits().Parameters)
		if other.binding.problem != o.problem || !sameFamily(o.model, other.Model) || other.Model.Structure != o.model.Structure || !o.embedResponse(other, phi) {
			continue
		}
		start := other.Parameters
		start.Response = make([]float64, len(o.response.Traits().Names))
		o.response.Values(phi, start.Response)
		x, err := units.point(start)
		if err != nil {
			return nil, err
		}
		found, err := o.climbFrom(ctx, x)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err == nil && cmp.Or(best, own).below(found) {
			best = found
		}
	}
	return best, nil
}

func (o *factorsOptimum) surface(ctx context.Context) (surface, []float64, error) {
	units, err := o.newUnits()
	return &factorsSurface{ctx: ctx, optimum: o, units: units, outermost: core.Outermost(o.terms)}, slices.Clone(o.withoutKnown(o.at, 1)), err
}

// factorsSurface is the [surface] of a [factorsEngine]. After the response's coordinates
// come those of each term's covariance. A σ² that is given is no coordinate.
type factorsSurface struct {
	ctx       context.Context
	optimum   *factorsOptimum
	units     *factorsUnits
	outermost int
	// slopes holds the latest derivatives of the fixed information, which were taken at slopesAt.
	slopes   [][]float64
	slopesAt []float64
}

// evaluate calls one of the evaluator's methods at x.
func evaluate[T any](s *factorsSurface, method func(*crossed.Evaluator, context.Context, []float64) T, x []float64) T {
	s.optimum.lock.Lock()
	defer s.optimum.lock.Unlock()
	return method(s.optimum.evaluator, s.ctx, s.optimum.withKnown(x))
}

func (s *factorsSurface) logLik(x []float64) float64 {
	return s.optimum.userLogLik(evaluate(s, (*crossed.Evaluator).LogLik, x))
}

func (s *factorsSurface) gradient(x []float64) []float64 {
	return s.optimum.withoutKnown(evaluate(s, (*crossed.Evaluator).Gradient, x), 1)
}

func (s *factorsSurface) information(x []float64) []float64 {
	// The evaluator has the factor of x now, and will leave it.
	s.fixedInformationSlopes(x)
	size := len(s.optimum.at)
	rows := s.optimum.withoutKnown(evaluate(s, (*crossed.Evaluator).Information, x), size)
	return s.optimum.withoutKnown(numeric.Transpose(rows, len(x), size), len(x))
}

func (s *factorsSurface) fixedInformation(x []float64) []float64 {
	return evaluate(s, (*crossed.Evaluator).FixedInformation, x)
}

func (s *factorsSurface) fixedInformationSlopes(x []float64) [][]float64 {
	if !slices.Equal(x, s.slopesAt) {
		s.slopesAt, s.slopes = slices.Clone(x), evaluate(s, (*crossed.Evaluator).FixedInformationSlopes, x)
	}
	if s.optimum.model.Structure.Known() {
		return s.slopes[1:]
	}
	return s.slopes
}

func (s *factorsSurface) groupLogLiks(x []float64) []float64 {
	if s.outermost < 0 {
		return nil
	}
	return s.optimum.clusterLogLiks(s.ctx, s.optimum.withKnown(x), s.outermost)
}

func (s *factorsSurface) parameters(x []float64) core.Parameters {
	return s.units.parameters(s.optimum.withKnown(x))
}

func (s *factorsSurface) err() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return s.units.law.Err()
}

// SideBySide returns how many refits of the solution may run at once on that many threads.
// It is fewer than the threads only where the dense blocks of crossed terms would fill the memory.
func (s *Solution) SideBySide(threads int) int {
	threads = numeric.Threads(threads)
	o, several := s.optimum.(*factorsOptimum)
	if !several {
		return threads
	}
	_, bytes := o.working.Layout.DenseSize()
	// The solution keeps blocks of its own.
	room := math.Floor(crossed.MemoryLimit()/bytes) - 1
	return int(max(1, min(float64(threads), room)))
}
