package integrator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

const (
	// meshAxes is the most random terms that a mesh serves. With three, groups share too little to gain.
	meshAxes = 2
	// side is the number of nodes along a tile. Larger ones waste nodes at the edge of a posterior.
	side = 8
)

// Mesh holds a law's log density on lattices that many groups share.
// Under a normal response a node then costs a group only a quadratic and an exponential. The
// lattices are filled a tile at a time, as groups reach them. One goroutine uses a mesh at a time.
type Mesh struct {
	// WithoutSlopes, set before any use, spares the slopes in the law's shape, which only a gradient needs.
	WithoutSlopes bool

	law      core.Law
	q        int
	accuracy Accuracy
	portable bool
	// height is the number of rows in a tile: 1 for a single term.
	height int

	// The tiles are those of the law with this shape and cusp.
	shape []float64
	cusp  bool
	// tails holds, for each of the [radii], about the log of the law's mass beyond it, less its constant.
	tails []float64
	tiles map[tileKey]int
	// store holds, from each tile's place on, its nodes' log weights, and then their slopes in each
	// entry of the shape. unfilled lists the tiles that are to follow there.
	store    []float64
	unfilled []tileKey
	// crowding holds the nodes from zero on of a crowded lattice with a step of one.
	crowding []node

	window                      window
	points, logs, above, nearby []float64
}

// tileKey has, for each axis, the fineness of the lattice and the tile's first node.
type tileKey struct{ fineness, first [meshAxes]int32 }

// NewMesh returns a mesh for a law, or nil if it cannot serve the model.
func NewMesh(law core.Law, response core.Distribution, q int, accuracy Accuracy, portable bool) *Mesh {
	if q > meshAxes || !response.Traits().Gaussian || !law.Traits().Density {
		return nil
	}
	m := &Mesh{law: law, q: q, accuracy: accuracy, portable: portable, height: 1, tiles: map[tileKey]int{}}
	if q > 1 {
		m.height = side
	}
	return m
}

// follow forgets the tiles of any other law, and all of them if they have outgrown the cache.
func (m *Mesh) follow(latent *core.Latent) {
	const mostStored = 1 << 20
	same := m.tails != nil && m.cusp == latent.Cusp && slices.Equal(m.shape, latent.Shape)
	if same && len(m.store) < mostStored {
		return
	}
	clear(m.tiles)
	m.store = m.store[:0]
	m.shape, m.cusp = append(m.shape[:0], latent.Shape...), latent.Cusp
	m.scanTails()
}

// radii are the distances at which the law's tail is measured.
var radii = [...]float64{2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 70, 100, 300, 1e4}

// scanTails looks along the axes and the diagonals. A tail that falls faster than r^−(q+1) holds less
// than the density times the sphere's area times r.
func (m *Mesh) scanTails() {
	directions := []float64{1, -1}
	if m.q > 1 {
		directions = []float64{1, 0, -1, 0, 0, 1, 0, -1, 1, 1, -1, -1, 1, -1, -1, 1}
	}
	rays := len(directions) / m.q
	m.points = m.points[:0]
	for _, radius := range radii {
		for _, coordinate := range directions {
			m.points = append(m.points, radius*coordinate)
		}
	}
	m.logs, m.tails = numeric.Resize(m.logs, rays*len(radii)), numeric.Resize(m.tails, len(radii))
	m.law.LogDensity(m.shape, m.points, m.logs)
	tail := math.Inf(-1)
	for k, radius := range slices.Backward(radii[:]) {
		tail = max(tail, slices.Max(m.logs[k*rays:][:rays])+float64(m.q)*math.Log(radius)+math.Log(float64(rays)))
		m.tails[k] = tail
	}
}

// reach returns the half width of a square outside which the log of the law's mass is below a level, or +Inf.
func (m *Mesh) reach(level float64) float64 {
	for k, tail := range m.tails {
		if tail < level {
			return radii[k]
		}
	}
	return math.Inf(1)
}

// step returns that of a lattice. Each fineness shortens it by √2.
func step(fineness int32) float64 {
	return [...]float64{1, 1 / math.Sqrt2}[fineness%2] / float64(int64(1)<<(fineness/2))
}

