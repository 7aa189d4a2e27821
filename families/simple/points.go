package simple

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Bind returns the law at one shape of problem.
func (p Points) Bind(shape core.Shape) (core.Law, error) {
	if p.Points == nil {
		return nil, errors.New("it has no function Points")
	}
	common, err := newBase(p.Parameters, p.Penalty, declared{p.Symmetric, p.Symmetries, p.Contains, p.Moments}, shape)
	if err != nil {
		return nil, err
	}
	l := &pointsLaw{base: common, points: p.Points}
	at, weights := l.points(l.at(l.first()), shape.Masses)
	if len(weights) == 0 || len(at) != len(weights)*l.q {
		return nil, core.Refuse("it gives %d coordinates for %d weights, where each point needs one for each of the %d random terms", len(at), len(weights), l.q)
	}
	if !numeric.Finite(at...) || !areWeights(weights) {
		return nil, core.Refuse("at its first values %.4g, its points must be finite, and its weights finite, not negative and not all zero", l.numbers)
	}
	l.size = len(weights)
	return l, nil
}

func areWeights(weights []float64) bool {
	return numeric.Finite(weights...) && floats.Min(weights) >= 0 && floats.Max(weights) > 0
}

type pointsLaw struct {
	base
	points func(p Values, masses int) (at, weights []float64)
	size   int
}

func (l *pointsLaw) Traits() core.Traits {
	traits := l.base.Traits()
	traits.Points = l.size
	return traits
}

// Points scales the weights to a sum of one, and moves the mean to zero.
func (l *pointsLaw) Points(theta, at, weights []float64) {
	givenAt, givenWeights := l.points(l.at(theta), l.shape.Masses)
	if l.err == nil && (len(givenAt) != len(at) || len(givenWeights) != len(weights)) {
		l.err = fmt.Errorf("the number of points must not depend on the parameters, but at %.4g it is no longer %d", l.numbers, l.size)
	}
	if l.err != nil || !areWeights(givenWeights) {
		l.BaseLaw.Points(theta, at, weights)
		return
	}
	copy(at, givenAt)
	floats.ScaleTo(weights, 1/floats.Sum(givenWeights), givenWeights)
	mean := make([]float64, l.q)
	numeric.AddMulTVec(mean, 1, at, weights)
	for point := range slices.Chunk(at, l.q) {
		floats.Sub(point, mean)
	}
}

func (l *pointsLaw) Start(guess *core.Guess, theta []float64) {
	l.start(guess, theta, func(theta []float64) []float64 {
		_, covariance := core.Moments(l, theta, l.q)
		spreads := make([]float64, l.q)
		for term := range spreads {
			spreads[term] = math.Log(covariance[term*l.q+term]) / 2
		}
		return spreads
	})
}

// support is the law at one theta.
type support struct {
	at, weights []float64
	penalty     float64
}

func (l *pointsLaw) supportAt(theta []float64) support {
	s := support{at: make([]float64, l.size*l.q), weights: make([]float64, l.size), penalty: l.Penalty(theta)}
	l.Points(theta, s.at, s.weights)
	return s
}

// gain is the rise in the objective of [core.Statistics], less the penalty, between two laws.
func (l *pointsLaw) gain(from, to support, stats *core.Statistics) float64 {
	q, gain := l.q, from.penalty-to.penalty
	for k, count := range stats.Counts {
		if count > 0 {
			gain += count * math.Log(to.weights[k]/from.weights[k])
		}
		before, after := from.at[k*q:][:q], to.at[k*q:][:q]
		for u := range q {
			row := stats.Quadratic[(k*q+u)*q:][:q]
			slope := stats.Linear[k*q+u] - (numeric.Dot(row, before)+numeric.Dot(row, after))/2
			gain += slope * (after[u] - before[u])
		}
	}
	return gain
}

