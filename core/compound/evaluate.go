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
	// roles is the Trials of the rows that carry the means, and y their Y.
	y, roles []float64
	// logits and dispersions hold the further predictors.
	logits, dispersions []float64
	terms               []term
	// wantsSlopes says that the slopes of own and zero are to be filled.
	wantsSlopes bool

	// phi is the base's, for one row, and values those that it stands for.
	phi, values, restored, sums, shares []float64
	view                                core.Rows
	chance, split                       logistic
	tail                                core.Rows
}

// term is a row's log density, with its derivatives in the mean's predictor η and in the logit ζ of the zeros.
type term struct {
	log, score, logitScore float64
	// weight and logitWeight are not negative. With no cross term they give a safe step.
	weight, logitWeight float64
	// The exact curvature is those less these, if the base's weights are exact.
	weightExcess, logitExcess, cross float64
	// A parameter of the base moves log by share times its effect on own, and zeroShare times that on zero.
	share, zeroShare float64
}

func resize[T any](values []T, n int) []T { return slices.Grow(values[:0], n)[:n] }

func resizeRows(rows *core.Rows, n int) {
	rows.Y, rows.Eta, rows.LogDensity = resize(rows.Y, n), resize(rows.Eta, n), resize(rows.LogDensity, n)
	rows.Score, rows.Weight = resize(rows.Score, n), resize(rows.Weight, n)
}

// lanes is the number of values that package vector takes at a time. A batch is filled up to a
// multiple of it with copies of its last row, since one by one they would cost more.
const lanes = 16

// load takes the rows of [core.Data.Pairs] apart.
func (r *response) load(b *batch, rows *core.Rows) {
	width := r.traits.Width()
	b.n = len(rows.Y) / width
	size := b.n
	if b.n%lanes > lanes/4 && !r.Dispersion {
		size += lanes - b.n%lanes
	}
	own := &b.own
	resizeRows(&own.Rows, size)
	own.Portable, own.Smoothing = rows.Portable, rows.Smoothing
	b.y, b.roles, b.terms = resize(b.y, size), resize(b.roles, size), resize(b.terms, b.n)
	b.logits, b.dispersions = resize(b.logits, size), resize(b.dispersions, size)
	for i := range size {
		first := min(i, b.n-1) * width
		b.y[i], b.roles[i], own.Eta[i] = rows.Y[first], 1, rows.Eta[first]*r.units.Predictor
		if rows.Trials != nil {
			b.roles[i] = rows.Trials[first]
		}
		if r.Zeros != "" {
			b.logits[i] = rows.Eta[first+1]
		}
		if r.Dispersion {
			b.dispersions[i] = rows.Eta[first+r.traits.Predictors-1]
		}
		own.Y[i] = b.y[i]
		if r.isPointMass(b.y[i]) {
			own.Y[i] = 0.5 // Any continuous base takes it, and it has no share in the row.
		}
	}
	own.Trials = nil
	if r.base.Binomial {
		own.Trials = b.roles
	}
}

// evaluate fills a batch's terms. The caller puts the batch back in the pool.
func (r *response) evaluate(phi []float64, rows *core.Rows, wantsSlopes bool) *batch {
	b := r.batches.Get().(*batch)
	r.load(b, rows)
	b.wantsSlopes = wantsSlopes
	b.phi = resize(b.phi, r.base.Parameters)
	clear(b.phi)
	copy(b.phi[r.skip:], phi)
	r.evaluateBase(b, &b.own)
	if r.Censored {
		r.censor(b)
	}
	switch {
	case r.Zeros == core.InflationEffect && r.base.Discrete:
		r.inflate(b)
	case r.Zeros != "":
		r.hurdle(b)
	default:
		for i := range b.terms {
			b.terms[i] = term{log: b.own.LogDensity[i], score: b.own.Score[i], weight: b.own.Weight[i], share: 1}
		}
	}
	return b
}

