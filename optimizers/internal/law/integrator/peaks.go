package integrator

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

const (
	// apart is the distance, in standard deviations, within which a peak's nodes serve
	// another mode as well.
	apart = 4
	// rounding, in units of σ, is what a climb rounds a response's corners off by. At a
	// corner the curvature says nothing of the posterior's width.
	rounding = 0.5
	// slopeStep is the step of the differences that give the law's slope.
	slopeStep = 1e-4
)

// peak is a mode of one component's h. Neither its place nor its curvature need be exact.
type peak struct {
	component int
	// root is the Cholesky factor of the precision at the mode, to which weights are the rows' part.
	mode, root, weights []float64
	// height is h at the mode, and logMass that less the log determinant of root.
	height, logMass float64
}

// search is the scratch space of the climbs.
type search struct {
	seed, step, slope []float64 // q
	square            []float64 // q×q
	// stencil holds a point and its 2q neighbours, and logs the law's density there.
	stencil, logs []float64
}

func newSearch(q int) search {
	vector := func(n int) []float64 { return make([]float64, n) }
	return search{
		seed: vector(q), step: vector(q), slope: vector(q), square: vector(q * q),
		stencil: vector((2*q + 1) * q), logs: vector(2*q + 1),
	}
}

// findPeaks climbs from the law's centre, from the group's own effects, and from outlying rows.
func (in *Integrator) findPeaks() {
	in.peaks = in.peaks[:0]
	for component, logWeight := range in.latent.LogWeights {
		if math.IsInf(logWeight, -1) {
			continue
		}
		in.choose(component)
		clear(in.search.seed)
		in.climb(math.Inf(-1))
		in.findRivals()
	}
}

// findRivals climbs from the seeds that the rows give, where h may have several modes.
func (in *Integrator) findRivals() {
	if in.concave || in.rows.n == 0 {
		return
	}
	in.seedOwnEffects()
	in.climb(math.Inf(-1))
	if in.traits.Location && !in.traits.LogConcave {
		in.climbFromRows()
	}
}

// seedOwnEffects makes the seed the weighted least-squares fit to the linearised rows.
func (in *Integrator) seedOwnEffects() {
	// This share of the trace keeps the seed at zero in directions that the rows say nothing of.
	const ridge = 1e-8
	s, r, q := &in.search, &in.rows, in.q
	weights, weighted := r.spare.Weight[:r.n], r.spare.Score[:r.n]
	for i, y := range in.group.Y {
		trials := 1.0
		if in.group.Trials != nil {
			trials = in.group.Trials[i]
		}
		eta, weight := in.response.Linearise(y, trials)
		weights[i], weighted[i] = weight, weight*(eta-r.centred[i])
	}
	in.normalEquations(s.square, s.seed, weights, weighted)
	trace := numeric.Trace(s.square)
	for u := range q {
		s.square[u*q+u] += ridge * trace
	}
	numeric.Cholesky(s.square, q)
	numeric.Solve(s.square, s.seed)
}

// normalEquations writes the lower triangle of V′ diag(weights) V, and V′·scores.
func (in *Integrator) normalEquations(matrix, vector, weights, scores []float64) {
	r, q := &in.rows, in.q
	for u := range q {
		left := r.column(r.v, u)
		vector[u] = numeric.Dot(left, scores)
		for v := range u + 1 {
			sum := 0.0
			for i, right := range r.column(r.v, v) {
				sum += weights[i] * left[i] * right
			}
			matrix[u*q+v] = sum
		}
	}
}

// climbFromRows tries the points nearest to the highest mode at which one row is fitted
// exactly. Rows that a mode takes for outliers may agree among themselves. To rival that
// mode they must be many, so a few evenly spaced rows are sure to include one.
func (in *Integrator) climbFromRows() {
	const (
		mostRows = 12
		// A seed this far below the mode is not on a peak that matters.
		hopeless = 20
		// Within this many standard deviations no valley is deep enough to end a walk.
		covered = 8
	)
	s, r := &in.search, &in.rows
	for i := 0; i < r.n; i += 1 + (r.n-1)/mostRows {
		h := in.highestPeak()
		if h == nil {
			return
		}
		for u := range s.slope {
			s.slope[u] = r.v[u*r.n+i]
		}
		residual := in.group.Y[i] - r.centred[i] - numeric.Dot(s.slope, h.mode)
		// The precision's trace bounds the variance from below, which spares most rows a solution.
		if residual*residual*numeric.Dot(h.root, h.root) <= covered*covered*numeric.Dot(s.slope, s.slope) {
			continue
		}
		copy(s.step, s.slope)
		numeric.Solve(h.root, s.step)
		if variance := numeric.Dot(s.slope, s.step); variance > 0 && residual*residual > covered*covered*variance {
			copy(s.seed, h.mode)
			numeric.AddScaled(s.seed, residual/variance, s.step)
			in.climb(h.height - hopeless)
		}
	}
}

