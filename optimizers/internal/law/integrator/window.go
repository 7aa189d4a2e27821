package integrator

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// window is the part of a [Mesh] that one group sums over. Its axes are x and y, and with a single
// term y stays at zero. With d = u − centre, the group's likelihood is, over its highest,
//
//	exp(−½ d′Pd),   d′Pd = p₀(d_x + shear·d_y)² + p₁·d_y².
//
// The law's mass is one. So outside the ellipse ½ d′Pd < depth, and outside the law's own reach at that
// depth, the integrand holds no more than about exp(−depth), however many modes it has.
type window struct {
	// diagonal is that of P, and pivots holds the p.
	centre, diagonal, pivots [meshAxes]float64
	shear                    float64
	// constant completes the law's log density.
	constant float64

	fineness [meshAxes]int32
	// from and to bound each axis, whose nodes are counted from first on. tiles lists those in use.
	from, to [meshAxes]float64
	first    [meshAxes]int32
	tiles    []usedTile
	weights  []float64

	// nodes holds the coordinates along each axis, and margins the sums of the weights at each.
	nodes, margins [meshAxes][]float64
	// total is the sum of the weights, and product that of the weights times xy.
	total, product float64
}

// usedTile is a tile's place in the store, and that of its first node on each of the window's axes.
type usedTile struct{ stored, x, y int }

// IntegrateOn is [Integrator.Integrate] by way of a mesh, where that is not nil and suits the group. The
// nodes then have only the mean and the covariance of the posterior, which is all that a normal response needs.
func (in *Integrator) IntegrateOn(m *Mesh, group Group) *Posterior {
	// In these units a posterior that is sharper, or further out, would lose digits on a lattice about zero.
	const sharpest = 1e5
	if m == nil || len(in.latent.LogWeights) > 1 || len(in.latent.Edge) > 0 || group.Tilt != nil {
		return in.Integrate(group)
	}
	in.load(group)
	in.choose(0)
	in.peaks = in.peaks[:0]
	h, w, s, q := in.nextPeak(), &m.window, &in.search, in.q
	clear(h.mode)
	view := in.look(&in.rows.spare, 0, 1)
	in.evaluate(view, h.mode)
	copy(h.weights, view.Weight)
	in.normalEquations(h.root, s.slope, view.Weight, view.Score)
	rise := w.set(h.root, s.slope, in.latent.LogWeights[0])
	if !(max(w.diagonal[0], w.diagonal[1], rise) < sharpest) {
		return in.Integrate(group)
	}
	m.follow(in.latent)
	if !m.sum() {
		return in.Integrate(group)
	}
	in.out.LogLik = numeric.Sum(view.LogDensity) + rise + math.Log(w.total)
	m.describe(&in.out, s.square)
	for u := range q {
		h.root[u*q+u]++
	}
	numeric.CholeskyAbove(h.root, q, 0, 0)
	in.peaks = in.peaks[:1]
	return &in.out
}

// set takes the rows' log-likelihood slope′u − ½ u′Pu, and returns its highest value.
func (w *window) set(precision, slope []float64, constant float64) (rise float64) {
	// This share of the trace gives a centre in directions that the rows say nothing of.
	const ridge = 1e-13
	xx, xy, yy, linear := precision[0], 0.0, 0.0, [...]float64{slope[0], 0}
	if len(slope) > 1 {
		xy, yy, linear[1] = precision[2], precision[3], slope[1]
	}
	added := ridge * (1 + xx + yy)
	w.constant, w.diagonal = constant, [...]float64{xx + added, yy + added}
	// Elimination keeps P·centre equal to the linear term even where P is almost singular.
	w.shear = xy / w.diagonal[0]
	w.pivots = [...]float64{w.diagonal[0], w.diagonal[1] - w.shear*xy}
	w.centre[1] = (linear[1] - w.shear*linear[0]) / w.pivots[1]
	w.centre[0] = linear[0]/w.pivots[0] - w.shear*w.centre[1]
	return numeric.Dot(linear[:], w.centre[:]) / 2
}

// sum widens and refines the window until its sum is accurate, and says whether it came to that.
func (m *Mesh) sum() bool {
	// An integrand that needs more tries has corners, for which there are panels.
	const tries = 4
	w := &m.window
	// The first depth guesses at the total: that under a normal law, less some for the way out to the centre.
	needed := -math.Log(m.accuracy.cutoff)
	depth := needed + float64(m.q) + min(numeric.Norm(w.centre[:]), 4)
	for axis := range m.q {
		w.fineness[axis] = int32(math.Ceil(math.Log2((w.diagonal[axis] + 1) / (m.accuracy.step * m.accuracy.step))))
		depth += math.Log1p(w.pivots[axis]) / 2
	}
	for range tries {
		if !m.bound(depth) || !m.cover(depth) {
			return false
		}
		m.weigh()
		if !(w.total > 0 && w.total < math.Inf(1)) {
			return false
		}
		if least := needed - math.Log(w.total); depth < least {
			depth = least + 1
			continue
		}
		smooth := true
		for axis, margin := range w.margins[:m.q] {
			// The law reaches further, between the directions in which its tail was measured.
			if max(margin[0], margin[len(margin)-1]) > m.accuracy.panel*w.total {
				return false
			}
			if detailOf(margin) > m.accuracy.detail*w.total {
				w.fineness[axis]++
				smooth = false
			}
		}
		if smooth {
			return true
		}
	}
	return false
}

// detailOf is the detail of [trapezoid], for values at unit steps.
func detailOf(values []float64) float64 {
	var wave complex128
	for k, value := range values {
		wave += complex(value, 0) * ripple[k%len(ripple)]
	}
	return cmplx.Abs(wave)
}

