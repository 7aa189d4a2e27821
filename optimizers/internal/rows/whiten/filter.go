package whiten

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// filter takes a data set's rows in order, and leaves of each what the rows before it do not
// predict. It treats each column of [X Z y] as if it were the errors.
//
// A row is first divided by its standard deviation, and freed of the rows before it in its
// series. What is left is h′c + n, where c holds the further terms' effects and n is standard
// normal. Given the earlier rows c ~ N(a, P), so with F = 1 + h′Ph and the gain g = Ph/F,
//
//	white = (row − h′a)/√F,   a ← a + g·(row − h′a),   P ← P − F·gg′.
type filter struct {
	*Rows
	psi []float64
	// priors holds each further term's G.
	priors     [][]float64
	correlator within.Correlator

	// columns is the width of [X Z y], and width adds that of each further Z.
	columns, width int
	// pending holds the rows of the series in hand that are still to be taken, in room.
	// white is the last that was.
	room, pending, white []float64
	// means holds a for each column, state by state. covariance is P.
	means, covariance []float64
	// loading, gain and variance are h, g and F of the last row.
	loading, gain []float64
	variance      float64

	// Most rows repeat the scale of the row before, whose inverse is kept.
	logScale, precision float64
	// precisions holds that inverse for each row of the series in hand.
	precisions []float64
}

func newFilter(r *Rows) filter {
	columns, size := len(r.data.Fixed)+len(r.data.Random)+1, r.slots.size
	width := columns
	for _, q := range r.widths {
		width += q
	}
	vector := func(n int) []float64 { return make([]float64, n) }
	return filter{
		Rows: r, columns: columns, width: width,
		means: vector(size * columns), covariance: vector(size * size), loading: vector(size), gain: vector(size),
	}
}

// begin takes a ψ in hand.
func (f *filter) begin(psi []float64) {
	f.psi, f.priors, f.correlator = psi, f.covariances(psi), f.Correlator(psi)
	f.logScale, f.pending = math.NaN(), nil
	clear(f.means)
	clear(f.covariance)
}

// takeSeries whitens the series that starts at the kth row in order. It returns its rows, in
// scratch space, and its share of ½ log|R|.
func (f *filter) takeSeries(k int) (rows []float64, halfLogDet float64) {
	halfLogDet = f.take(k)
	rows = f.room[:f.width+len(f.pending)]
	for k++; f.slots.size > 0 && len(f.pending) > 0; k++ {
		halfLogDet += f.take(k)
	}
	f.pending = nil
	return rows, halfLogDet
}

// take whitens the kth row in order, and returns a share of ½ log|R|.
func (f *filter) take(k int) (halfLogDet float64) {
	halfLogDet = f.decorrelate(k)
	if f.slots.size > 0 {
		f.load(k)
		halfLogDet += f.condition()
	}
	return halfLogDet
}

// decorrelate makes white the kth row in order, freed of the rows before it in its series. At
// the start of a series it does that for all of it, and returns its ½ log|DCD|.
func (f *filter) decorrelate(k int) (halfLogDet float64) {
	if len(f.pending) == 0 {
		times := f.series.From(k)
		halfLogDet = f.standardise(f.series.Order[k:][:len(times)])
		if len(times) > 1 {
			halfLogDet += f.correlator.Whiten(times, f.pending)
		}
	}
	f.white, f.pending = f.pending[:f.width], f.pending[f.width:]
	return halfLogDet
}

// standardise reads some rows over their standard deviations, and returns the sum of the logs of those.
func (f *filter) standardise(rows []int32) (logScales float64) {
	if size := len(rows) * f.width; size > len(f.room) {
		f.room = make([]float64, size)
	}
	f.precisions = f.precisions[:0]
	for _, row := range rows {
		if logScale := f.logScales.At(f.psi, int(row)); logScale != f.logScale {
			f.logScale, f.precision = logScale, math.Exp(-logScale)
		}
		logScales += f.logScale
		f.precisions = append(f.precisions, f.precision)
	}
	data := f.data
	f.pending = f.room[:len(rows)*f.width]
	next := f.read(0, data.X, len(data.Fixed), rows)
	next = f.read(next, data.Z, len(data.Random), rows)
	next = f.read(next, data.Y, 1, rows)
	for t, q := range f.widths {
		next = f.read(next, data.Further[t].Z, q, rows)
	}
	return logScales
}

// read puts some rows of a matrix into the pending ones, from a column on. It returns the next column.
func (f *filter) read(first int, matrix []float64, width int, rows []int32) int {
	pending, precisions, stride := f.pending, f.precisions[:len(rows)], f.width
	for c := range width {
		for k, row := range rows {
			pending[k*stride+first+c] = precisions[k] * matrix[int(row)*width+c]
		}
	}
	return first + width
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