// distance returns the squared distance of two points, in the precision with a given root.
func (s *search) distance(root, from, to []float64) float64 {
	q, sum := len(from), 0.0
	for v := range q {
		along := 0.0
		for u := v; u < q; u++ {
			along += root[u*q+v] * (to[u] - from[u])
		}
		sum += along * along
	}
	return sum
}

// highestPeak returns that of the component in hand, or nil if it has none.
func (in *Integrator) highestPeak() (highest *peak) {
	for i := range in.peaks {
		h := &in.peaks[i]
		if h.component == in.component && (highest == nil || h.height > highest.height) {
			highest = h
		}
	}
	return highest
}

// covers says whether a peak's nodes serve a point as well.
func (in *Integrator) covers(h *peak, point []float64) bool {
	return h != nil && h.component == in.component && in.search.distance(h.root, h.mode, point) < apart*apart
}

// known says whether a point of some height lies on a peak that has been found. A climb can
// end on the floor of a valley, whose wide "peak" must not claim the peaks beside it.
func (in *Integrator) known(point []float64, height float64) bool {
	const above = 2
	for i := range in.peaks {
		if height < in.peaks[i].height+above && in.covers(&in.peaks[i], point) {
			return true
		}
	}
	return false
}

// climb goes uphill from the seed by Newton's method, and adds the peak that it
// ends on. It gives up on reaching a known peak, or if the seed is not above floor.
func (in *Integrator) climb(floor float64) {
	const (
		mostSteps = 300
		// short is a squared length, in standard deviations, that no rule would notice.
		short = 0.04
	)
	s := &in.search
	if in.covers(in.highestPeak(), s.seed) {
		return
	}
	found := len(in.peaks)
	h := in.nextPeak()
	mode := newton.NewMode(short)
	for steps := 0; steps < mostSteps && !mode.Done; steps++ {
		height := in.probe(s.seed)
		switch {
		case steps == 0 && !(height > floor):
			return
		case mode.Overshot(height):
			numeric.Scale(s.step, mode.Retreat())
		case in.known(s.seed, height):
			return
		default:
			h.height = height
			mode.Advance(height, in.settle(h))
		}
		copy(s.seed, h.mode)
		numeric.AddScaled(s.seed, 1, s.step)
	}
	if in.traits.Kinked {
		h.height = in.exactHeight(h.mode)
	}
	h.logMass = h.height
	for u := range in.q {
		h.logMass -= math.Log(h.root[u*in.q+u])
	}
	if numeric.Finite(h.logMass) {
		in.peaks = in.peaks[:found+1]
	}
}

// nextPeak returns the room just past the last peak.
func (in *Integrator) nextPeak() *peak {
	found, q := len(in.peaks), in.q
	all := numeric.Resize(in.peaks, found+1)
	in.peaks = all[:found]
	h := &all[found]
	h.component = in.component
	h.mode, h.root, h.weights = numeric.Resize(h.mode, q), numeric.Resize(h.root, q*q), numeric.Resize(h.weights, in.rows.n)
	return h
}

// probe returns h at a point, with any corners rounded off. It leaves the rows there in
// the spare room, and the law's slope in slope.
func (in *Integrator) probe(point []float64) float64 {
	view := in.look(&in.rows.spare, 0, 1)
	if in.traits.Kinked {
		view.Smoothing = rounding
	}
	in.evaluate(view, point)
	return in.probeLaw(point) + numeric.Sum(view.LogDensity)
}

// probeLaw returns all of h at a point but the rows' part, and leaves its slope in slope.
func (in *Integrator) probeLaw(point []float64) float64 {
	s, q := &in.search, in.q
	if in.normal && in.group.Tilt == nil {
		for u, coordinate := range point {
			s.slope[u] = -coordinate
		}
		return in.latent.LogWeights[in.component] - numeric.Dot(point, point)/2
	}
	for k := range 2*q + 1 {
		copy(s.stencil[k*q:], point)
	}
	for u := range q {
		s.stencil[(2*u+1)*q+u] += slopeStep
		s.stencil[(2*u+2)*q+u] -= slopeStep
	}
	in.logPrior(s.stencil, s.logs)
	for u := range q {
		s.slope[u] = (s.logs[2*u+1] - s.logs[2*u+2]) / (2 * slopeStep)
	}
	return s.logs[0]
}

