package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// The search for the modes measures a step by its largest change in a row's η, in units.
const (
	// settled ends the search. log|A| is off by the first power of the modes' error.
	settled = 1e-10
	// nearlySettled ends it too, once rounding keeps the steps from shrinking.
	nearlySettled = 1e-6
	// contraction is the factor by which steps must shrink for an old factor to be kept.
	contraction = 0.03
	// mostModeSteps is enough for a mode to come down from any η with a finite exp(η), one unit a step.
	mostModeSteps = 500
	// mostHalvings takes a step down to rounding error.
	mostHalvings = 50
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

// findModes maximises the penalised log density over u by Newton's method, and leaves the
// system factorised there. A factor from an earlier step serves while the steps shrink fast.
//
// It does without newton.Mode, which takes each step to be Newton's own and measures it in
// posterior SDs. A factorisation at every step would be most of the cost here, and log|A|
// needs every row's η to be settled, however unsure that is.
func (l *laplace) findModes(ctx context.Context) (value float64, found bool) {
	l.system.Weigh(l.held.Weight)
	if !l.factorise(ctx, l.roots) {
		return 0, false
	}
	value, lastSize := l.beginModes()
	// current says that the factor is that of the present modes, and exact that it has their observed weights.
	current, exact := false, false
	for steps := 0; steps < mostModeSteps && ctx.Err() == nil; steps++ {
		size := l.newtonStep()
		done := size < settled || current && size < nearlySettled && size > lastSize/2
		switch {
		case done && current:
			l.system.MulRoot(l.effects, l.modes)
			return value, exact && numeric.Finite(value)
		case !current && (done || !(size < contraction*lastSize)):
			current, exact = l.refactorise(ctx)
			if !current {
				return 0, false
			}
		default:
			value = l.moveModes(value)
			if math.IsNaN(value) {
				return 0, false
			}
			current, lastSize = false, size
		}
	}
	return 0, false
}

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

// newtonStep fills step and change from the present factor, and returns the step's size.
func (l *laplace) newtonStep() float64 {
	l.Layout.MulZT(l.effects, l.rows.Score)
	l.system.MulRootT(l.step, l.effects)
	numeric.AddScaled(l.step, -1, l.modes)
	l.system.Solve(l.step)
	l.system.MulRoot(l.effects, l.step)
	clear(l.change)
	l.Layout.AddZ(l.change, l.effects)
	// Crossed effects can move against each other, which η does not show.
	return max(largest(l.change), largest(l.effects)) / l.unit()
}

// refactorise factorises at the present modes. Where the observed weights leave A
// indefinite, it falls back on the response's own, which are not negative.
func (l *laplace) refactorise(ctx context.Context) (factorised, exact bool) {
	l.observe(l.observed, l.phi, l.rows)
	l.system.Weigh(l.observed)
	if l.factorise(ctx, l.roots) {
		return true, true
	}
	l.system.Weigh(l.rows.Weight)
	return l.factorise(ctx, l.roots), false
}

// moveModes takes the Newton step, halved until it loses nothing. It returns the new
// penalised log density, or NaN if no step would do.
func (l *laplace) moveModes(value float64) float64 {
	least, modes := value-l.noise(), slices.Clone(l.modes)
	length := 1.0
	for range mostHalvings {
		for j, mode := range modes {
			l.modes[j] = mode + length*l.step[j]
		}
		for i, eta := range l.rows.Eta {
			l.trial.Eta[i] = eta + length*l.change[i]
		}
		reached := l.penalised(l.trial, l.modes)
		if reached >= least {
			l.rows, l.trial = l.trial, l.rows
			return reached
		}
		length /= 2
	}
	return math.NaN()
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
