package orbit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// coincide is the distance within which two points are one, in the law's coordinates.
const coincide = 1e-7

func (l *law) Values(theta, values []float64) { l.convert(l.basis, theta, values) }

func (l *law) Restore(values, theta []float64) error {
	weights := l.weights(values)
	if !numeric.Finite(values...) || floats.Min(weights) < 0 || math.Abs(floats.Sum(weights)-1) > 1e-6 {
		return core.Refuse("the masses must be finite, with weights that are not negative and sum to one")
	}
	l.convert(l.inverse, values, theta)
	return nil
}

func (l *law) convert(basis, from, to []float64) {
	copy(to, l.weights(from))
	for i := range l.g {
		numeric.MulVec(l.mass(to, i), basis, l.mass(from, i))
	}
}

// Tidy names each orbit by its greatest point, and puts the masses in rising order.
// Points are compared by the user's first term, then the second, and so on.
func (l *law) Tidy(theta []float64) {
	type mass struct {
		weight float64
		at     []float64
	}
	masses := make([]mass, l.g)
	for i := range masses {
		masses[i] = mass{theta[l.origins+i], slices.MaxFunc(l.orbit(l.mass(theta, i)), l.compare)}
	}
	slices.SortStableFunc(masses, func(a, b mass) int { return l.compare(a.at, b.at) })
	for i, m := range masses {
		theta[l.origins+i] = m.weight
		copy(l.mass(theta, i), m.at)
	}
}

func (l *law) compare(a, b []float64) int {
	for row := range slices.Chunk(l.basis, l.q) {
		if difference := numeric.Dot(row, a) - numeric.Dot(row, b); math.Abs(difference) > coincide*numeric.Norm(row) {
			return int(math.Copysign(1, difference))
		}
	}
	return 0
}

func (l *law) orbit(at []float64) [][]float64 {
	images := make([][]float64, len(l.maps))
	for s := range images {
		images[s] = make([]float64, l.q)
		l.maps[s].applyToEach(images[s], l.q, at, l.q)
	}
	return images
}

// Embed takes any law of point masses that has this symmetry and at most g orbits.
func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	at, weights, origin, ok := l.orbitsOf(other)
	if !ok || len(weights) == 0 || len(weights) > l.g {
		return false
	}
	for len(weights) < l.g {
		heaviest := floats.MaxIdx(weights)
		weights[heaviest] /= 2
		at, weights = append(at, at[heaviest*l.q:][:l.q]...), append(weights, weights[heaviest])
	}
	l.Place([]float64{origin}, at, weights, theta)
	return true
}

// orbitsOf splits a support into orbits and the weight of the origin, and reports
// whether each orbit's points weigh the same.
func (l *law) orbitsOf(other *core.Fitted) (at, weights []float64, origin float64, ok bool) {
	points, left := make([][]float64, len(other.Weights)), slices.Clone(other.Weights)
	for k := range points {
		points[k] = make([]float64, l.q)
		numeric.MulVec(points[k], l.inverse, other.At[k*l.q:][:l.q])
	}
	// take removes the weight at a place, and also returns what it was at first.
	take := func(place []float64) (taken, whole float64) {
		for k, point := range points {
			if floats.Distance(point, place, 2) < coincide {
				taken, whole, left[k] = taken+left[k], whole+other.Weights[k], 0
			}
		}
		return taken, whole
	}
	if l.origins > 0 {
		origin, _ = take(make([]float64, l.q))
	}
	for k, point := range points {
		if left[k] == 0 {
			continue
		}
		total, first := take(point)
		for _, image := range l.orbit(point)[1:] {
			taken, whole := take(image)
			total += taken
			if math.Abs(whole-first) > coincide {
				return nil, nil, 0, false
			}
		}
		at, weights = append(at, point...), append(weights, total)
	}
	return at, weights, origin, true
}
