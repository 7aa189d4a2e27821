// Package orbit is the mathematics that the symmetric point-mass families share.
// A family gives it a few linear maps, and gets a law with every capability.
// It imports only core and core/numeric.
package orbit

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// ZeroOption describes the option that adds a point at the origin.
func ZeroOption() core.Option {
	return core.Option{Name: "zero", Type: "boolean", Summary: "add a point at the origin (default false)", Example: true}
}

// law spreads each of g masses λ_i, of weight π_i, evenly over the S images of λ_i
// under a finite group of maps A_s:
//
//	f(b) = π_0 δ(b) + Σ_i π_i/S Σ_s δ(b − A_s λ_i).
//
// theta holds π_0 if there is a point at the origin, then the π_i, then the λ_i.
// Point i·S + s is A_s λ_i, and the origin comes last.
type law struct {
	core.BaseLaw
	traits core.Traits
	maps   []linearMap
	fixed  fixedSpace
	// basis takes the law's coordinates to the user's, and inverse takes them back.
	basis, inverse []float64
	g, q           int
	// origins is 1 with a point at the origin, and 0 without.
	origins int

	vector, other, matrix, derivatives []float64
}

// New returns the law of shape.Masses orbits under the group that the generators
// make. Each generator is a q×q matrix, row by row, in the user's units; with none,
// the masses are free. If the option of [ZeroOption] is set in the shape, there is
// also a point at the origin.
func New(shape core.Shape, generators ...[]float64) (core.Law, error) {
	var options struct{ Zero bool }
	if err := shape.Options.Decode(&options); err != nil {
		return nil, err
	}
	g, q := shape.Masses, len(shape.Terms)
	group, err := generate(generators, q)
	if err != nil {
		return nil, err
	}
	l := &law{g: g, q: q, basis: shape.Basis, derivatives: make([]float64, g+1)}
	l.vector, l.other, l.matrix = make([]float64, q), make([]float64, q), make([]float64, q*q)
	if l.basis == nil {
		l.basis = numeric.Identity(q)
	}
	inverse, ok := numeric.Inverse(l.basis, q)
	if !ok {
		return nil, core.Refuse("the basis of the random terms is singular")
	}
	l.inverse = inverse
	for _, a := range group {
		l.maps = append(l.maps, newLinearMap(a, l.basis, l.inverse, q))
	}
	l.fixed, err = newFixedSpace(l.maps, q)
	if err != nil {
		return nil, err
	}
	if options.Zero {
		if len(l.fixed.directions) > 0 {
			return nil, core.Refuse("zero needs maps that leave no direction fixed, since the origin moves with the fixed effects in such a direction: remove zero, or add a map")
		}
		l.origins = 1
	}
	l.declare(shape.Terms, group[1:])
	return l, nil
}

func (l *law) declare(terms []string, symmetries [][]float64) {
	t := core.Traits{
		Parameters: l.g*(l.q+1) - 1 + l.origins - len(l.fixed.directions),
		Points:     l.g*len(l.maps) + l.origins,
		Symmetries: symmetries, Shifts: l.fixed.directions,
		UsesBasis: true, Free: true, Score: true, Movable: true,
	}
	for i := 1 - l.origins; i <= l.g; i++ {
		t.Names = append(t.Names, fmt.Sprintf("weight[%d]", i))
	}
	for i := range l.g {
		for _, term := range terms {
			t.Names = append(t.Names, fmt.Sprintf("mass[%d].%s", i+1, term))
		}
		for _, a := range l.maps {
			t.Links = append(t.Links, core.Link{Mass: i, Map: a.matrix})
		}
	}
	if l.origins > 0 {
		t.Links = append(t.Links, core.Link{Mass: -1})
	}
	l.traits = t
}

func (l *law) Traits() core.Traits { return l.traits }

// weights returns π_0, if there is one, and the π_i.
func (l *law) weights(theta []float64) []float64 { return theta[:l.origins+l.g] }

// mass returns λ_i.
func (l *law) mass(theta []float64, i int) []float64 {
	return theta[l.origins+l.g+i*l.q:][:l.q]
}