// bound lays the axes out over the ellipse within the law's reach, unless they would be too long.
func (m *Mesh) bound(depth float64) bool {
	const mostSteps = 512
	w, reach := &m.window, m.reach(-depth-m.window.constant)
	variances := [...]float64{1/w.pivots[0] + w.shear*w.shear/w.pivots[1], 1 / w.pivots[1]}
	for axis, variance := range variances {
		var first, last int32
		if axis < m.q {
			half := math.Sqrt(2 * depth * variance)
			w.from[axis], w.to[axis] = max(w.centre[axis]-half, -reach), min(w.centre[axis]+half, reach)
			if steps := (w.to[axis] - w.from[axis]) / step(w.fineness[axis]); !(steps > 1 && steps < mostSteps) {
				return false
			}
			first, last = m.span(axis, w.from[axis], w.to[axis])
		}
		w.first[axis] = first
		w.nodes[axis] = m.coordinates(w.nodes[axis][:0], axis, first, last+m.extent(axis))
		w.margins[axis] = numeric.Zeros(w.margins[axis], len(w.nodes[axis]))
	}
	return true
}

// span returns the first nodes of the first and the last tile that hold a stretch of an axis, within its bounds.
func (m *Mesh) span(axis int, from, to float64) (first, last int32) {
	w := &m.window
	h, extent := step(w.fineness[axis]), float64(m.extent(axis))
	from, to = min(max(from, w.from[axis]), w.to[axis])/h, max(min(to, w.to[axis]), w.from[axis])/h
	// Crowding draws a node towards zero by less than this many steps.
	if from < 0 {
		from -= m.crowded()
	}
	if to > 0 {
		to += m.crowded()
	}
	return int32(extent * math.Floor(math.Ceil(from)/extent)), int32(extent * math.Floor(math.Floor(to)/extent))
}

// cover lists the tiles that meet the ellipse, unless they are too many.
func (m *Mesh) cover(depth float64) bool {
	// With more, nodes that follow the integrand are the cheaper.
	const mostTiles = 200
	w := &m.window
	if len(w.nodes[0])*len(w.nodes[1]) > mostTiles*side*side {
		return false
	}
	w.tiles = w.tiles[:0]
	for y := 0; y < len(w.nodes[1]); y += m.height {
		low, high := w.nodes[1][y]-w.centre[1], w.nodes[1][y+m.height-1]-w.centre[1]
		nearest := min(max(0, low), high)
		half := math.Sqrt(max(2*depth-w.pivots[1]*nearest*nearest, 0) / w.pivots[0])
		first, last := m.span(0, w.centre[0]-max(w.shear*low, w.shear*high)-half, w.centre[0]-min(w.shear*low, w.shear*high)+half)
		for x := first; x <= last; x += side {
			stored := m.find(tileKey{w.fineness, [...]int32{x, w.first[1] + int32(y)}})
			w.tiles = append(w.tiles, usedTile{stored, int(x - w.first[0]), y})
		}
	}
	m.fill()
	return true
}

// weigh finds the weight of each node of the window, and their sums.
func (m *Mesh) weigh() {
	w, nodes := &m.window, m.height*side
	// The padding keeps every node on the vector instructions.
	const lanes = 32
	w.weights = numeric.Resize(w.weights, (len(w.tiles)*nodes+lanes-1)/lanes*lanes)
	clear(w.weights[len(w.tiles)*nodes:])
	for t, used := range w.tiles {
		xs := (*[side]float64)(w.nodes[0][used.x:])
		for row, y := range w.nodes[1][used.y:][:m.height] {
			logs, exponents := (*[side]float64)(m.store[used.stored+row*side:]), (*[side]float64)(w.weights[t*nodes+row*side:])
			dy := y - w.centre[1]
			middle, half, level := w.centre[0]-w.shear*dy, w.pivots[0]/2, w.constant-w.pivots[1]*dy*dy/2
			for k, x := range xs {
				exponents[k] = logs[k] + level - half*(x-middle)*(x-middle)
			}
		}
	}
	vector.Exp(w.weights, w.weights, m.portable)
	w.product = 0
	for t, used := range w.tiles {
		xs, columns := (*[side]float64)(w.nodes[0][used.x:]), (*[side]float64)(w.margins[0][used.x:])
		for row, y := range w.nodes[1][used.y:][:m.height] {
			var sum, moment float64
			for k, weight := range (*[side]float64)(w.weights[t*nodes+row*side:]) {
				columns[k] += weight
				sum += weight
				moment += weight * xs[k]
			}
			w.margins[1][used.y+row] += sum
			w.product += moment * y
		}
	}
	w.total = numeric.Sum(w.margins[0])
}

// describe writes the posterior of the window's sums. covariance is scratch space.
func (m *Mesh) describe(out *Posterior, covariance []float64) {
	w, q, nodes := &m.window, m.q, m.height*side
	var mean [meshAxes]float64
	for axis := range q {
		mean[axis] = numeric.Dot(w.margins[axis], w.nodes[axis]) / w.total
		variance := 0.0
		for k, u := range w.nodes[axis] {
			variance += w.margins[axis][k] * (u - mean[axis]) * (u - mean[axis])
		}
		covariance[axis*q+axis] = variance / w.total
	}
	if q > 1 {
		covariance[q] = w.product/w.total - mean[0]*mean[1]
	}
	out.setMoments(mean[:q], covariance, 1, 0)

	out.shapeSlopes = numeric.Resize(out.shapeSlopes, m.slopes())
	for entry := range out.shapeSlopes {
		sum := 0.0
		for t, used := range w.tiles {
			sum += floats.Dot(w.weights[t*nodes:][:nodes], m.store[used.stored+(1+entry)*nodes:][:nodes])
		}
		out.shapeSlopes[entry] = sum / w.total
	}
}
