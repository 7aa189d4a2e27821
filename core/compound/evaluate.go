package compound

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// baseRows are rows as the base evaluates them.
type baseRows struct {
	core.Rows
	// slopes holds each row's gradient in the base's parameters, where that was asked for. With a
	// predictor of the dispersion, the first is the slope in that predictor.
	slopes []float64
}

// batch is the scratch space of one call. Each row of the user's has one place in its columns.
type batch struct {
	n int
	// own is the base at the rows' responses, and zero the base at 0, which a hurdle needs.
	own, zero baseRows
	// roles is the Trials of the rows that carry the means.
	roles []float64
	// logits and dispersions hold the further predictors.
	logits, dispersions []float64
	// A parameter of the base moves a row's log density by its ownShare times the effect on own, and by
	// its zeroShare times that on zero.
	ownShares, zeroShares []float64
	// out is where the rows of [core.Data.Pairs] are written, and spare serves as that for a call that only reads them.
	out   *core.Rows
	spare core.Rows
	// The slopes of own and zero are to be filled from firstSlope up to endSlope.
	firstSlope, endSlope int
	// alike holds rows of one dispersion, which order or inverseSDs bring to that. near serves differences.
	alike      baseRows
	order      []int
	inverseSDs []float64
	near       core.Rows
	// tables are those of the lower and the upper tail. They outlast the call.
	tables [2]tailTable
	// last is what [response.disperse] last found, under the base's lastPhi. It too outlasts the call.
	last    dispersed
	lastPhi []float64

	// phi is the base's, for one row, and values those that it stands for.
	phi, values, restored, shares []float64
	part                          core.Rows
	places                        []int
	isZero                        []bool
	chance, split                 logistic
	farRows                       core.Rows
}

func resizeRows(rows *core.Rows, n int) {
	rows.Y, rows.Eta, rows.LogDensity = numeric.Resize(rows.Y, n), numeric.Resize(rows.Eta, n), numeric.Resize(rows.LogDensity, n)
	rows.Score, rows.Weight = numeric.Resize(rows.Score, n), numeric.Resize(rows.Weight, n)
}

// lanes is the number of values that package vector takes at a time. A batch is filled up to a
// multiple of it with copies of its last row, since one by one they would cost more.
const lanes = 16

// load takes the responses and the mean's predictor from the rows of [core.Data.Pairs].
func (r *response) load(b *batch, rows *core.Rows) {
	width, own := r.width, &b.own
	b.n = len(rows.Y) / width
	size := b.n
	if b.n%lanes > lanes/4 && !r.Dispersion {
		size += lanes - b.n%lanes
	}
	resizeRows(&own.Rows, size)
	own.Portable, own.Smoothing, own.Trials = rows.Portable, rows.Smoothing, nil
	b.ownShares, b.roles = numeric.Resize(b.ownShares, size), numeric.Resize(b.roles, size)
	gather(own.Y, rows.Y, width)
	gather(own.Eta, rows.Eta, width)
	if r.units.Predictor != 1 {
		numeric.Scale(own.Eta, r.units.Predictor)
	}
	if rows.Trials != nil {
		gather(b.roles, rows.Trials, width)
	}
	if r.base.Binomial {
		own.Trials = b.roles
	}
}

// gather writes every so many values. Where those run out, it repeats the last.
func gather(column, values []float64, every int) {
	taken := (len(values) + every - 1) / every
	for i := range column[:taken] {
		column[i] = values[i*every]
	}
	for i := taken; i < len(column); i++ {
		column[i] = column[taken-1]
	}
}

