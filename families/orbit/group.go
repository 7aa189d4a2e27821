package orbit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// maxOrder is the most maps that a group may have.
const maxOrder = 256

// generate returns the group that the generators make, with the identity first.
func generate(generators [][]float64, q int) ([][]float64, error) {
	const same = 1e-9
	generators = slices.Clone(generators)
	for i, a := range generators {
		if len(a) != q*q {
			return nil, core.Refuse("map %d must be %d×%d, a row and a column for each random term", i+1, q, q)
		}
		if _, ok := numeric.Inverse(a, q); !ok {
			return nil, core.Refuse("map %d is singular: a symmetry must be invertible", i+1)
		}
		generators[i] = periodic(a, q)
		if generators[i] == nil {
			return nil, core.Refuse("map %d does not come back to the identity in %d turns or fewer, so it makes no finite group of that order: "+
				"use a rotation or reflection of small order, with entries to six digits or more", i+1, maxOrder)
		}
	}
	group := [][]float64{numeric.Identity(q)}
	for next := 0; next < len(group); next++ {
		for _, a := range generators {
			b := numeric.Product(a, group[next])
			if slices.ContainsFunc(group, func(c []float64) bool { return floats.EqualApprox(b, c, same) }) {
				continue
			}
			group = append(group, b)
			if len(group) > maxOrder {
				return nil, core.Refuse("the maps make a group of more than %d elements: use fewer maps or fewer random terms, or give the entries to more digits", maxOrder)
			}
		}
	}
	return group, nil
}

// periodic returns a map with Aᵐ = I for some m ≤ maxOrder, or nil if a is not one.
// Users round their cosines, so a near miss is mended by Newton's method for an
// m-th root of the identity.
func periodic(a []float64, q int) []float64 {
	const near, steps = 1e-4, 3
	identity, power, order := numeric.Identity(q), a, 1
	for ; !floats.EqualApprox(power, identity, near); order++ {
		if order == maxOrder {
			return nil
		}
		power = numeric.Product(power, a)
	}
	for step := 0; step < steps && !floats.Equal(power, identity); step++ {
		correction := slices.Clone(identity)
		numeric.AddScaled(correction, 1/float64(order), identity)
		numeric.AddScaled(correction, -1/float64(order), power)
		a, power = numeric.Product(a, correction), identity
		for range order {
			power = numeric.Product(power, a)
		}
	}
	return a
}

// linearMap is one A_s, in the law's coordinates.
type linearMap struct {
	matrix []float64
	// sign is ±1 for ±I, which are the same in every basis and cheap to apply, and else 0.
	sign float64
}

func newLinearMap(a, basis, inverse []float64, q int) linearMap {
	for _, sign := range [2]float64{1, -1} {
		if floats.Equal(a, floats.ScaleTo(make([]float64, q*q), sign, numeric.Identity(q))) {
			return linearMap{matrix: a, sign: sign}
		}
	}
	return linearMap{matrix: numeric.Product(inverse, numeric.Product(a, basis))}
}

// applyToEach writes Ax for each x of length q in xs. The results lie stride apart.
func (a *linearMap) applyToEach(dst []float64, stride int, xs []float64, q int) {
	if a.sign == 0 {
		for i := range len(xs) / q {
			numeric.MulVec(dst[i*stride:][:q], a.matrix, xs[i*q:][:q])
		}
		return
	}
	for r := range q {
		for from, to := r, r; from < len(xs); from, to = from+q, to+stride {
			dst[to] = a.sign * xs[from]
		}
	}
}

// pullBack adds A′h to linear and A′PA to quadratic.
func (a *linearMap) pullBack(linear, quadratic, h, p []float64) {
	if a.sign == 0 {
		numeric.AddMulTVec(linear, 1, a.matrix, h)
		numeric.AddCongruent(quadratic, 1, a.matrix, p, len(h))
		return
	}
	numeric.AddScaled(linear, a.sign, h)
	numeric.AddScaled(quadratic, 1, p)
}

// fixedSpace describes the d directions that every map leaves alone.
type fixedSpace struct {
	// projector is the mean of the maps, which projects onto those directions.
	projector  []float64
	directions [][]float64
	// axes has q−d columns that the projector removes, then the d directions.
	// coordinates is its inverse.
	axes, coordinates []float64
}

func newFixedSpace(maps []linearMap, q int) (fixedSpace, error) {
	space := fixedSpace{projector: make([]float64, q*q)}
	for _, a := range maps {
		numeric.AddScaled(space.projector, 1/float64(len(maps)), a.matrix)
	}
	d, rest := int(math.Round(numeric.Trace(space.projector))), numeric.Identity(q)
	numeric.AddScaled(rest, -1, space.projector)
	space.directions = columnSpace(space.projector, q, d)
	space.axes = numeric.Transpose(slices.Concat(append(columnSpace(rest, q, q-d), space.directions...)...), q, q)
	coordinates, ok := numeric.Inverse(space.axes, q)
	if !ok {
		return space, core.Refuse("rounding hides which directions the maps leave fixed: centre and scale the covariates")
	}
	space.coordinates = coordinates
	return space, nil
}

// columnSpace returns an orthonormal basis for the columns of a matrix of known rank.
func columnSpace(a []float64, q, rank int) (basis [][]float64) {
	columns := slices.Collect(slices.Chunk(numeric.Transpose(a, q, q), q))
	for range rank {
		longest := columns[0]
		for _, column := range columns {
			if numeric.Norm(column) > numeric.Norm(longest) {
				longest = column
			}
		}
		unit := floats.ScaleTo(make([]float64, q), 1/numeric.Norm(longest), longest)
		for _, column := range columns {
			numeric.AddScaled(column, -numeric.Dot(unit, column), unit)
		}
		basis = append(basis, unit)
	}
	return basis
}
