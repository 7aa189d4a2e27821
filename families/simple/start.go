package simple

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/bounded"
)

// first returns coordinates that owe nothing to the data.
func (b *base) first() []float64 {
	theta := make([]float64, len(b.entries))
	for i, e := range b.entries {
		theta[i] = e.First()
	}
	return theta
}

// start puts locations at some groups' own effects, and then stretches the law to about the
// spread of the guess. spreads returns the log of a size, like a standard deviation, for each term.
func (b *base) start(guess *core.Guess, theta []float64, spreads func(theta []float64) []float64) {
	// Later attempts miss the guess by this much in the log, so as to reach other optima.
	const scatter = 0.4
	var all bounded.Parameters
	for _, e := range b.entries {
		all = append(all, e.Parameter)
	}
	all.Start(guess.Attempt, guess.Seed, theta)

	source, used := numeric.NewRand(guess.Seed, 1), 0
	for i, e := range b.entries {
		switch {
		case !e.isReal() || !math.IsNaN(e.Start):
		case e.term >= 0:
			// The small addition parts groups whose effects are equal, or zero.
			theta[i] = guess.Effects[used%len(guess.Effects)]/e.unit + 0.01*source.NormFloat64()
			used++
		case e.perMass:
			theta[i] = source.NormFloat64()
		}
	}

	for term := range b.q {
		target := math.Log(guess.Covariance[term*b.q+term]) / 2
		if guess.Attempt > 0 {
			target += scatter * source.NormFloat64()
		}
		miss := func(theta []float64) float64 { return spreads(theta)[term] - target }
		b.stretchSome(theta, term, miss)
	}
}

// stretchSome brings miss to about zero by the first set of entries that can: those of the
// term, or else one parameter that belongs to no term.
func (b *base) stretchSome(theta []float64, term int, miss func([]float64) float64) {
	sets := []func(entry) bool{func(e entry) bool { return e.term == term }}
	for i, first := range b.entries {
		if first.term < 0 && (i == 0 || b.entries[i-1].owner != first.owner) {
			sets = append(sets, func(e entry) bool { return e.owner == first.owner })
		}
	}
	for _, belongs := range sets {
		stretched := b.stretchToZero(theta, belongs, miss)
		if stretched {
			return
		}
	}
}

// stretchToZero takes secant steps in the log of a factor on some entries. It leaves theta
// as it is unless they act as a scale, a variance or a rate does.
func (b *base) stretchToZero(theta []float64, belongs func(entry) bool, miss func([]float64) float64) (stretched bool) {
	const (
		trial, steps = 0.1, 3
		// The spread goes as a power of such a parameter: 1, ½, −1 or −½.
		leastPower = 0.45
		near       = 0.01
	)
	for range steps {
		here := miss(theta)
		power := (miss(b.stretched(theta, belongs, trial)) - here) / trial
		if !(math.Abs(power) > leastPower) {
			return stretched
		}
		next := b.stretched(theta, belongs, -here/power)
		left := math.Abs(miss(next))
		if !(left <= math.Abs(here)) {
			return stretched
		}
		copy(theta, next)
		stretched = true
		if left < near {
			break
		}
	}
	return stretched
}

// stretched multiplies some entries' distances from their bound, or from zero, by exp logFactor.
// It spares those with two bounds or a start of their own.
func (b *base) stretched(theta []float64, belongs func(entry) bool, logFactor float64) []float64 {
	theta = slices.Clone(theta)
	for i, e := range b.entries {
		switch {
		case !belongs(e) || numeric.Finite(e.Min, e.Max) || !math.IsNaN(e.Start):
		case e.isReal():
			theta[i] *= math.Exp(logFactor)
		default:
			theta[i] += logFactor
		}
	}
	return theta
}