// evaluate writes all but a dispersion's score and weight to out, and leaves some slopes in the batch.
func (r *response) evaluate(b *batch, phi []float64, rows, out *core.Rows, firstSlope, endSlope int) {
	r.load(b, rows)
	n, size := len(rows.Y), len(b.own.Y)
	b.out, b.firstSlope, b.endSlope = out, firstSlope, endSlope
	clear(out.LogDensity[:n])
	clear(out.Score[:n])
	clear(out.Weight[:n])
	b.phi = numeric.Zeros(b.phi, r.base.Parameters)
	copy(b.phi[r.skip:], phi)
	if r.Dispersion {
		b.dispersions = numeric.Resize(b.dispersions, size)
		gather(b.dispersions, rows.Eta[r.traits.Predictors-1:n], r.width)
	}
	if r.Zeros != "" {
		b.logits = numeric.Resize(b.logits, size)
		gather(b.logits, rows.Eta[1:n], r.width)
		b.chance.set(b.logits, rows.Portable)
	}
	switch {
	case r.inflates():
		r.inflate(b)
	case r.Zeros != "":
		r.hurdle(b)
	default:
		r.evaluateBase(b, &b.own)
		if r.Censored {
			r.censor(b)
		}
		for i := range b.n {
			r.setMean(b, i, b.own.LogDensity[i], b.own.Score[i], b.own.Weight[i])
			b.ownShares[i] = 1
		}
	}
}

// setMean writes what belongs to the mean's predictor of a row, in the working unit of that.
func (r *response) setMean(b *batch, i int, log, score, weight float64) {
	first, unit := i*r.width, r.units.Predictor
	b.out.LogDensity[first], b.out.Score[first], b.out.Weight[first] = log, score*unit, weight*unit*unit
}

// evaluateBase has the base fill in some rows, with the slopes that the batch wants.
func (r *response) evaluateBase(b *batch, rows *baseRows) {
	switch {
	case r.Dispersion && r.base.Location:
		r.evaluateRescaled(b, rows)
	case r.Dispersion:
		r.evaluateDispersed(b, rows)
	default:
		r.Distribution.Evaluate(b.phi, &rows.Rows)
		r.findSlopes(b, rows)
	}
}

// findSlopes fills the slopes that the batch wants, at evaluated rows that share its phi. The base
// gives only their sum, and differences of many rows cost far less than a call for each.
func (r *response) findSlopes(b *batch, rows *baseRows) {
	// A log density is good to rounding, so this leaves nine digits of its slope.
	const h = 1.0 / (1 << 14)
	if b.firstSlope == b.endSlope {
		return
	}
	n, m, near := len(rows.Y), r.base.Parameters, &b.near
	rows.slopes = numeric.Resize(rows.slopes, n*m)
	near.Y, near.Trials, near.Eta, near.Portable, near.Smoothing = rows.Y, rows.Trials, rows.Eta, rows.Portable, rows.Smoothing
	near.LogDensity, near.Score, near.Weight = numeric.Resize(near.LogDensity, n), numeric.Resize(near.Score, n), numeric.Resize(near.Weight, n)
	for k := b.firstSlope; k < b.endSlope; k++ {
		if k == 0 && r.base.Location {
			for i, score := range rows.Score {
				rows.slopes[i*m] = (score*(rows.Y[i]-rows.Eta[i]) - 1) / 2
			}
			continue
		}
		centre := b.phi[k]
		b.phi[k] = centre + h
		r.Distribution.Evaluate(b.phi, near)
		for i, above := range near.LogDensity {
			rows.slopes[i*m+k] = above
		}
		b.phi[k] = centre - h
		r.Distribution.Evaluate(b.phi, near)
		for i, below := range near.LogDensity {
			rows.slopes[i*m+k] = (rows.slopes[i*m+k] - below) / (2 * h)
		}
		b.phi[k] = centre
	}
}

// view returns some rows from first up to end.
func (b *batch) view(rows *core.Rows, first, end int) *core.Rows {
	b.part = core.Rows{
		Y: rows.Y[first:end], Eta: rows.Eta[first:end], LogDensity: rows.LogDensity[first:end], Score: rows.Score[first:end], Weight: rows.Weight[first:end],
		Portable: rows.Portable, Smoothing: rows.Smoothing,
	}
	if rows.Trials != nil {
		b.part.Trials = rows.Trials[first:end]
	}
	return &b.part
}

// slope returns that of a row's log density in one of the base's parameters.
func (r *response) slope(b *batch, i, parameter int) (slope float64) {
	at := i*r.base.Parameters + parameter
	// Rows of no share may have overflowed, and zero times that is not zero.
	if b.ownShares[i] != 0 {
		slope = b.ownShares[i] * b.own.slopes[at]
	}
	if r.truncates() && b.zeroShares[i] != 0 {
		slope += b.zeroShares[i] * b.zero.slopes[at]
	}
	return slope
}

