package inference

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// step is the length of a finite difference in the free coordinates.
const step = 1e-5

// expansion is a solution's log-likelihood to second order in the free coordinates, and
// its estimates to first order: all that the delta method needs. One goroutine may use
// it at a time.
type expansion struct {
	solution *optimizers.Solution
	surface  *optimizers.Surface
	terms    layout
	// kind is [Observed], [Sandwich] or [Scores].
	kind Errors
	// estimates holds the values alone, and slopes follows it.
	estimates []core.Estimate
	slopes    []slope
	// all covers every coordinate, and fixed serves the fixed effects. With normal effects
	// and errors the latter is X′V⁻¹X, the block of β alone.
	all, fixed *precision
}

// expand returns a solution's expansion, or nil if its law has no free coordinates.
func expand(ctx context.Context, s *optimizers.Solution, kind Errors) (*expansion, error) {
	surface, err := s.Surface(ctx)
	if err != nil || surface == nil {
		return nil, err
	}
	if s.ResponseTraits().Kinked {
		kind = Scores
	}
	e := &expansion{solution: s, surface: surface, terms: layoutOf(s), kind: kind}
	e.estimates = e.terms.estimates(s.Parameters)
	e.findSlopes()
	var scores [][]float64
	if kind != Observed {
		scores = surface.Scores(0)
		if scores == nil {
			return nil, core.Refuse("%s errors need independent groups, which crossed factors do not have: use se: auto", kind)
		}
	}
	size := len(surface.At)
	if kind == Scores {
		e.all = newPrecision(outerProduct(scores), size, size, nil)
		e.fixed = e.all
		return e, surface.Err()
	}
	information := surface.Information()
	e.all = newPrecision(information, size, size, surface)
	e.fixed = e.all
	if isLinearNormal(s) {
		e.fixed = newPrecision(information, size, len(e.terms.fixed), surface)
	}
	e.all.scores = scores
	e.fixed.scores = scores
	return e, surface.Err()
}

// isLinearNormal says that both the effects and the errors are normal.
func isLinearNormal(s *optimizers.Solution) bool {
	return s.Traits().Gaussian && s.ResponseTraits().Gaussian
}

// valuesAt returns all the estimates at a point of the surface.
func (e *expansion) valuesAt(x []float64) []float64 { return e.terms.values(e.surface.Parameters(x)) }

// slope says how an estimate moves with the free coordinates.
type slope struct {
	gradient []float64
	// constant marks an estimate that the model fixes, and folded one that is at the
	// end of its range, and so moves the same way whichever way the coordinates do.
	constant, folded bool
}

func (e *expansion) findSlopes() {
	x := slices.Clone(e.surface.At)
	here := e.valuesAt(x)
	e.slopes = make([]slope, len(here))
	bends := make([]float64, len(here))
	for c, centre := range e.surface.At {
		length := step
		if c < len(e.terms.fixed) {
			// The estimates are linear in these coordinates, and a long step loses no digits.
			length = 1
		}
		x[c] = centre + length
		ahead := e.valuesAt(x)
		x[c] = centre - length
		behind := e.valuesAt(x)
		x[c] = centre
		for i := range e.slopes {
			e.slopes[i].gradient = append(e.slopes[i].gradient, (ahead[i]-behind[i])/(2*length))
			bends[i] = math.Hypot(bends[i], (ahead[i]-2*here[i]+behind[i])/length)
		}
	}
	// What is the same at an unrelated point is the same everywhere.
	for c := range x {
		x[c] = 1 / (float64(c) + math.E)
	}
	elsewhere := e.valuesAt(x)
	for i := range e.slopes {
		length := numeric.Norm(e.slopes[i].gradient)
		rounding := 1e-14 * math.Abs(here[i])
		e.slopes[i].constant = math.Abs(elsewhere[i]-here[i]) <= rounding && length*step <= rounding
		e.slopes[i].folded = bends[i] > 0.1*length
	}
}

// standardError returns that of an estimate, or NaN if it has none.
func (e *expansion) standardError(i int) float64 {
	if i < len(e.terms.fixed) {
		return e.standardErrorBy(e.fixed, i)
	}
	return e.standardErrorBy(e.all, i)
}

func (e *expansion) standardErrorBy(p *precision, i int) float64 {
	se := p.standardError(e.slopes[i].gradient)
	if e.slopes[i].folded || !(se > 0) || !numeric.Finite(se) {
		return math.NaN()
	}
	return se
}

// fixedGradients returns the gradient of each fixed effect.
func (e *expansion) fixedGradients() [][]float64 {
	gradients := make([][]float64, len(e.terms.fixed))
	for i := range gradients {
		gradients[i] = e.slopes[i].gradient
	}
	return gradients
}

// fixedEffects gives the fixed effects their covariance, and no degrees of freedom yet.
func (e *expansion) fixedEffects() *FixedEffects {
	p := len(e.terms.fixed)
	f := &FixedEffects{Estimates: e.solution.Parameters.Fixed, Covariance: e.fixed.covariance(e.fixedGradients()), Errors: e.kind}
	for r := range p {
		if !math.IsNaN(e.standardError(r)) {
			continue
		}
		for c := range p {
			f.Covariance[r*p+c] = math.NaN()
			f.Covariance[c*p+r] = math.NaN()
		}
	}
	return f
}