// evaluateBase has the base fill in some rows, with their slopes if the batch wants those.
func (r *response) evaluateBase(b *batch, rows *baseRows) {
	if !r.Dispersion {
		r.Distribution.Evaluate(b.phi, &rows.Rows)
	}
	if !b.wantsSlopes {
		return
	}
	m := r.base.Parameters
	rows.slopes, b.sums, b.shares = resize(rows.slopes, b.n*m), resize(b.sums, r.base.Sums), append(b.shares[:0], 1)
	chain := 1.0
	for i := range b.n {
		row, slopes := b.row(&rows.Rows, i), numeric.Row(rows.slopes, i, m)
		if r.Dispersion && (i == 0 || b.dispersions[i] != b.dispersions[i-1]) {
			chain = r.disperse(b, i)
		}
		if r.Dispersion {
			r.Distribution.Evaluate(b.phi, row)
		}
		clear(b.sums)
		r.Distribution.Accumulate(b.phi, row, b.shares, b.sums)
		r.Distribution.Score(b.phi, b.sums, slopes)
		if r.Dispersion {
			slopes[0] *= chain
		}
	}
}

// row returns a view of one of some rows.
func (b *batch) row(rows *core.Rows, i int) *core.Rows {
	b.view = core.Rows{
		Y: rows.Y[i : i+1], Eta: rows.Eta[i : i+1], LogDensity: rows.LogDensity[i : i+1], Score: rows.Score[i : i+1], Weight: rows.Weight[i : i+1],
		Portable: rows.Portable, Smoothing: rows.Smoothing,
	}
	if rows.Trials != nil {
		b.view.Trials = rows.Trials[i : i+1]
	}
	return &b.view
}

// slope returns that of a row's log density in one of the base's parameters.
func (r *response) slope(b *batch, i, parameter int) (slope float64) {
	t, at := &b.terms[i], i*r.base.Parameters+parameter
	// Rows of no share may have overflowed, and zero times that is not zero.
	if t.share != 0 {
		slope = t.share * b.own.slopes[at]
	}
	if t.zeroShare != 0 {
		slope += t.zeroShare * b.zero.slopes[at]
	}
	return slope
}

// Evaluate gives the row that carries the mean the whole log density.
func (r *response) Evaluate(phi []float64, rows *core.Rows) {
	b := r.evaluate(phi, rows, r.Dispersion)
	defer r.batches.Put(b)
	predictors, width, unit := max(r.traits.Predictors, 1), r.traits.Width(), r.units.Predictor
	n := len(rows.Y)
	logs, scores, weights := rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	clear(logs)
	clear(scores)
	clear(weights)
	for i := range b.terms {
		t, first := &b.terms[i], i*width
		logs[first], scores[first], weights[first] = t.log, t.score*unit, t.weight*unit*unit
		if r.Zeros != "" {
			scores[first+1], weights[first+1] = t.logitScore, t.logitWeight
		}
		if r.Dispersion {
			slope := r.slope(b, i, 0)
			scores[first+predictors-1], weights[first+predictors-1] = slope, slope*slope*restraint(slope)
		}
		if rows.Observed && r.traits.Observes {
			curvature := [...]float64{(t.weight - t.weightExcess) * unit * unit, 0, t.cross * unit, t.logitWeight - t.logitExcess}
			core.SplitCurvature(weights[first:], curvature[:], predictors)
		}
	}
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
	if r.traits.Sums == 0 {
		return
	}
	b := r.evaluate(phi, rows, r.sumsSlopes())
	defer r.batches.Put(b)
	if r.sumsSlopes() {
		r.accumulateSlopes(b, posterior, sums)
		return
	}
	r.accumulateBase(b, &b.own, posterior, sums, func(t *term) float64 { return t.share })
	if r.Zeros == core.HurdleEffect && r.base.Discrete {
		r.accumulateBase(b, &b.zero, posterior, sums, func(t *term) float64 { return t.zeroShare })
	}
}

func (r *response) accumulateBase(b *batch, rows *baseRows, posterior, sums []float64, share func(*term) float64) {
	width := r.traits.Width()
	b.shares = resize(b.shares, len(rows.Y))
	clear(b.shares)
	for i := range b.terms {
		b.shares[i] = posterior[i*width] * share(&b.terms[i])
	}
	r.Distribution.Accumulate(b.phi, &rows.Rows, b.shares, sums)
}

func (r *response) accumulateSlopes(b *batch, posterior, sums []float64) {
	m, width := r.traits.Parameters, r.traits.Width()
	b.shares = resize(b.shares, m)
	slopes := b.shares
	for i := range b.terms {
		weight := posterior[i*width]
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