func (r *response) Evaluate(phi []float64, rows *core.Rows) {
	if len(rows.Y) == 0 {
		return
	}
	b := r.batches.Get().(*batch)
	r.evaluate(b, phi, rows, rows, 0, r.skip)
	for i := 0; i < b.n && r.Dispersion; i++ {
		slope, place := r.slope(b, i, 0), i*r.width+r.traits.Predictors-1
		rows.Score[place], rows.Weight[place] = slope, slope*slope*restraint(slope)
	}
	r.batches.Put(b)
}

// restraint returns the factor by which a squared slope is cut to stand for the information. Near the
// optimum squared slopes add up to that. Far from it they are vast, and would make the steps too short.
func restraint(slope float64) float64 {
	const usual = 4
	return 1 / max(1, math.Abs(slope)/usual)
}

// sumsSlopes says that the base's own sums cannot serve its parameters, since they have no place for a
// censored row, or for rows of different dispersions. The sums are then the gradient, and the outer
// products of the rows' slopes (Berndt, Hall, Hall and Hausman, 1974).
func (r *response) sumsSlopes() bool { return r.Censored || r.Dispersion }

func (r *response) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	if r.traits.Sums == 0 || len(rows.Y) == 0 {
		return
	}
	b := r.batches.Get().(*batch)
	defer r.batches.Put(b)
	if r.inflates() && !r.sumsSlopes() {
		r.recoverBase(b, rows)
	} else {
		endSlope := 0
		if r.sumsSlopes() {
			endSlope = r.base.Parameters
		}
		resizeRows(&b.spare, len(rows.Y))
		r.evaluate(b, phi, rows, &b.spare, r.skip, endSlope)
	}
	if r.sumsSlopes() {
		r.accumulateSlopes(b, posterior, sums)
		return
	}
	r.accumulateBase(b, phi, &b.own, b.ownShares, posterior, sums)
	if r.truncates() {
		r.accumulateBase(b, phi, &b.zero, b.zeroShares, posterior, sums)
	}
}

// accumulateBase overwrites the shares.
func (r *response) accumulateBase(b *batch, phi []float64, rows *baseRows, shares, posterior, sums []float64) {
	for i := range b.n {
		shares[i] *= posterior[i*r.width]
	}
	r.Distribution.Accumulate(phi, b.view(&rows.Rows, 0, b.n), shares[:b.n], sums)
}

func (r *response) accumulateSlopes(b *batch, posterior, sums []float64) {
	m := r.traits.Parameters
	b.shares = numeric.Resize(b.shares, m)
	slopes := b.shares
	for i := range b.n {
		weight := posterior[i*r.width]
		if weight == 0 {
			continue
		}
		for k := range slopes {
			slopes[k] = r.slope(b, i, r.skip+k)
		}
		numeric.AddScaled(sums[:m], weight, slopes)
		numeric.AddOuter(sums[m:], weight*restraint(numeric.Norm(slopes)), slopes, slopes)
	}
}

// Update leaves out the gain, which is in part that of the further predictors.
func (r *response) Update(phi, sums []float64, _ float64) {
	// The ridge, which is the information of a fraction of a row, steadies a shape that the rows say little of.
	const ridge, longest = 0.05, 1
	if !r.sumsSlopes() {
		r.Distribution.Update(phi, sums, 0)
		return
	}
	m := len(phi)
	step, information := slices.Clone(sums[:m]), slices.Clone(sums[m:])
	for k := range m {
		information[k*m+k] += ridge
	}
	numeric.Cholesky(information, m)
	numeric.Solve(information, step)
	numeric.AddScaled(phi, longest/max(longest, numeric.Norm(step)), step)
}

func (r *response) Score(phi, sums, gradient []float64) {
	if r.sumsSlopes() {
		copy(gradient, sums[:len(phi)])
		return
	}
	r.Distribution.Score(phi, sums, gradient)
}
