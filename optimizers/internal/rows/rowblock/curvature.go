package rowblock

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// A row with several predictors reaches a layer as the adjacent rows of [core.Data.Pairs], whose number is
// the response's Width. Sums of scores and of weights need not know that. Only a difference in η does,
// since it must move one predictor at a time, and this file takes those.

// EtaStep is the change in η, in a row's unit, for the central differences that stand in for a response's
// third derivatives. They only enter the small terms that come of a mode's movement.
const EtaStep = 1.0 / 1024

// Move writes eta with one predictor of each row moved by a step.
func Move(moved, eta []float64, predictor, width int, step float64) {
	copy(moved, eta)
	for i := predictor; i < len(eta); i += width {
		moved[i] += step
	}
}

// pair returns the predictors whose difference a row's dth η is. That of one predictor alone has l = −1.
func pair(d, predictors int) (k, l int) {
	if d < predictors {
		return d, -1
	}
	for k, l = 1, d-predictors; l >= k; k++ {
		l -= k
	}
	return k, l
}

// MoveAlong is [Move] in the direction of a row's dth η: one predictor, or two against each other.
func MoveAlong(moved, eta []float64, d, predictors int, step float64) {
	k, l := pair(d, predictors)
	width := predictors * (predictors + 1) / 2
	Move(moved, eta, k, width, step)
	if l >= 0 {
		Move(moved, moved, l, width, -step)
	}
}

// TraceShares writes, on all of a row's η, the multiple of the second derivative along direction d in
// tr(VH), for any Hessian H. V is given as in [AddTraces]. It splits as a curvature does in [core.Data.Pairs].
func TraceShares(shares, variances []float64, d, predictors int) {
	width := predictors * (predictors + 1) / 2
	k, l := pair(d, predictors)
	for first := 0; first < len(variances); first += width {
		own := variances[first:]
		covariance := func(a, b int) float64 {
			if a == b {
				return own[a]
			}
			a, b = max(a, b), min(a, b)
			return (own[a] + own[b] - own[predictors+a*(a-1)/2+b]) / 2
		}
		share := 0.0
		if l >= 0 {
			share = -covariance(k, l)
		}
		for other := 0; l < 0 && other < predictors; other++ {
			share += covariance(k, other)
		}
		for i := range width {
			shares[first+i] = share
		}
	}
}

// AddTraces adds scale·tr(VW) to the entry of one predictor of each row. V is the covariance of the row's
// predictors, given as the variance of each of its rows' η, and W a curvature, given as their weights.
// With the change in the curvature along that predictor for W, this is the slope of a log determinant.
func AddTraces(slopes []float64, scale float64, variances, weights []float64, predictor, width int) {
	if width == 1 {
		for i, variance := range variances {
			slopes[i] += scale * variance * weights[i]
		}
		return
	}
	for first := 0; first < len(variances); first += width {
		slopes[first+predictor] += scale * numeric.Dot(variances[first:first+width], weights[first:])
	}
}

// Curver finds the exact curvature of a response whose weights are not that. It serves one goroutine.
type Curver struct {
	response core.Distribution
	traits   core.ResponseTraits
	step     float64
	probe    core.Rows
	// matrices holds each row's K×K curvature.
	matrices []float64
}

// NewCurver returns one that takes central differences of the scores, unless the response Observes.
// The step is in units of σ under a location response.
func NewCurver(response core.Distribution, step float64) *Curver {
	return &Curver{response: response, traits: response.Traits(), step: step}
}

// Evaluate has the response fill in some rows, and writes their [Curver.Curvature].
func (c *Curver) Evaluate(curvature, phi []float64, rows *core.Rows) {
	if c.traits.Observes {
		rows.Curvature = curvature
	}
	c.response.Evaluate(phi, rows)
	rows.Curvature = nil
	if !c.traits.Observes {
		c.Curvature(curvature, phi, rows)
	}
}

// Curvature writes minus the second derivatives of the log densities at the rows' η, as the rows'
// weights. It changes nothing in the rows, unless curvature is their Weight.
func (c *Curver) Curvature(curvature, phi []float64, rows *core.Rows) {
	n := len(rows.Y)
	probe := &c.probe
	if cap(probe.Weight) < n {
		*probe = NewRows(n)
	}
	probe.Y, probe.Trials, probe.Portable = rows.Y, rows.Trials, rows.Portable
	probe.Eta, probe.LogDensity, probe.Score, probe.Weight = probe.Eta[:n], probe.LogDensity[:n], probe.Score[:n], probe.Weight[:n]
	if c.traits.Observes {
		copy(probe.Eta, rows.Eta)
		c.Evaluate(curvature, phi, probe)
		return
	}
	step, size, width := c.step, max(c.traits.Predictors, 1), c.traits.Width()
	if c.traits.Location {
		step *= math.Exp(phi[0] / 2)
	}
	c.matrices = numeric.Zeros(c.matrices, n/width*size*size)
	for l := range size {
		for _, change := range [...]float64{step, -step} {
			Move(probe.Eta, rows.Eta[:n], l, width, change)
			c.response.Evaluate(phi, probe)
			c.addColumn(l, -1/(2*change))
		}
	}
	for i := range n / width {
		core.SplitCurvature(curvature[i*width:], c.matrices[i*size*size:], size)
	}
}

// addColumn adds the probe's scores, scaled, to one column of each row's matrix.
func (c *Curver) addColumn(column int, scale float64) {
	size, width := max(c.traits.Predictors, 1), c.traits.Width()
	for i := range len(c.probe.Y) / width {
		for k := column; k < size; k++ {
			c.matrices[(i*size+k)*size+column] += scale * c.probe.Score[i*width+k]
		}
	}
}
