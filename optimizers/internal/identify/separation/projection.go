package separation

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// projection is the point closest to a target c, of those that meet some constraints
// a′d ≥ 0. It is c + Σ w·a for the weights w ≥ 0 that make it shortest, which
// Lawson and Hanson's (1974) non-negative least squares finds. Its length falls with
// every constraint that is added.
type projection struct {
	target, point []float64
	active        []constraint
}

// constraint is an a with positive weight, and its part of a QR decomposition of them all.
type constraint struct {
	normal []float64
	weight float64
	// unit is orthogonal to the earlier normals, and normal = Σ coordinates[k]·(unit k).
	unit, coordinates []float64
}

func newProjection(target []float64) *projection {
	return &projection{target: target, point: slices.Clone(target)}
}

// add takes in a constraint that the point breaks, and drops those that no longer bind.
// It returns false if rounding prevents that.
func (p *projection) add(normal []float64) bool {
	p.active = append(p.active, constraint{normal: normal})
	for from := len(p.active) - 1; ; {
		if !p.orthogonalise(from) {
			return false
		}
		// Go towards the unconstrained weights until one reaches zero.
		best, share, blocking := p.solve(), 1.0, -1
		for k, c := range p.active {
			if reach := c.weight / (c.weight - best[k]); best[k] < 0 && reach < share {
				share, blocking = reach, k
			}
		}
		for k := range p.active {
			p.active[k].weight += share * (best[k] - p.active[k].weight)
		}
		if blocking < 0 {
			return true
		}
		p.active, from = slices.Delete(p.active, blocking, blocking+1), blocking
	}
}

// orthogonalise renews the decomposition from one constraint on, by Gram–Schmidt done twice.
func (p *projection) orthogonalise(from int) bool {
	for k := from; k < len(p.active); k++ {
		c := &p.active[k]
		rest := slices.Clone(c.normal)
		c.coordinates, c.unit = make([]float64, k+1), make([]float64, len(rest))
		for range 2 {
			for l, earlier := range p.active[:k] {
				along := numeric.Dot(rest, earlier.unit)
				c.coordinates[l] += along
				numeric.AddScaled(rest, -along, earlier.unit)
			}
		}
		c.coordinates[k] = numeric.Norm(rest)
		if !(c.coordinates[k] > 1e-13*numeric.Norm(c.normal)) {
			return false
		}
		numeric.AddScaled(c.unit, 1/c.coordinates[k], rest)
	}
	return true
}

// solve makes the point the shortest for weights of any sign, and returns those weights.
func (p *projection) solve() []float64 {
	weights := make([]float64, len(p.active))
	copy(p.point, p.target)
	for k, c := range p.active {
		weights[k] = -numeric.Dot(p.point, c.unit)
		numeric.AddScaled(p.point, weights[k], c.unit)
	}
	for k, c := range slices.Backward(p.active) {
		weights[k] /= c.coordinates[k]
		numeric.AddScaled(weights[:k], -weights[k], c.coordinates)
	}
	return weights
}