func (in *Integrator) exactHeight(point []float64) float64 {
	logs, view := in.search.logs[:1], in.look(&in.rows.spare, 0, 1)
	in.logPrior(point, logs)
	in.evaluate(view, point)
	return logs[0] + numeric.Sum(view.LogDensity)
}

// settle moves a peak's mode to the seed, which has just been probed. It leaves the next
// step in step, and returns its squared length in standard deviations.
func (in *Integrator) settle(h *peak) float64 {
	s, r, q := &in.search, &in.rows, in.q
	copy(h.mode, s.seed)
	copy(h.weights, r.spare.Weight)
	in.normalEquations(h.root, s.step, h.weights, r.spare.Score)
	numeric.AddScaled(s.step, 1, s.slope)
	precision := in.lawPrecision(h.mode, s.slope)
	for u := range q {
		h.root[u*q+u] += precision
	}
	numeric.CholeskyAbove(h.root, q, 0, 0)
	numeric.SolveLower(h.root, s.step)
	length := numeric.Dot(s.step, s.step)
	numeric.SolveUpper(h.root, s.step)
	return length
}

// lawPrecision returns that of the normal law about zero that has this law's slope along
// u. The bounds keep it of use beside a cusp, and where the density rises outwards.
func (in *Integrator) lawPrecision(u, slope []float64) float64 {
	square := numeric.Dot(u, u)
	if in.normal || square == 0 || in.group.Tilt != nil {
		return 1
	}
	return min(max(-numeric.Dot(u, slope)/square, 1/(1+square)), 1+numeric.Norm(slope))
}

// summit is the node that stands highest above the mode of its own peak.
type summit struct {
	rise float64
	node int
	peak *peak
}

// adoptSummit moves a peak to a node that was found far above its mode, if there is one.
// A climb can halt early at a wall of the law's density, or on the floor of a valley.
func (in *Integrator) adoptSummit() bool {
	const far = 6
	summit := in.walk.summit
	if summit.rise < far || in.walk.endless {
		return false
	}
	copy(in.search.seed, in.out.Points[summit.node*in.q:])
	in.choose(summit.peak.component)
	// The peak goes to the end, where its room serves the climb.
	last := len(in.peaks) - 1
	*summit.peak, in.peaks[last] = in.peaks[last], *summit.peak
	in.peaks = in.peaks[:last]
	in.climb(math.Inf(-1))
	// The old peak may have been a wide valley, which hid the seeds on its other side.
	in.findRivals()
	return true
}

// shares divides a component's integrand among its peaks, by a softmax of linear functions
// of u. With one metric for all, no peak's share has a hole that would end its walk early.
type shares struct {
	modes [][]float64
	own   int
	root  []float64
	// sharpness scales the squared distances, so that the shares change no faster than they must.
	sharpness float64
	logs      []float64
}

// divide prepares the shares of a peak's component.
func (in *Integrator) divide(own *peak) {
	// At another peak's mode, a peak's share is exp(−gone) or more.
	const gone = 20
	d := &in.walk.shares
	d.modes, d.root = d.modes[:0], nil
	for i := range in.peaks {
		h := &in.peaks[i]
		if h.component != own.component {
			continue
		}
		if h == own {
			d.own = len(d.modes)
		}
		if d.root == nil {
			d.root = h.root
		}
		d.modes = append(d.modes, h.mode)
	}
	d.sharpness, d.logs = 0, numeric.Resize(d.logs, len(d.modes))
	for i, mode := range d.modes {
		for _, other := range d.modes[:i] {
			d.sharpness = max(d.sharpness, min(0.5, gone/in.search.distance(d.root, mode, other)))
		}
	}
}

// logShare returns the log of the part of the integrand at a point that belongs to the peak in hand.
func (in *Integrator) logShare(point []float64) float64 {
	d := &in.walk.shares
	for i, mode := range d.modes {
		d.logs[i] = -d.sharpness * in.search.distance(d.root, mode, point)
	}
	return d.logs[d.own] - floats.LogSumExp(d.logs)
}
