package whiten

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// filter takes a data set's rows in order, and leaves of each what the rows before it do not
// predict. It treats each column of [X Z y] as if it were the errors.
//
// A row is first divided by its standard deviation, and freed of the row before it in its
// series. What is left is h′c + n, where c holds the further terms' effects and n is standard
// normal. Given the earlier rows c ~ N(a, P), so with F = 1 + h′Ph and the gain g = Ph/F,
//
//	white = (row − h′a)/√F,   a ← a + g·(row − h′a),   P ← P − F·gg′.
type filter struct {
	*Rows
	psi []float64
	// priors holds each further term's G, and step the correlation over one unit of the clock.
	priors [][]float64
	step   float64

	// columns is the width of [X Z y]. The next three hold a row of that and of each further Z.
	columns              int
	row, previous, white []float64
	// means holds a for each column, state by state. covariance is P.
	means, covariance []float64
	// loading, gain and variance are h, g and F of the last row.
	loading, gain []float64
	variance      float64

	// Most rows repeat the gap and the scale of the row before, whose functions are kept.
	gap, carried, fresh, logFresh float64
	logScale, precision           float64
}

func newFilter(r *Rows) filter {
	columns, size := len(r.data.Fixed)+len(r.data.Random)+1, r.slots.size
	width := columns
	for _, q := range r.widths {
		width += q
	}
	vector := func(n int) []float64 { return make([]float64, n) }
	return filter{
		Rows: r, columns: columns, row: vector(width), previous: vector(width), white: vector(width),
		means: vector(size * columns), covariance: vector(size * size), loading: vector(size), gain: vector(size),
	}
}

// begin takes a ψ in hand.
func (f *filter) begin(psi []float64) {
	f.psi, f.priors = psi, f.covariances(psi)
	f.gap, f.logScale = math.NaN(), math.NaN()
	if f.correlated() {
		f.step = f.clock.step(psi[f.variances])
	}
	clear(f.means)
	clear(f.covariance)
}

// take whitens the kth row in order, and returns its share of ½ log|R|.
func (f *filter) take(k int) (halfLogDet float64) {
	f.row, f.previous = f.previous, f.row
	halfLogDet = f.standardise(int(f.series.Order[k]))
	halfLogDet += f.decorrelate(f.series.Gaps[k])
	if f.slots.size > 0 {
		f.load(k)
		halfLogDet += f.condition()
	}
	return halfLogDet
}

// standardise reads row i over its standard deviation, and returns the log of that.
func (f *filter) standardise(i int) float64 {
	logScale := f.logScales[i]
	switch {
	case f.variable == nil:
	case !f.byLevels():
		logScale += f.psi[0] * f.variable[i]
	case f.variable[i] > 0:
		logScale += f.psi[int(f.variable[i])-1]
	}
	if logScale != f.logScale {
		f.logScale, f.precision = logScale, math.Exp(-logScale)
	}
	data := f.data
	next := f.read(0, data.X, i, len(data.Fixed))
	next = f.read(next, data.Z, i, len(data.Random))
	next = f.read(next, data.Y, i, 1)
	for t, q := range f.widths {
		next = f.read(next, data.Further[t].Z, i, q)
	}
	return logScale
}

// read puts row i of a matrix into the row in hand, from a place on. It returns the next place.
func (f *filter) read(place int, matrix []float64, i, width int) int {
	for c, value := range matrix[i*width:][:width] {
		f.row[place+c] = f.precision * value
	}
	return place + width
}

// decorrelate frees the row of the one before it, and returns log √(1 − φ²).
func (f *filter) decorrelate(gap float64) float64 {
	if gap == 0 {
		copy(f.white, f.row)
		return 0
	}
	if gap != f.gap {
		f.gap = gap
		f.carried, f.fresh = within.Carry(f.step, gap/f.clock.unit)
		f.logFresh = math.Log(f.fresh)
	}
	scale := 1 / f.fresh
	for c, value := range f.row {
		f.white[c] = scale * (value - f.carried*f.previous[c])
	}
	return f.logFresh
}

// load sets h for the kth row, and gives each level that it opens its prior.
func (f *filter) load(k int) {
	size, terms, z := f.slots.size, len(f.widths), f.white[f.columns:]
	clear(f.loading)
	for t, q := range f.widths {
		place := int(f.slots.places[k*terms+t])
		z = z[copy(f.loading[place:place+q], z):]
		if !f.slots.opens[k*terms+t] {
			continue
		}
		clear(f.means[place*f.columns:][:q*f.columns])
		clearCross(f.covariance, size, place, q)
		for r := range q {
			copy(f.covariance[(place+r)*size+place:], f.priors[t][r*q:][:q])
		}
	}
}

// clearCross clears q rows and columns of a square matrix, from a place on.
func clearCross(matrix []float64, size, place, q int) {
	clear(matrix[place*size:][:q*size])
	for r := range size {
		clear(matrix[r*size+place:][:q])
	}
}

// condition frees the row of what is known of the further effects, and returns ½ log F.
func (f *filter) condition() float64 {
	white := f.white[:f.columns]
	numeric.MulVec(f.gain, f.covariance, f.loading)
	f.variance = 1 + numeric.Dot(f.gain, f.loading)
	for s := range f.gain {
		f.gain[s] /= f.variance
	}
	numeric.AddMulTVec(white, -1, f.means, f.loading)
	numeric.AddOuter(f.means, 1, f.gain, white)
	numeric.AddOuter(f.covariance, -f.variance, f.gain, f.gain)
	scale := 1 / math.Sqrt(f.variance)
	for c := range white {
		white[c] *= scale
	}
	return math.Log(f.variance) / 2
}