// crowded is the A of u = h·(k − A·tanh(k/A)), which crowds the nodes at a cusp as a line's [lattice] does.
func (m *Mesh) crowded() float64 {
	if !m.cusp {
		return 0
	}
	// A line shortens its step at a cusp. A mesh crowds over more steps instead, which costs fewer nodes.
	// The cusp's error falls as the sixth power of this, to below 1e-8 for a cone.
	const longer = 1.7
	return longer * crowding / (crowdedStep * m.accuracy.step)
}

// node is a place on one axis of a lattice.
type node struct{ u, logWeight float64 }

// nodeAt returns node k of an axis of the window's lattice.
func (m *Mesh) nodeAt(axis int, k int32) node {
	if axis >= m.q {
		return node{}
	}
	fineness := m.window.fineness[axis]
	h, a, half := step(fineness), m.crowded(), int(max(k, -k))
	if a == 0 {
		return node{h * float64(k), -float64(fineness) * math.Ln2 / 2}
	}
	for next := len(m.crowding); next <= half; next++ {
		tanh := math.Tanh(float64(next) / a)
		m.crowding = append(m.crowding, node{float64(next) - a*tanh, 2 * math.Log(tanh)})
	}
	return node{math.Copysign(h*m.crowding[half].u, float64(k)), m.crowding[half].logWeight - float64(fineness)*math.Ln2/2}
}

// coordinates appends those of an axis's nodes from first on, and before end.
func (m *Mesh) coordinates(room []float64, axis int, first, end int32) []float64 {
	for k := first; k < end; k++ {
		room = append(room, m.nodeAt(axis, k).u)
	}
	return room
}

// extent is the number of a tile's nodes along an axis.
func (m *Mesh) extent(axis int) int32 { return [...]int32{side, int32(m.height)}[axis] }

// slopes is the number of slopes that a node has.
func (m *Mesh) slopes() int {
	if m.WithoutSlopes {
		return 0
	}
	return len(m.shape)
}

// stride is the room of one tile in the store.
func (m *Mesh) stride() int { return (1 + m.slopes()) * m.height * side }

// find returns the place in the store of a tile of the window's lattice. A new one is left for fill.
func (m *Mesh) find(key tileKey) int {
	place, known := m.tiles[key]
	if !known {
		place = len(m.store) + len(m.unfilled)*m.stride()
		m.tiles[key], m.unfilled = place, append(m.unfilled, key)
	}
	return place
}

// fill stores the new tiles, with one call of the law for each shape.
func (m *Mesh) fill() {
	if len(m.unfilled) == 0 {
		return
	}
	first, nodes, q := len(m.store), m.height*side, m.q
	count := len(m.unfilled) * nodes
	m.store, m.points = numeric.Resize(m.store, first+len(m.unfilled)*m.stride()), numeric.Resize(m.points, count*q)
	m.logs, m.above = numeric.Resize(m.logs, count), numeric.Resize(m.above, count)
	plane := func(tile, plane int) []float64 { return m.store[first+tile*m.stride()+plane*nodes:][:nodes] }
	for t, key := range m.unfilled {
		m.layOut(key, m.points[t*nodes*q:], plane(t, 0))
	}
	m.law.LogDensity(m.shape, m.points, m.logs)
	for t := range m.unfilled {
		floats.Add(plane(t, 0), m.logs[t*nodes:][:nodes])
	}
	for entry := range m.slopes() {
		m.nearby = append(m.nearby[:0], m.shape...)
		differenceShape(m.law, m.nearby, entry, m.points, m.logs, m.above)
		for k, slope := range m.logs {
			// There the density has overflowed to nothing, so the node has no weight.
			if math.IsNaN(slope) || math.IsInf(slope, 0) {
				m.logs[k] = 0
			}
		}
		for t := range m.unfilled {
			copy(plane(t, 1+entry), m.logs[t*nodes:])
		}
	}
	m.unfilled = m.unfilled[:0]
}

// layOut writes a tile's points and the logs of their weights.
func (m *Mesh) layOut(key tileKey, points, logWeights []float64) {
	var columns [side]node
	for k := range columns {
		columns[k] = m.nodeAt(0, key.first[0]+int32(k))
	}
	for row := range m.height {
		y := m.nodeAt(1, key.first[1]+int32(row))
		for k, x := range columns {
			for axis, u := range []float64{x.u, y.u}[:m.q] {
				points[(row*side+k)*m.q+axis] = u
			}
			logWeights[row*side+k] = x.logWeight + y.logWeight
		}
	}
}
