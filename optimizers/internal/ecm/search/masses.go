package search

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
)

// masses is a movable law's masses, taken out to be edited.
type masses struct {
	q           int
	at, weights []float64
	// maps take a mass to its points.
	maps [][]float64
}

func massesOf(d *driver.Driver, theta []float64) masses {
	m := masses{q: d.Q, at: make([]float64, d.Masses*d.Q), weights: make([]float64, d.Masses), maps: orbitMaps(d.Traits, d.Q)}
	d.Law.Masses(theta, m.at, m.weights)
	return m
}

// orbitMaps returns the maps that take the first mass to its points.
func orbitMaps(traits core.Traits, q int) (maps [][]float64) {
	for _, link := range traits.Links {
		if link.Mass == 0 {
			maps = append(maps, link.Map)
		}
	}
	if maps == nil {
		maps = append(maps, numeric.Identity(q))
	}
	return maps
}

func (m masses) clone() masses {
	m.at, m.weights = slices.Clone(m.at), slices.Clone(m.weights)
	return m
}

// place writes the masses into a point, whose β must be the one they were taken at. The law's
// other parameters are those of the theta from.
func (m *masses) place(d *driver.Driver, from []float64, p *driver.Point) {
	d.Law.Place(from, m.at, m.weights, p.Theta)
	d.Centre(p)
}

func (m *masses) mass(i int) []float64 { return m.at[i*m.q : (i+1)*m.q] }

// neighbour returns the other mass nearest to mass i, or −1 if there is none, with
// the squared distance and the map that brings i nearest to it.
func (m *masses) neighbour(i int) (nearest int, least float64, by []float64) {
	nearest, least = -1, math.Inf(1)
	image := make([]float64, m.q)
	for _, a := range m.maps {
		numeric.MulVec(image, a, m.mass(i))
		for other := range m.weights {
			distance := 0.0
			for r, v := range m.mass(other) {
				distance += (v - image[r]) * (v - image[r])
			}
			if distance < least && other != i {
				nearest, least, by = other, distance, a
			}
		}
	}
	return nearest, least, by
}

// merge gives mass i's weight to its neighbour, which moves to their joint mean.
func (m *masses) merge(i int) {
	other, _, by := m.neighbour(i)
	if other < 0 || m.weights[i] == 0 {
		return
	}
	m.weights[other] += m.weights[i]
	share := m.weights[i] / m.weights[other]
	for r, v := range m.mass(other) {
		m.mass(other)[r] += share * (numeric.Dot(m.mass(i), by[r*m.q:]) - v)
	}
	m.weights[i] = 0
}

// move merges mass i away, and starts it again at a new place.
func (m *masses) move(i int, to []float64, weight float64) {
	m.merge(i)
	copy(m.mass(i), to)
	m.weights[i] = weight
}

// add puts a further mass last.
func (m *masses) add(at []float64, weight float64) {
	m.at = append(m.at, at...)
	m.weights = append(m.weights, weight)
}

// drop merges mass i away for good.
func (m *masses) drop(i int) {
	m.merge(i)
	m.at, m.weights = slices.Delete(m.at, i*m.q, (i+1)*m.q), slices.Delete(m.weights, i, i+1)
}

// byCost orders the masses by how much merging each would change the law, least first. The
// cost is the variance that the merge takes away (Ward, 1963).
func (m *masses) byCost() []int {
	costs, order := make([]float64, len(m.weights)), make([]int, len(m.weights))
	for i, weight := range m.weights {
		if other, distance, _ := m.neighbour(i); other >= 0 && weight > 0 {
			costs[i] = distance * weight * m.weights[other] / (weight + m.weights[other])
		}
	}
	floats.ArgsortStable(costs, order)
	return order
}

// resize merges masses, or splits them into equal twins, until there are count.
// Splitting leaves the law as it was.
func (m *masses) resize(count int) {
	for len(m.weights) > count {
		m.drop(m.byCost()[0])
	}
	for len(m.weights) < count {
		i := floats.MaxIdx(m.weights)
		m.weights[i] /= 2
		m.add(m.mass(i), m.weights[i])
	}
}