func (l *law) Points(theta, at, weights []float64) {
	q, order := l.q, len(l.maps)
	masses, share := theta[l.origins+l.g:], 1/float64(order)
	for s := range l.maps {
		l.maps[s].applyToEach(at[s*q:], order*q, masses[:l.g*q], q)
		for i, weight := range l.weights(theta)[l.origins:] {
			weights[i*order+s] = weight * share
		}
	}
	if l.origins > 0 {
		k := l.g * order
		clear(at[k*l.q:])
		weights[k] = theta[0]
	}
}

// Update sets π_i = Σ_s W_is / n and
//
//	λ_i = (Σ_s A_s′P_is A_s)⁻¹ Σ_s A_s′h_is.
//
// It solves for the change in λ_i, so that a direction in which the data say
// nothing stays as it is.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	weights := l.weights(theta)
	l.counts(weights, stats)
	numeric.Normalise(weights)
	if stats.HoldPoints {
		return
	}
	for i := range l.g {
		mass := l.mass(theta, i)
		if l.q == 1 {
			l.updateScalar(i, mass, stats)
			continue
		}
		l.pool(i, mass, stats)
		numeric.Cholesky(l.matrix, l.q)
		numeric.Solve(l.matrix, l.vector)
		numeric.AddScaled(mass, 1, l.vector)
	}
}

// updateScalar is the step of mass i for one random term, where every map is ±1. On a few
// groups, the loops of the general step would cost as much as the E-step.
func (l *law) updateScalar(i int, mass []float64, stats *core.Statistics) {
	linear, quadratic, first := 0.0, 0.0, i*len(l.maps)
	for s := range l.maps {
		linear += l.maps[s].matrix[0] * stats.Linear[first+s]
		quadratic += stats.Quadratic[first+s]
	}
	if quadratic > 0 {
		mass[0] = linear / quadratic
	}
}

// counts writes the posterior count that goes with each weight.
func (l *law) counts(counts []float64, stats *core.Statistics) {
	order := len(l.maps)
	for i := range l.g {
		total := 0.0
		for _, count := range stats.Counts[i*order : (i+1)*order] {
			total += count
		}
		counts[l.origins+i] = total
	}
	if l.origins > 0 {
		counts[0] = stats.Counts[l.g*order]
	}
}

// pool leaves the objective's curvature in λ_i in l.matrix, and its gradient in l.vector.
func (l *law) pool(i int, mass []float64, stats *core.Statistics) {
	q := l.q
	clear(l.vector)
	clear(l.matrix)
	for s := range l.maps {
		k := i*len(l.maps) + s
		l.maps[s].pullBack(l.vector, l.matrix, stats.Linear[k*q:(k+1)*q], stats.Quadratic[k*q*q:(k+1)*q*q])
	}
	numeric.AddMulTVec(l.vector, -1, l.matrix, mass)
}

// Start puts the masses, with equal weights, at the own effects of some groups.
func (l *law) Start(guess *core.Guess, theta []float64) {
	weights := l.weights(theta)
	for i := range weights {
		weights[i] = 1 / float64(len(weights))
	}
	for i := range l.g {
		copy(l.mass(theta, i), guess.Effects[i*l.q%len(guess.Effects):])
	}
}

func (l *law) Masses(theta, at, weights []float64) {
	copy(weights, l.weights(theta)[l.origins:])
	copy(at, theta[l.origins+l.g:])
}

func (l *law) Place(from, at, weights, theta []float64) {
	copy(theta[:l.origins], from)
	copy(theta[l.origins+l.g:], at)
	placed := l.weights(theta)[l.origins:]
	copy(placed, weights)
	numeric.Normalise(placed)
	if l.origins > 0 {
		for i := range placed {
			placed[i] *= 1 - theta[0]
		}
	}
}

// Centre takes from every mass the part of Σ π_i λ_i that the maps leave fixed,
// which is the law's mean.
func (l *law) Centre(theta, mean []float64) {
	q, masses := l.q, theta[l.origins+l.g:]
	for r := range q {
		total := 0.0
		for i, weight := range l.weights(theta)[l.origins:] {
			total += weight * masses[i*q+r]
		}
		l.vector[r] = total
	}
	numeric.MulVec(mean, l.fixed.projector, l.vector)
	for r, shift := range mean[:q] {
		for i := range l.g {
			masses[i*q+r] -= shift
		}
	}
}
