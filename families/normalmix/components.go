package normalmix

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

// Start puts the means among the groups' own effects, and leaves part of their
// covariance to D. The first start takes evenly spaced quantiles along the widest
// coordinate. Later ones take effects at random, and vary D's part.
func (l *law) Start(guess *core.Guess, theta []float64) {
	means, weights := l.split(theta)
	source := numeric.NewRand(guess.Seed)
	effects := slices.Collect(slices.Chunk(guess.Effects, l.q))
	part := 0.05 + 0.6*source.Float64()
	if guess.Attempt == 0 {
		part, effects = 0.3, l.quantiles(effects, guess.Covariance)
	}
	l.factor.Set(theta, part, guess.Covariance)
	for i := range weights {
		// The jitter parts means that would otherwise coincide for good.
		l.factor.Draw(theta, 0.1, source, l.mean(means, i))
		numeric.AddScaled(l.mean(means, i), math.Sqrt(1-part), effects[i%len(effects)])
		weights[i] = 1 / float64(l.g)
	}
}

// quantiles returns g effects that are evenly spread along the coordinate with the largest variance.
func (l *law) quantiles(effects [][]float64, covariance []float64) [][]float64 {
	widest := 0
	for a := range l.q {
		if covariance[a*l.q+a] > covariance[widest*l.q+widest] {
			widest = a
		}
	}
	key := func(effect []float64) float64 {
		if l.symmetric {
			return math.Abs(effect[widest])
		}
		return effect[widest]
	}
	slices.SortStableFunc(effects, func(x, y []float64) int { return cmp.Compare(key(x), key(y)) })
	picked := make([][]float64, l.g)
	for i := range picked {
		picked[i] = effects[(2*i+1)*len(effects)/(2*l.g)]
	}
	return picked
}

func (l *law) Masses(theta, at, weights []float64) {
	means, own := l.split(theta)
	copy(at, means)
	copy(weights, own)
}

func (l *law) Place(from, at, weights, theta []float64) {
	means, own := l.split(theta)
	copy(theta[:l.factor.Size], from)
	copy(means, at)
	copy(own, weights)
	numeric.Normalise(own)
}

// Tidy sorts the components by their means in the user's units. A mirrored pair is
// named by the mean whose first entry that is not zero is positive.
func (l *law) Tidy(theta []float64) {
	l.factor.Tidy(theta)
	values := slices.Clone(theta)
	l.Values(theta, values)
	shown, _ := l.split(values)
	oldMeans, oldWeights := l.split(slices.Clone(theta))
	order := make([]int, l.g)
	for i := range order {
		order[i] = i
		if l.symmetric && negative(l.mean(shown, i)) {
			negate(l.mean(shown, i))
			negate(l.mean(oldMeans, i))
		}
	}
	slices.SortFunc(order, func(i, k int) int {
		return cmp.Or(slices.Compare(l.mean(shown, i), l.mean(shown, k)), cmp.Compare(oldWeights[i], oldWeights[k]))
	})
	means, weights := l.split(theta)
	for i, old := range order {
		copy(l.mean(means, i), l.mean(oldMeans, old))
		weights[i] = oldWeights[old]
	}
}

// negative says whether the first entry that is not zero is negative.
func negative(x []float64) bool {
	i := slices.IndexFunc(x, func(v float64) bool { return v != 0 })
	return i >= 0 && x[i] < 0
}

func negate(x []float64) {
	for i := range x {
		x[i] = 0 - x[i] // Unlike −x, this never gives −0.
	}
}

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	means, _ := l.split(values)
	l.factor.ToUser(values, means)
}

func (l *law) Restore(values, theta []float64) error {
	if err := gauss.CheckFinite(values); err != nil {
		return err
	}
	copy(theta, values)
	means, weights := l.split(theta)
	if slices.Min(weights) < 0 || slices.Max(weights) == 0 {
		return core.Refuse("the weights must not be negative, nor all zero")
	}
	numeric.Normalise(weights)
	l.factor.FromUser(theta, means)
	return nil
}
