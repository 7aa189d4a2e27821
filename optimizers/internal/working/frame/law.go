package frame

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Law binds a model's family, and returns a law that works in the frame's coordinates.
func (f *Frame) Law(model core.Model) (core.Law, error) {
	if model.Classes != nil {
		model.Classes = f.Data.Classes
	}
	law, err := model.Law(f.Data.Random, f.Basis)
	if err != nil {
		return nil, err
	}
	traits, q := law.Traits(), len(f.Data.Random)
	if traits.UsesBasis {
		return law, nil
	}
	w := &converted{Law: law, q: q, out: newChange(f.Basis, q), in: newChange(f.inverseBasis, q)}
	// The Cholesky factor of a law in the user's units is not that of the working effects.
	traits.UsesBasis, traits.Gaussian = true, false
	traits.Shifts, traits.Links = slices.Clone(traits.Shifts), slices.Clone(traits.Links)
	for i, shift := range traits.Shifts {
		traits.Shifts[i] = slices.Clone(shift)
		w.in.vectors(traits.Shifts[i])
	}
	for k, link := range traits.Links {
		if link.Map != nil {
			traits.Links[k].Map = numeric.Product(f.inverseBasis, numeric.Product(link.Map, f.Basis))
		}
	}
	w.traits = traits
	return w, nil
}

// change is a change of coordinates b → Ab. Its methods convert lists in place.
type change struct {
	q                          int
	matrix, transpose, scratch []float64
}

func newChange(a []float64, q int) change {
	return change{q: q, matrix: a, transpose: numeric.Transpose(a, q, q), scratch: make([]float64, q*q)}
}

// vectors replaces each b by Ab.
func (c *change) vectors(list []float64) { c.multiply(list, c.matrix) }

// moments replaces each S by ASA′.
func (c *change) moments(list []float64) { c.congruent(list, c.transpose) }

// quadratics turns each quadratic h′x − ½ x′Px into one in b, where x = Ab.
func (c *change) quadratics(linear, quadratic []float64) {
	c.multiply(linear, c.transpose)
	c.congruent(quadratic, c.matrix)
}

func (c *change) multiply(list, a []float64) {
	for v := range slices.Chunk(list, max(c.q, 1)) {
		numeric.MulVec(c.scratch[:c.q], a, v)
		copy(v, c.scratch)
	}
}

func (c *change) congruent(list, a []float64) {
	for m := range slices.Chunk(list, max(c.q*c.q, 1)) {
		if numeric.Finite(m...) {
			clear(c.scratch)
			numeric.AddCongruent(c.scratch, 1, a, m, c.q)
			copy(m, c.scratch)
		}
	}
}

// UserEffects converts lists of working effects and of their covariances, in place.
func (f *Frame) UserEffects(effects, covariances []float64) {
	out := newChange(f.Basis, len(f.Data.Random))
	out.vectors(effects)
	out.moments(covariances)
}

// WorkingEffects converts a list of the user's effects, in place.
func (f *Frame) WorkingEffects(effects []float64) {
	in := newChange(f.inverseBasis, len(f.Data.Random))
	in.vectors(effects)
}

// WorkingCovariance returns a covariance of the user's effects as that of the working ones.
func (f *Frame) WorkingCovariance(covariance []float64) []float64 {
	converted, in := slices.Clone(covariance), newChange(f.inverseBasis, len(f.Data.Random))
	in.moments(converted)
	return converted
}

// converted lets a law that works in the user's units pass for one that uses the basis.
type converted struct {
	core.Law
	traits core.Traits
	q      int
	// out takes working effects to the user's, and in takes them back.
	out, in change
	stats   core.Statistics
	groups  core.Likelihoods
}

func (c *converted) Traits() core.Traits { return c.traits }

func (c *converted) Start(guess *core.Guess, theta []float64) {
	user := *guess
	user.Effects, user.Covariance = slices.Clone(guess.Effects), slices.Clone(guess.Covariance)
	c.out.vectors(user.Effects)
	c.out.moments(user.Covariance)
	c.Law.Start(&user, theta)
}

func (c *converted) statistics(stats *core.Statistics) *core.Statistics {
	linear, quadratic, second := c.stats.Linear[:0], c.stats.Quadratic[:0], c.stats.Second[:0]
	c.stats = *stats
	c.stats.Linear, c.stats.Quadratic = append(linear, stats.Linear...), append(quadratic, stats.Quadratic...)
	c.stats.Second = append(second, stats.Second...)
	c.in.quadratics(c.stats.Linear, c.stats.Quadratic)
	c.out.moments(c.stats.Second)
	return &c.stats
}

func (c *converted) Update(theta []float64, stats *core.Statistics) {
	c.Law.Update(theta, c.statistics(stats))
}

func (c *converted) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	c.Law.Score(theta, c.statistics(stats), gradient)
}

func (c *converted) Points(theta, at, weights []float64) {
	c.Law.Points(theta, at, weights)
	c.in.vectors(at)
}

func (c *converted) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	linear, quadratic := c.groups.Linear[:0], c.groups.Quadratic[:0]
	c.groups = *groups
	c.groups.Linear, c.groups.Quadratic = append(linear, groups.Linear...), append(quadratic, groups.Quadratic...)
	c.in.quadratics(c.groups.Linear, c.groups.Quadratic)
	c.Law.Integrate(theta, &c.groups, out)
	c.in.vectors(out.First)
	c.in.vectors(out.Mean)
	c.in.moments(out.Second)
	c.in.moments(out.Square)
}

func (c *converted) Moments(theta, mean, covariance []float64) {
	c.Law.Moments(theta, mean, covariance)
	c.in.vectors(mean)
	c.in.moments(covariance)
}

func (c *converted) Draw(theta []float64, seed uint64, effects, scales []float64) {
	c.Law.Draw(theta, seed, effects, scales)
	c.in.vectors(effects)
}

func (c *converted) Latent(theta []float64, out *core.Latent) {
	c.Law.Latent(theta, out)
	c.in.vectors(out.Centres)
	numeric.Mul(c.in.scratch, c.in.matrix, out.Factor, c.q, c.q, c.q)
	copy(out.Factor, c.in.scratch)
}

func (c *converted) Centre(theta, mean []float64) {
	c.Law.Centre(theta, mean)
	c.in.vectors(mean)
}

func (c *converted) Masses(theta, at, weights []float64) {
	c.Law.Masses(theta, at, weights)
	c.in.vectors(at)
}

func (c *converted) Place(from, at, weights, theta []float64) {
	at = slices.Clone(at)
	c.out.vectors(at)
	c.Law.Place(from, at, weights, theta)
}

func (c *converted) Transform(theta, a []float64) {
	c.Law.Transform(theta, numeric.Product(c.out.matrix, numeric.Product(a, c.in.matrix)))
}
