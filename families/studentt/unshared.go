package studentt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// unshared is the t law of the effects alone: b | u ~ N(0, D/u), whatever the errors. Given u a
// group's integral is that of the normal law, and the trapezoid rule in log u does the rest.
//
// Its sums are the gradient in L, the slope in ν, and Σ E[u bb′ | y].
type unshared struct {
	*law
	rule tails.Rule
	// The rest is scratch space.
	scaled, score, first, second, logs []float64
	nodes                              []tails.Node
}

func newUnshared(shared *law) *unshared {
	q, size := shared.factor.Q, shared.factor.Size
	return &unshared{law: shared, scaled: make([]float64, size), score: make([]float64, size), first: make([]float64, q), second: make([]float64, q*q)}
}

func (l *unshared) Traits() core.Traits {
	traits := l.law.Traits()
	traits.SharedScale = false
	traits.Sums += l.factor.Q * l.factor.Q
	return traits
}

func (l *unshared) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	// A node with less of the posterior than this is below the rule's own error.
	const negligible = 1e-10
	q, size := l.factor.Q, l.factor.Size
	l.rule.Reset(l.df.Get(theta), q)
	for j := range groups.Rows {
		linear, quadratic := groups.Linear[j*q:], groups.Quadratic[j*q*q:]
		l.findNodes(theta, linear, quadratic)
		out.LogLik[j] = floats.LogSumExp(l.logs)
		first, second := out.First[j*q:][:q], out.Second[j*q*q:][:q*q]
		clear(first)
		clear(second)
		for k, node := range l.nodes {
			weight := math.Exp(l.logs[k] - out.LogLik[j])
			if weight < negligible {
				continue
			}
			l.condition(theta, node.Scale, linear, quadratic)
			l.posterior.Moments(l.location, 1, 1, l.first, l.second)
			numeric.AddScaled(first, weight, l.first)
			numeric.AddScaled(second, weight, l.second)
			clear(l.score)
			l.posterior.AddScore(l.score)
			l.location.AddScore(l.score, 1)
			numeric.AddScaled(out.Sums[:size], weight*node.Scale, l.score)
			out.Sums[size] += weight * node.Slope
			numeric.AddScaled(out.Sums[size+1:], weight/(node.Scale*node.Scale), l.second)
		}
		if !slices.ContainsFunc(quadratic[:q*q], func(entry float64) bool { return entry != 0 }) {
			l.completeSecond(theta, second)
		}
	}
}

// completeSecond serves a group that says nothing of its effects. Their second moment is the
// law's own, of which a heavy tail leaves a part beyond the last node.
func (l *unshared) completeSecond(theta, second []float64) {
	l.Moments(theta, l.first, l.second)
	if numeric.Finite(l.second...) {
		copy(second, l.second)
	}
}

// condition finds a group's posterior under the normal law with the factor scale·L.
func (l *unshared) condition(theta []float64, scale float64, linear, quadratic []float64) {
	floats.ScaleTo(l.scaled, scale, theta[:len(l.scaled)])
	l.posterior.Reset(l.scaled)
	l.posterior.Condition(quadratic)
	l.posterior.Solve(linear, l.location)
}

// findNodes lists the nodes that matter to a group, with the log of each one's part of its integral.
// It walks from u = 1 each way until a bound on all that lies beyond is negligible.
func (l *unshared) findNodes(theta, linear, quadratic []float64) {
	// Terms this far below the largest change a log-likelihood by under 1e-10.
	const depth = 23
	// At this scale a group's effects are all but free. Its fit rises with the scale towards that.
	const free = 1e5
	l.condition(theta, free, linear, quadratic)
	bestFit := l.location.Fit
	l.nodes, l.logs = l.nodes[:0], l.logs[:0]
	highest := math.Inf(-1)
	for _, direction := range [...]int{-1, 1} {
		for k := max(direction, 0); ; k += direction {
			node := l.rule.Node(k)
			l.condition(theta, node.Scale, linear, quadratic)
			term := node.LogWeight + l.location.Fit/2 - l.posterior.LogRoot
			l.nodes, l.logs = append(l.nodes, node), append(l.logs, term)
			highest = max(highest, term)
			// A larger u lowers the fit and LogRoot, which is never negative. A smaller u raises both.
			bound := node.LogWeight + l.location.Fit/2
			if direction < 0 {
				bound = node.LogWeight + bestFit/2 - l.posterior.LogRoot
			}
			if !(bound > highest-depth) || node.Scale > free {
				break
			}
		}
	}
}

func (l *unshared) Update(theta []float64, stats *core.Statistics) {
	weighted := *stats
	weighted.Second = stats.Sums[l.factor.Size+1:]
	l.law.Update(theta, &weighted)
}

func (l *unshared) Draw(theta []float64, seed uint64, effects, scales []float64) {
	l.law.Draw(theta, seed, effects, slices.Clone(scales))
}
