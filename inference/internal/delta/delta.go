// Package delta reads a solution's objective: to second order for the delta method and
// Satterthwaite's degrees of freedom, and along its ridges for profiles.
package delta

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// step is the length of a finite difference in the free coordinates.
const step = 1e-5

// Information says what an expansion's errors rest on. The names are those that users see.
type Information string

const (
	// ByHessian is the observed information.
	ByHessian Information = "observed"
	// BySandwich also takes in the spread of the groups' scores.
	BySandwich Information = "sandwich"
	// ByScores is the outer product of those. It stands in where a response has a corner.
	ByScores Information = "scores"
)

// Expansion is a solution's log-likelihood to second order in the free coordinates, and
// its estimates to first order: all that the delta method needs. One goroutine may use
// it at a time.
type Expansion struct {
	Solution *optimizers.Solution
	Surface  *optimizers.Surface
	Layout   result.Layout
	Kind     Information
	// Estimates holds the values alone, and slopes follows it.
	Estimates []core.Estimate
	Slopes    []slope
	// All covers every coordinate, and Fixed serves the fixed effects. With normal effects
	// and errors the latter is X′V⁻¹X, the block of β alone.
	All, Fixed *Precision
}

// New returns a solution's expansion, or nil if its law has no free coordinates.
func New(ctx context.Context, s *optimizers.Solution, kind Information) (*Expansion, error) {
	e, err := FirstOrder(ctx, s, kind)
	if err != nil || e == nil {
		return nil, err
	}
	return e, e.FindPrecisions()
}

// FirstOrder is [New] without All and Fixed, and so takes no pass over the rows.
func FirstOrder(ctx context.Context, s *optimizers.Solution, kind Information) (*Expansion, error) {
	surface, err := s.Surface(ctx)
	if err != nil || surface == nil {
		return nil, err
	}
	if s.ResponseTraits().Kinked {
		kind = ByScores
	}
	e := &Expansion{Solution: s, Surface: surface, Layout: result.LayoutOf(s), Kind: kind}
	e.Estimates = e.Layout.Estimates(s.Parameters)
	e.findSlopes()
	return e, surface.Err()
}

// FindPrecisions sets All and Fixed, unless they are set.
func (e *Expansion) FindPrecisions() error {
	if e.All != nil {
		return nil
	}
	surface := e.Surface
	var information []float64
	var scores [][]float64
	if e.Kind != ByScores {
		information = surface.Information()
	}
	if e.Kind != ByHessian {
		scores = surface.Scores(0)
		if scores == nil {
			return core.Refuse("%s errors need independent groups, which crossed factors do not have: use se: auto", e.Kind)
		}
	}
	size := len(surface.At)
	if e.Kind == ByScores {
		e.All = newPrecision(outerProduct(scores), size, size, nil)
		e.Fixed = e.All
		return surface.Err()
	}
	e.All = newPrecision(information, size, size, surface)
	e.Fixed = e.All
	if IsLinearNormal(e.Solution) {
		e.Fixed = newPrecision(information, size, len(e.Layout.Fixed), surface)
	}
	e.All.Scores = scores
	e.Fixed.Scores = scores
	return surface.Err()
}

// IsLinearNormal says that both the effects and the errors are normal.
func IsLinearNormal(s *optimizers.Solution) bool {
	return s.Traits().Gaussian && s.ResponseTraits().Gaussian
}

// ValuesAt returns all the estimates at a point of the surface.
func (e *Expansion) ValuesAt(x []float64) []float64 { return e.Layout.Values(e.Surface.Parameters(x)) }

// slope says how an estimate moves with the free coordinates.
type slope struct {
	gradient []float64
	// Constant marks an estimate that the model fixes, and folded one that is at the
	// end of its range, and so moves the same way whichever way the coordinates do.
	Constant, folded bool
}

func (e *Expansion) findSlopes() {
	x := slices.Clone(e.Surface.At)
	here := e.ValuesAt(x)
	e.Slopes = make([]slope, len(here))
	for i := range e.Slopes {
		e.Slopes[i].gradient = make([]float64, 0, len(x))
	}
	secondDifferences := make([]float64, len(here))
	for c, centre := range e.Surface.At {
		if c < len(e.Layout.Fixed) {
			// The estimates are linear in these coordinates, so one long step is exact and loses no digits.
			x[c] = centre + 1
			for i, ahead := range e.ValuesAt(x) {
				e.Slopes[i].gradient = append(e.Slopes[i].gradient, ahead-here[i])
			}
			x[c] = centre
			continue
		}
		x[c] = centre + step
		ahead := e.ValuesAt(x)
		x[c] = centre - step
		behind := e.ValuesAt(x)
		x[c] = centre
		for i := range e.Slopes {
			e.Slopes[i].gradient = append(e.Slopes[i].gradient, (ahead[i]-behind[i])/(2*step))
			secondDifferences[i] = math.Hypot(secondDifferences[i], (ahead[i]-2*here[i]+behind[i])/step)
		}
	}
	// What is the same at an unrelated point is the same everywhere.
	for c := range x {
		x[c] = 1 / (float64(c) + math.E)
	}
	elsewhere := e.ValuesAt(x)
	for i := range e.Slopes {
		length := numeric.Norm(e.Slopes[i].gradient)
		rounding := 1e-14 * math.Abs(here[i])
		e.Slopes[i].Constant = math.Abs(elsewhere[i]-here[i]) <= rounding && length*step <= rounding
		e.Slopes[i].folded = secondDifferences[i] > 0.1*length
	}
}

// StandardError returns that of an estimate, or NaN if it has none.
func (e *Expansion) StandardError(i int) float64 {
	if i < len(e.Layout.Fixed) {
		return e.StandardErrorBy(e.Fixed, i)
	}
	return e.StandardErrorBy(e.All, i)
}

func (e *Expansion) StandardErrorBy(p *Precision, i int) float64 {
	se := p.StandardError(e.Slopes[i].gradient)
	if e.Slopes[i].folded || !(se > 0) || !numeric.Finite(se) {
		return math.NaN()
	}
	return se
}

// FixedGradients returns the gradient of each fixed effect.
func (e *Expansion) FixedGradients() [][]float64 {
	gradients := make([][]float64, len(e.Layout.Fixed))
	for i := range gradients {
		gradients[i] = e.Slopes[i].gradient
	}
	return gradients
}

// FixedMoves takes changes in the fixed effects to moves of their coordinates. It returns nil if it cannot.
func (e *Expansion) FixedMoves(changes ...[]float64) [][]float64 {
	p, moves := len(e.Layout.Fixed), [][]float64{}
	if len(changes) == 0 {
		return moves
	}
	gradients := mat.NewDense(p, p, nil)
	for i, gradient := range e.FixedGradients() {
		gradients.SetRow(i, gradient[:p])
	}
	var solved mat.Dense
	err := solved.Solve(gradients, mat.NewDense(len(changes), p, slices.Concat(changes...)).T())
	// Covariates of very different sizes give a large condition number, and no trouble.
	if condition, ok := errors.AsType[mat.Condition](err); err != nil && (!ok || math.IsInf(float64(condition), 1)) {
		return nil
	}
	for c := range changes {
		moves = append(moves, mat.Col(nil, c, &solved))
	}
	return moves
}
