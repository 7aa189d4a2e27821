package crossed

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// workingResponse returns, in scratch space, Wz for the z that the held rows' quadratics
// are centred on, less the fixed part.
func (l *laplace) workingResponse() []float64 {
	for i, eta := range l.held.Eta {
		l.change[i] = l.held.Weight[i]*(eta-l.base[i]) + l.held.Score[i]
	}
	return l.change
}

// predictModes sets u and η to the maximum of the held rows' quadratics. The system must
// have been factorised with their weights.
func (l *laplace) predictModes() {
	l.Layout.MulZT(l.effects, l.workingResponse())
	l.system.MulRootT(l.modes, l.effects)
	l.system.Solve(l.modes)
	l.system.MulRoot(l.effects, l.modes)
	copy(l.rows.Eta, l.base)
	l.Layout.AddZ(l.rows.Eta, l.effects)
}

// penalised evaluates rows, and returns Σ log f − ½|u|².
func (l *laplace) penalised(rows *core.Rows, modes []float64) float64 {
	l.Response.Evaluate(l.phi, rows)
	sum := -numeric.Dot(modes, modes) / 2
	for _, log := range rows.LogDensity {
		sum += log
	}
	return sum
}

// findModes maximises the penalised log density over u, and leaves the system factorised there. It returns
// NaN if there is no mode.
func (l *laplace) findModes(ctx context.Context) float64 {
	// log|A| is off by the first power of the error in η, however unsure that is.
	const settled, contraction = 1e-10, 0.03
	l.system.Weigh(l.held.Weight)
	if !l.factorise(ctx, l.roots) {
		return math.NaN()
	}
	height, distance := l.beginModes()
	chord := newton.Chord{Tolerance: settled * settled, Contraction: contraction * contraction, Last: distance * distance}
	found := chord.FindMode(&modeSearch{laplace: l, ctx: ctx, origin: make([]float64, len(l.modes)), height: height})
	l.system.MulRoot(l.effects, l.modes)
	return found
}

// modeSearch is the [newton.Posterior] of u. The length of a step is the square of its largest change in a row's η, in units.
type modeSearch struct {
	*laplace
	ctx context.Context
	// origin is the u at which the step was found. The trial rows have its η.
	origin []float64
	height float64
}

func (s *modeSearch) Height() float64 { return s.height }

// beginModes starts from the predicted modes, or from zero where those are far off and
// worse. It returns the penalised log density, and the distance from the held rows.
func (l *laplace) beginModes() (value, distance float64) {
	l.predictModes()
	value = l.penalised(l.rows, l.modes)
	for i, eta := range l.rows.Eta {
		l.change[i] = eta - l.held.Eta[i]
	}
	distance = largest(l.change) / l.unit()
	if distance < 1 {
		return value, distance
	}
	copy(l.trial.Eta, l.base)
	atZero := l.penalised(l.trial, nil)
	if value >= atZero {
		return value, distance
	}
	clear(l.modes)
	l.rows, l.trial = l.trial, l.rows
	return atZero, 0
}

func (s *modeSearch) Solve() float64 {
	copy(s.origin, s.modes)
	copy(s.trial.Eta, s.rows.Eta)
	s.Layout.MulZT(s.effects, s.rows.Score)
	s.system.MulRootT(s.step, s.effects)
	numeric.AddScaled(s.step, -1, s.modes)
	s.system.Solve(s.step)
	s.system.MulRoot(s.effects, s.step)
	clear(s.change)
	s.Layout.AddZ(s.change, s.effects)
	// Crossed effects can move against each other, which η does not show.
	size := max(largest(s.change), largest(s.effects)) / s.unit()
	return size * size
}

// Factorise falls back on the response's own weights, which are not negative, where the observed ones leave A indefinite.
func (s *modeSearch) Factorise() (found, exact bool) {
	s.observe(s.observed, s.phi, s.rows)
	s.system.Weigh(s.observed)
	if s.factorise(s.ctx, s.roots) {
		return true, true
	}
	s.system.Weigh(s.rows.Weight)
	return s.factorise(s.ctx, s.roots), false
}

func (s *modeSearch) Move(share float64) {
	floats.AddScaledTo(s.modes, s.origin, share, s.step)
	floats.AddScaledTo(s.rows.Eta, s.trial.Eta, share, s.change)
	s.height = s.penalised(s.rows, s.modes)
}

// largest returns the greatest absolute value, or NaN if there is one.
func largest(x []float64) float64 {
	// The bits of numbers without a sign are in their order, with NaN last.
	var most uint64
	for _, v := range x {
		most = max(most, math.Float64bits(v)<<1)
	}
	return math.Float64frombits(most >> 1)
}