// Update takes one step of scoring on the objective, and halves it until it gains. So it
// never loses, and near an optimum it is as fast as a full M-step (Lange, 1995).
func (l *pointsLaw) Update(theta []float64, stats *core.Statistics) {
	const (
		// Coordinates are of about unit size, and some are logs.
		longest  = 2
		halvings = 20
	)
	if len(theta) == 0 {
		return
	}
	here := l.supportAt(theta)
	step, curvature := l.expand(theta, here, stats)
	numeric.Cholesky(curvature, len(theta))
	numeric.Solve(curvature, step)
	length := min(1, longest/floats.Norm(step, math.Inf(1)))
	trial := make([]float64, len(theta))
	for range halvings {
		floats.AddScaledTo(trial, theta, length, step)
		if !numeric.Finite(trial...) {
			return
		}
		if l.gain(here, l.supportAt(trial), stats) >= 0 {
			copy(theta, trial)
			return
		}
		length /= 2
	}
}

// expand returns the objective's gradient, and a positive definite curvature: that of
//
//	Σ_k  ½ ε_k′P_k ε_k + ½ n w_k (change in log w_k)²,
//
// with each diagonal entry raised to the objective's own where that is larger, as it is at a
// bound and under a penalty.
func (l *pointsLaw) expand(theta []float64, here support, stats *core.Statistics) (gradient, curvature []float64) {
	const (
		// The step leaves a second difference about half its digits.
		step = 1e-4
		// The ridge, for each group, keeps a weight that is almost gone from taking the whole step.
		ridge = 1e-9
	)
	n, q := len(theta), l.q
	gradient, curvature = make([]float64, n), make([]float64, n*n)
	slopes, pulled := make([]support, n), support{at: make([]float64, l.size*q), weights: make([]float64, l.size)}
	near := slices.Clone(theta)
	for i := range theta {
		near[i] = theta[i] + step
		ahead := l.supportAt(near)
		near[i] = theta[i] - step
		behind := l.supportAt(near)
		near[i] = theta[i]
		up, down := l.gain(here, ahead, stats), l.gain(here, behind, stats)
		gradient[i] = (up - down) / (2 * step)

		floats.Sub(ahead.at, behind.at)
		floats.Sub(ahead.weights, behind.weights)
		slopes[i] = ahead
		for k, weight := range here.weights {
			numeric.MulVec(pulled.at[k*q:][:q], stats.Quadratic[k*q*q:][:q*q], ahead.at[k*q:][:q])
			if weight > 0 {
				pulled.weights[k] = stats.Groups * ahead.weights[k] / weight
			}
		}
		for j, other := range slopes[:i+1] {
			product := (numeric.Dot(pulled.at, other.at) + numeric.Dot(pulled.weights, other.weights)) / (4 * step * step)
			curvature[i*n+j], curvature[j*n+i] = product, product
		}
		curvature[i*n+i] = max(curvature[i*n+i], -(up+down)/(step*step)) + ridge*stats.Groups
	}
	return gradient, curvature
}

// Tidy makes the first number of an unbounded parameter positive, where its sign means nothing.
func (l *pointsLaw) Tidy(theta []float64) {
	for i, first := range l.entries {
		if !first.isReal() || theta[i] >= 0 || i > 0 && l.entries[i-1].owner == first.owner {
			continue
		}
		mirrored := slices.Clone(theta)
		for j, e := range l.entries {
			if e.owner == first.owner {
				mirrored[j] = -theta[j]
			}
		}
		if l.same(l.supportAt(theta), l.supportAt(mirrored)) {
			copy(theta, mirrored)
		}
	}
}

// same says whether two laws have the same points, weights and penalty, in any order.
func (l *pointsLaw) same(a, b support) bool {
	const rounding = 1e-12
	q, taken := l.q, make([]bool, l.size)
	size := floats.Norm(a.at, math.Inf(1))
	for k, weight := range a.weights {
		match := -1
		for m := range taken {
			apart := floats.Distance(a.at[k*q:][:q], b.at[m*q:][:q], math.Inf(1))
			if !taken[m] && apart <= rounding*size && math.Abs(weight-b.weights[m]) <= rounding {
				match = m
			}
		}
		if match < 0 {
			return false
		}
		taken[match] = true
	}
	return math.Abs(a.penalty-b.penalty) <= rounding*math.Abs(a.penalty)
}
