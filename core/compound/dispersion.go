package compound

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// A predictor of the dispersion is the log of the base's first value, such as sigma2 or size. Each row
// is evaluated at its own phi, whose first entry the base's Restore gives.

// hasDispersion says whether a response estimates its first value, and that must be positive.
func hasDispersion(base core.Distribution) bool {
	traits := base.Traits()
	if traits.Parameters == 0 || len(traits.Names) == 0 {
		return false
	}
	phi, values := make([]float64, traits.Parameters), make([]float64, len(traits.Names))
	base.Start(1, phi)
	base.Values(phi, values)
	start := phi[0]
	values[0] *= 2
	if base.Restore(values, phi) != nil || phi[0] == start {
		return false
	}
	values[0] = -1
	return base.Restore(values, phi) != nil
}

// coordinate returns the base's phi[0] at a value of the predictor. values holds the base's, and
// its first is overwritten, as is restored.
func (r *response) coordinate(logDispersion float64, values, restored []float64) float64 {
	values[0] = math.Exp(withinRange(logDispersion))
	// A value beyond the end of a base's range is refused, and leaves phi at that end.
	_ = r.Distribution.Restore(values, restored)
	return restored[0]
}

// withinRange keeps the squares of a dispersion and of its inverse finite.
func withinRange(logDispersion float64) float64 {
	const largest = 150
	if math.Abs(logDispersion) > largest {
		return math.Copysign(largest, logDispersion)
	}
	return logDispersion
}

// evaluateRescaled is [response.evaluateBase] for a location response. Over its own σ, each row's error has σ = 1,
// so one call serves them all.
func (r *response) evaluateRescaled(b *batch, rows *baseRows) {
	errors, n := &b.alike, b.n
	b.inverseSDs = numeric.Resize(b.inverseSDs, n)
	for i, logVariance := range b.dispersions[:n] {
		b.inverseSDs[i] = -withinRange(logVariance) / 2
	}
	vector.Exp(b.inverseSDs, b.inverseSDs, rows.Portable)
	errors.Y, errors.Eta = numeric.Resize(errors.Y, n), numeric.Zeros(errors.Eta, n)
	for i, inverse := range b.inverseSDs {
		errors.Y[i] = (rows.Y[i] - rows.Eta[i]) * inverse
	}
	errors.LogDensity, errors.Score, errors.Weight = rows.LogDensity[:n], rows.Score[:n], rows.Weight[:n]
	errors.Portable, errors.Smoothing, errors.slopes = rows.Portable, rows.Smoothing, rows.slopes
	b.phi[0] = 0
	r.Distribution.Evaluate(b.phi, &errors.Rows)
	r.findSlopes(b, errors)
	rows.slopes = errors.slopes
	for i, inverse := range b.inverseSDs {
		rows.LogDensity[i] -= withinRange(b.dispersions[i]) / 2
		rows.Score[i] *= inverse
		rows.Weight[i] *= inverse * inverse
	}
}

// evaluateDispersed is [response.evaluateBase] for one dispersion after another. The nodes of an integral
// repeat their rows, so even a dispersion that differs in every row serves many.
func (r *response) evaluateDispersed(b *batch, rows *baseRows) {
	m, alike := r.base.Parameters, &b.alike
	rows.slopes, b.order = numeric.Resize(rows.slopes, b.n*m), numeric.Resize(b.order, b.n)
	for i := range b.order {
		b.order[i] = i
	}
	if !slices.IsSorted(b.dispersions[:b.n]) {
		slices.SortFunc(b.order, func(i, j int) int { return cmp.Compare(b.dispersions[i], b.dispersions[j]) })
	}
	alike.Portable, alike.Smoothing = rows.Portable, rows.Smoothing
	for rest := b.order; len(rest) > 0; {
		at, count := b.dispersions[rest[0]], 1
		for count < len(rest) && b.dispersions[rest[count]] == at {
			count++
		}
		resizeRows(&alike.Rows, count)
		alike.Trials = alike.Trials[:0]
		for k, i := range rest[:count] {
			alike.Y[k], alike.Eta[k] = rows.Y[i], rows.Eta[i]
			if rows.Trials != nil {
				alike.Trials = append(alike.Trials, rows.Trials[i])
			}
		}
		chain := r.disperse(b, at)
		r.Distribution.Evaluate(b.phi, &alike.Rows)
		r.findSlopes(b, alike)
		for k, i := range rest[:count] {
			rows.LogDensity[i], rows.Score[i], rows.Weight[i] = alike.LogDensity[k], alike.Score[k], alike.Weight[k]
			for parameter := b.firstSlope; parameter < b.endSlope; parameter++ {
				rows.slopes[i*m+parameter] = alike.slopes[k*m+parameter]
			}
			rows.slopes[i*m] *= chain
		}
		rest = rest[count:]
	}
}

// dispersed is the base's phi[0] at a value of the predictor, and its slope in that.
type dispersed struct{ at, coordinate, slope float64 }

// disperse gives a batch the phi of a value of the predictor, and returns the slope of phi[0] in that. An
// integral asks for one value at each of its nodes, so the batch keeps the last.
func (r *response) disperse(b *batch, at float64) (slope float64) {
	if b.lastPhi == nil || at != b.last.at || !slices.Equal(b.phi[1:], b.lastPhi[1:]) {
		b.last, b.lastPhi = r.findDispersed(b, at), append(b.lastPhi[:0], b.phi...)
	}
	b.phi[0] = b.last.coordinate
	return b.last.slope
}

func (r *response) findDispersed(b *batch, at float64) dispersed {
	// The coordinate is linear in the predictor, or as smooth as an exponential.
	const step = 1.0 / (1 << 16)
	b.values, b.restored = numeric.Resize(b.values, len(r.base.Names)), numeric.Resize(b.restored, r.base.Parameters)
	if len(b.values) > 1 {
		r.Distribution.Values(b.phi, b.values)
	}
	above, below := r.coordinate(at+step, b.values, b.restored), r.coordinate(at-step, b.values, b.restored)
	return dispersed{at, r.coordinate(at, b.values, b.restored), (above - below) / (2 * step)}
}

// startingDispersion returns the value of the predictor that suits linearised residuals of unit size.
func (r *response) startingDispersion() float64 {
	// Part of the residuals is owed to the random effects.
	const within = 0.5
	phi, values := make([]float64, r.base.Parameters), make([]float64, len(r.base.Names))
	r.Distribution.Start(within*r.units.Weight, phi)
	r.Distribution.Values(phi, values)
	return math.Log(values[0])
}
