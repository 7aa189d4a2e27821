package optimizers

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Surface is the log-likelihood around a solution, as a function of unconstrained
// coordinates of about unit size. The first p are linear in the fixed effects; then come
// the response's, then the law's, then those of the errors' structure and of further terms.
// One goroutine may use a surface at a time.
type Surface struct {
	// At is the solution's coordinates.
	At []float64

	model     *working.Model
	law       core.Law
	objective working.Objective
	// units holds that of each coordinate, in the objective's own.
	units []float64
	// scores is [Surface.Scores] in every coordinate, if the information has brought them.
	scores [][]float64
	// describe, if it is set, gives the posteriors in place of the objective.
	describe func(core.Parameters) *core.Posteriors
}

// Surface returns the solution's surface, or nil if the law has no free coordinates. Its work
// stops when ctx ends, and [Surface.Err] then gives the cause.
func (s *Solution) Surface(ctx context.Context) (*Surface, error) {
	if !s.traits.Free {
		return nil, nil
	}
	law, err := s.binding.model.NewLaw(s.Masses)
	if err != nil {
		return nil, err
	}
	objective, at, err := s.optimum.Objective(ctx)
	if err != nil {
		return nil, err
	}
	surface := &Surface{At: at, model: s.binding.model, law: law, objective: objective, units: slices.Repeat([]float64{1}, len(at))}
	if s.traits.Gaussian && s.ResponseTraits().Gaussian {
		surface.shrinkRoots()
	}
	return surface, nil
}

// shrinkRoots gives each huge coordinate of a normal model a unit of its own. Some roots are
// relative to σ, and so are huge where σ is tiny. Their information would be lost in the others' rounding.
func (s *Surface) shrinkRoots() {
	// No logarithm of a variance reaches this.
	const huge = 30
	for k := len(s.model.Data.Fixed); k < len(s.At); k++ {
		if size := math.Abs(s.At[k]); size > huge {
			// A power of two changes no digit.
			s.units[k] = math.Exp2(math.Round(math.Log2(size)))
			s.At[k] /= s.units[k]
		}
	}
}

// scaled multiplies a vector by the units. That takes a point to the objective, and a gradient from it.
func (s *Surface) scaled(x []float64) []float64 {
	return floats.MulTo(make([]float64, len(x)), x, s.units)
}

// LogLik returns the log-likelihood at x, or NaN where there is none.
func (s *Surface) LogLik(x []float64) float64 {
	return s.model.UserLogLik(s.objective.LogLik(s.scaled(x)))
}

// Gradient returns the log-likelihood's gradient at x.
func (s *Surface) Gradient(x []float64) []float64 { return s.scaled(s.objective.Gradient(s.scaled(x))) }

// Information returns the observed information at the solution: minus the Hessian.
func (s *Surface) Information() []float64 {
	information, scores := s.objective.Information(s.scaled(s.At))
	for c, slopes := range scores {
		s.scores = append(s.scores[:c], centred(slopes, s.units[c]))
	}
	n := len(s.At)
	for i := range information {
		information[i] *= s.units[i/n] * s.units[i%n]
	}
	return information
}

// FixedInformation returns the p×p information in the fixed effects' coordinates at x,
// with the others held. It is X′V⁻¹X, and serves normal effects with a normal response.
func (s *Surface) FixedInformation(x []float64) []float64 {
	return s.objective.FixedInformation(s.scaled(x))
}

// FixedInformationSlopes returns the derivatives of [Surface.FixedInformation] at the
// solution, in each coordinate after those of the fixed effects.
func (s *Surface) FixedInformationSlopes() (slopes [][]float64) {
	units := s.units[len(s.model.Data.Fixed):]
	for k, slope := range s.objective.FixedInformationSlopes(s.scaled(s.At)) {
		slopes = append(slopes, numeric.Scale(slices.Clone(slope), units[k]))
	}
	return slopes
}

// GroupLogLiks returns the log-likelihood at x of each independent cluster: a level of the factor in
// which all are nested. It is never the restricted one, and is nil where there are no such clusters.
func (s *Surface) GroupLogLiks(x []float64) []float64 {
	logLiks := s.objective.GroupLogLiks(s.scaled(x))
	s.model.UserLogLiks(logLiks)
	return logLiks
}

// Scores returns, for each coordinate from first on, the slopes of [Surface.GroupLogLiks] at the
// solution, about their mean. That mean is zero but for REML and a response with a corner.
// Earlier coordinates get zeros. It is nil where there are no independent clusters.
func (s *Surface) Scores(first int) [][]float64 {
	// From manyClusters or manyRows on, each pass is dear, and the differences are forward ones.
	// With this step, they err by one part in about 100,000.
	const manyClusters, manyRows, step = 1000, 10_000, 1e-5
	if s.scores != nil {
		return append(slices.Repeat([][]float64{make([]float64, len(s.scores[0]))}, first), s.scores[first:]...)
	}
	here, x := s.GroupLogLiks(s.At), slices.Clone(s.At)
	if here == nil {
		return nil
	}
	scores := slices.Repeat([][]float64{make([]float64, len(here))}, first)
	for c := first; c < len(x); c++ {
		behind, span := here, step
		if len(here) < manyClusters && len(s.model.Data.Y) < manyRows {
			x[c] = s.At[c] - step
			behind, span = s.GroupLogLiks(x), 2*step
		}
		x[c] = s.At[c] + step
		slopes := s.GroupLogLiks(x)
		x[c] = s.At[c]
		floats.Sub(slopes, behind)
		scores = append(scores, centred(slopes, 1/span))
	}
	return scores
}

// centred scales some values and takes away their mean, in place.
func centred(values []float64, scale float64) []float64 {
	floats.Scale(scale, values)
	floats.AddConst(-stat.Mean(values, nil), values)
	return values
}

// Posteriors returns the Mean and Covariance of every term's effects at x. It is nil where x has no likelihood.
func (s *Surface) Posteriors(x []float64) *core.Posteriors {
	if s.describe != nil {
		return s.describe(s.Parameters(x))
	}
	posteriors := s.objective.Posteriors(s.scaled(x))
	if posteriors != nil {
		s.model.UserPosteriors(posteriors)
	}
	return posteriors
}

// Parameters returns the parameters at x, with the masses in the solution's order.
func (s *Surface) Parameters(x []float64) core.Parameters {
	return s.model.UserParameters(s.law, s.objective.Point(s.scaled(x)))
}

// Err returns the failure of a plugin or the end of the surface's context, after which all
// that the surface gave is void.
func (s *Surface) Err() error { return cmp.Or(s.objective.Err(), s.law.Err()) }
